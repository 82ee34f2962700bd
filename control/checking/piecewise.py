"""Functions of time, as one Chebyshev series on each piece of a partition."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike, NDArray

from ..arrays import Array

COUNT = 17
NODES: Array = chebyshev.chebpts2(COUNT)
_VALUES = chebyshev.chebvander(NODES, COUNT - 1)
TO_SERIES: Array = np.asarray(np.linalg.inv(_VALUES), dtype=float)
# On [-1, 1]: the derivative at the nodes, and the integral, from the values at the nodes.
DIFFERENTIATE: Array = _VALUES[:, :-1] @ chebyshev.chebder(TO_SERIES)
WEIGHTS: Array = chebyshev.chebint(TO_SERIES, lbnd=-1).sum(axis=0)


def basis(positions: ArrayLike, count: int = COUNT) -> Array:
    """The first Chebyshev polynomials at positions in [-1, 1], along a new last axis."""
    angles = np.arccos(np.clip(positions, -1.0, 1.0))
    return np.cos(np.multiply.outer(angles, np.arange(count)))  # type: ignore[no-any-return]


def spread(edges: Array, positions: Array = NODES) -> Array:
    """The times at positions in [-1, 1] of every piece: shape (pieces, positions)."""
    share = (positions + 1) / 2
    return edges[:-1, None] * (1 - share) + edges[1:, None] * share


def unresolved(values: Array) -> Array:
    """The size of the last terms of the series through values at the nodes, which is about its error."""
    return np.abs(TO_SERIES[-2:] @ values).max(axis=-2)  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Piecewise:
    """`series` has the shape (pieces, terms, columns). At an edge the later piece holds."""

    edges: Array
    series: Array

    @classmethod
    def through(cls, edges: Array, values: Array, positions: Array = NODES) -> "Piecewise":
        """The polynomials with these values at the same positions of every piece."""
        fit = TO_SERIES if positions is NODES else np.linalg.inv(basis(positions, len(positions)))
        return cls(edges, fit @ values)

    @classmethod
    def joining(cls, times: Array, values: Array) -> "Piecewise":
        """Straight lines between samples."""
        return cls(times, np.stack([values[1:] + values[:-1], values[1:] - values[:-1]], axis=1) / 2)

    def piece_at(self, times: ArrayLike) -> NDArray[np.intp]:
        """The index of the piece that holds at each time."""
        return np.searchsorted(self.edges[1:-1], np.asarray(times), side="right")

    def __call__(self, times: ArrayLike, pieces: NDArray[np.intp] | None = None) -> Array:
        """The columns at these times, along a new last axis. Beyond the ends, the end values hold."""
        index = self.piece_at(times) if pieces is None else pieces
        start, end = self.edges[index], self.edges[index + 1]
        terms = basis((2 * np.asarray(times) - start - end) / (end - start), self.series.shape[1])
        return (terms[..., None, :] @ self.series[index])[..., 0, :]

    def on(self, edges: Array) -> Array:
        """The values at the nodes of a finer partition."""
        return self(spread(edges), self.piece_at((edges[:-1] + edges[1:]) / 2)[:, None])

    def integral(self) -> "Piecewise":
        """The integral from the first edge."""
        series = chebyshev.chebint(self.series, lbnd=-1, axis=1) * np.diff(self.edges)[:, None, None] / 2
        series[1:, 0] += np.cumsum(series.sum(axis=1), axis=0)[:-1]
        return Piecewise(self.edges, series)
