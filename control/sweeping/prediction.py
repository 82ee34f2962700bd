"""A guess for the next point of a sweep, extrapolated from the points around it.

The cost is nearly flat in some switching times, so from a mere neighbour the optimiser wanders for dozens of
steps. From a prediction it needs a few. The result is solved and checked all the same.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
from numpy.polynomial import chebyshev

from ..arrays import Array
from ..checking.piecewise import Piecewise, spread
from ..results.solution import Solution
from ..solving.arcs.structure import Touch
from ..solving.refining.seed import Seed

_HIGHEST_DEGREE = 4
# The most that extrapolation may magnify the errors of the neighbours.
_MAGNIFICATION = 40.0


def predicted(neighbours: Sequence[Solution], offsets: Array) -> Solution:
    """The first neighbour, made a better guess. Each row of `offsets` is where one lies from here."""
    first = neighbours[0]._seed
    alike = [
        k for k, one in enumerate(neighbours) if first and one._seed and _shape(one._seed) == _shape(first)
    ]
    for degree in range(min(len(alike) - 1, _HIGHEST_DEGREE), 0, -1):
        weights = extrapolation_weights(offsets[alike], degree)
        seed = None if weights is None else _combined([neighbours[k]._seed for k in alike], weights)
        if seed is not None:
            return replace(neighbours[0], _seed=seed)
    return neighbours[0]


def extrapolation_weights(offsets: Array, degree: int) -> Array | None:
    """Weights that take a polynomial from the offsets to zero, and lean most on the near ones."""
    distances = np.linalg.norm(offsets, axis=1)
    # A neighbour that lies here needs no extrapolating, and LAPACK never returns from what is not finite.
    if not (distances.min() > 0 and np.isfinite(distances).all()):
        return None
    # Directions in which no neighbour lies apart from here say nothing.
    sizes = np.abs(offsets).max(axis=0)
    columns = list((offsets[:, sizes > 0] / sizes[sizes > 0]).T)
    powers = [
        factors for order in range(1, degree + 1) for factors in combinations_with_replacement(columns, order)
    ]
    monomials = np.array([np.ones(len(offsets)), *(np.prod(factors, axis=0) for factors in powers)])
    wanted = np.eye(len(monomials))[0]
    trust = (distances.min() / distances) ** (degree + 1)
    weights: Array = trust * np.linalg.lstsq(monomials * trust, wanted, rcond=None)[0]
    exact = np.abs(monomials @ weights - wanted).max() < 1e-9
    return weights if exact and np.abs(weights).sum() <= _MAGNIFICATION else None


def _events(seed: Seed) -> Array:
    return np.array([*seed.structure.times, *(touch.time for touch in seed.structure.touches)])


def _shape(seed: Seed) -> tuple[object, ...]:
    order = np.argsort(_events(seed), kind="stable")
    touched = [touch.constraint for touch in seed.structure.touches]
    return seed.structure.modes, touched, order.tolist(), seed.track.logarithms.kinds


def _combined(seeds: Sequence[Seed], weights: Array) -> Seed | None:
    """The weighted sum, with the phases of each stretched to match. None if a phase would vanish."""

    def mix(arrays: Sequence[Array]) -> Array:
        # As differences, so that what all share, such as a fixed horizon, stays exactly as it is.
        return arrays[0] + np.tensordot(weights, np.array(arrays) - arrays[0], 1)

    first, events = seeds[0], [_events(seed) for seed in seeds]
    order, times = np.argsort(events[0], kind="stable"), mix(events)
    if np.any(np.diff(times[order]) < 0.2 * np.diff(events[0][order])):
        return None

    def curve(curves: Sequence[Piecewise]) -> Piecewise:
        positions = chebyshev.chebpts1(curves[0].series.shape[1])
        at = spread(curves[0].edges, positions)
        values = [
            one(np.interp(at, events[0][order], own[order])) for one, own in zip(curves, events, strict=True)
        ]
        return Piecewise.through(
            np.interp(curves[0].edges, events[0][order], times[order]), mix(values), positions
        )

    tracks, count = [seed.track for seed in seeds], len(first.structure.times)
    track = replace(
        first.track,
        curves=curve([one.curves for one in tracks]),
        levels=curve([one.levels for one in tracks]),
        variables=mix([one.variables for one in tracks]),
    )
    pairs = zip(times[count:].tolist(), first.structure.touches, strict=True)
    touches = tuple(Touch(time, touch.constraint) for time, touch in pairs)
    return replace(
        first,
        structure=replace(first.structure, times=tuple(times[:count].tolist()), touches=touches),
        track=track,
    )
