"""A sparse nonlinear program, in a form that belongs to no solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Array

Indices = NDArray[np.intp]


class Start(Enum):
    """How good a guess is."""

    FAR = "far"
    # Rough, but in a basin that is to be searched.
    OWN = "own"
    # Rough, and to be left by a high barrier, which smooths shallow optima away.
    CENTRAL = "central"
    # The optimum on a coarser mesh. The finer one may lie a long way down the same valley.
    COARSE = "coarse"
    NEAR = "near"
    # So near that Newton's method converges at once, if it does at all.
    NEWTON = "newton"


@dataclass(frozen=True)
class Term:
    """One small function at many points: `function(z[columns[k]], data[k])` is added to `rows[k]`."""

    function: Any
    columns: Indices
    data: Array
    rows: Indices


@dataclass(frozen=True)
class Program:
    """Minimise `f(z)` subject to `lower <= z <= upper` and `row_lower <= g(z) <= row_upper`.

    It is sparse and well scaled. Some of its lower and upper bounds are equal.
    """

    guess: Array
    """The `z` to start from."""
    lower: Array
    """The lower bounds of `z`."""
    upper: Array
    """The upper bounds of `z`."""
    row_lower: Array
    """The lower bounds of `g`."""
    row_upper: Array
    """The upper bounds of `g`."""
    tolerance: float
    """The error to aim at in the conditions of optimality."""
    verbose: bool
    """Whether to print the optimiser's log."""
    # f is `_cost @ z`, and g is a sparse linear map, as rows, columns and values, plus the terms.
    _cost: Array
    _linear: tuple[Indices, Indices, Array]
    _terms: tuple[Term, ...]
    _start: Start
    time_limit: float = math.inf
    """The seconds that are left, after which a backend should raise `SolverError`."""
    # The built-in backends call this a few times a second while they work, in the caller's thread.
    _tick: Callable[[], None] | None = None

    @property
    def near(self) -> bool:
        """Whether `guess` is close to the optimum, so that a barrier should start small."""
        return self._start not in (Start.FAR, Start.OWN, Start.CENTRAL)

    def as_casadi(self) -> dict[str, Any]:
        """`{"x": z, "f": f, "g": g}` in CasADi's `MX`, to pass to `nlpsol` or to differentiate."""
        z = ca.MX.sym("z", len(self.guess))
        return {
            "x": z,
            "f": ca.dot(ca.DM(self._cost), z),
            "g": constraints(self, z, [ca.DM(n) for n in numbers(self)]),
        }


def numbers(program: Program) -> list[Array]:
    """All in `g` that may differ between programs of one shape: the linear factors, and each term's data."""
    return [program._linear[2], *(term.data.ravel() for term in program._terms)]


def constraints(program: Program, z: Any, given: list[Any]) -> Any:
    """`g`, with constants or symbols in the place of `numbers`."""
    rows, columns, _ = program._linear
    parts, places = [given[0] * z[columns.tolist()]], [rows]
    for term, data in zip(program._terms, given[1:], strict=True):
        count = len(term.rows)
        parts.append(ca.vec(term.function.map(count)(gathered(z, term.columns), ca.reshape(data, -1, count))))
        places.append(term.rows.ravel())
    return ca.densify(scattered(ca.vertcat(*parts), np.concatenate(places), len(program.row_lower)))


def sparsity(rows: Indices, columns: Indices, shape: tuple[int, int]) -> tuple[Any, Indices]:
    """The pattern of some entries, and the place of each among its nonzeros."""
    keys, places = np.unique(columns * shape[0] + rows, return_inverse=True)
    starts = np.searchsorted(keys, np.arange(shape[1] + 1) * shape[0])
    return ca.Sparsity(*shape, starts.tolist(), (keys % shape[0]).tolist()), places


def gathered(vector: Any, indices: Indices) -> Any:
    """A matrix with a column of entries for each row of `indices`."""
    return ca.reshape(vector[indices.ravel().tolist()], indices.shape[1], indices.shape[0])


def scattered(values: Any, places: Indices, length: int) -> Any:
    """A vector to which each entry of a dense matrix, taken by columns, is added at its place."""
    pattern = ca.Sparsity(length, places.size, list(range(places.size + 1)), places.ravel().tolist())
    return ca.DM.ones(pattern) @ ca.vec(values)


class Builder:
    """Collects variables, rows and terms."""

    def __init__(self) -> None:
        self._variables: list[Array] = []
        self._rows: list[Array] = []
        self._linear: list[Array] = []
        self._cost: dict[int, float] = {}
        self._terms: list[Term] = []

    def variables(self, guess: ArrayLike, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Indices:
        """New variables, in the shape of their guess."""
        return _appended(self._variables, np.clip(guess, lower, upper), lower, upper)

    def rows(self, shape: Any, lower: ArrayLike = 0.0, upper: ArrayLike = 0.0) -> Indices:
        """New rows, equalities by default."""
        return _appended(self._rows, np.broadcast_to(lower, shape), upper)

    def add(self, rows: ArrayLike, columns: ArrayLike, factors: ArrayLike) -> None:
        """Add multiples of variables to rows. The arguments broadcast."""
        _appended(self._linear, rows, columns, factors)

    def add_term(self, term: Term) -> None:
        if term.rows.size:
            self._terms.append(term)

    def add_cost(self, columns: ArrayLike, factors: ArrayLike) -> None:
        for column, factor in np.broadcast(columns, factors):
            self._cost[column] = self._cost.get(column, 0.0) + factor

    def program(
        self,
        *,
        start: Start,
        tolerance: float,
        verbose: bool,
        time_limit: float = math.inf,
        tick: Callable[[], None] | None = None,
    ) -> Program:
        guess, lower, upper = np.hstack(self._variables)
        row_lower, row_upper = np.hstack(self._rows)
        rows, columns, factors = np.hstack(self._linear)
        cost = np.zeros(len(guess))
        cost[list(self._cost)] = list(self._cost.values())
        linear = rows.astype(np.intp), columns.astype(np.intp), factors
        terms = tuple(self._terms)
        return Program(
            guess,
            lower,
            upper,
            row_lower,
            row_upper,
            tolerance,
            verbose,
            cost,
            linear,
            terms,
            start,
            time_limit,
            tick,
        )


def _appended(blocks: list[Array], *arrays: ArrayLike) -> Indices:
    shape = np.broadcast(*arrays).shape
    block = np.empty((len(arrays), *shape))
    for k, array in enumerate(arrays):
        block[k] = array
    first = sum(earlier.shape[1] for earlier in blocks)
    blocks.append(block.reshape(len(arrays), -1))
    return np.arange(first, first + blocks[-1].shape[1], dtype=np.intp).reshape(shape)
