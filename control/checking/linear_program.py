"""A sparse linear program, whose rows and columns each have a unit, solved for its duals."""

import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.optimize import linprog

from ..arrays import Array

Numbers = NDArray[np.intp]
# Row 0 stands for any row that was left out, and column 0 for any such column. Row 1 is the cost.
COST = 1
# HiGHS takes an entry past 1e15 to be a mistake.
_LARGEST_ENTRY = 1e14
_NUMERICAL_TROUBLE = 4


class LinearProgram:
    def __init__(self, cost_unit: float) -> None:
        self._rows = [np.array([[0.0, 1.0, 0.0], [0.0, cost_unit, 0.0]])]
        self._columns = [np.array([[1.0, 0.0, 0.0]])]
        self._entries: list[list[Any]] = []

    def rows(
        self, most: ArrayLike, units: ArrayLike, equal: ArrayLike = False, wanted: ArrayLike = True
    ) -> Numbers:
        """Rows that are at most, or equal to, these values. Here and below, the arguments broadcast."""
        return _numbered(self._rows, wanted, most, units, equal)

    def columns(
        self, units: ArrayLike, lower: ArrayLike, upper: ArrayLike, wanted: ArrayLike = True
    ) -> Numbers:
        return _numbered(self._columns, wanted, units, lower, upper)

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        arrays = np.broadcast_arrays(rows, columns, values)
        kept = (arrays[0] > 0) & (arrays[1] > 0) & (arrays[2] != 0)
        self._entries.append([array[kept] for array in arrays])

    def duals(self, seconds: float) -> Array | None:
        """The multiplier of each row, or None if there is no optimum within this time."""
        (most, row_units, equal), (units, lower, upper) = np.vstack(self._rows).T, np.vstack(self._columns).T
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        scaled = values * units[columns] / row_units[rows]
        if not (np.abs(scaled).max(initial=0.0) < _LARGEST_ENTRY and np.isfinite(most).all()):
            return None
        matrix = sparse.csr_array((scaled, (rows, columns)), (len(most), len(units)))
        groups = [np.flatnonzero((equal == kind) & (np.arange(len(most)) > COST)) for kind in (0, 1)]
        given: list[Any] = [part for group in groups for part in (matrix[group], (most / row_units)[group])]
        given.append(np.column_stack([lower, upper]) / units[:, None])
        deadline = time.monotonic() + seconds
        # The presolve loses digits on long chains of equations, and so gives looser multipliers.
        for presolve in (False, True):
            options = {"time_limit": max(deadline - time.monotonic(), 0.0), "presolve": presolve}
            settings: dict[str, Any] = {"method": "highs-ipm", "options": options}
            result = linprog(matrix[[COST]].toarray()[0], *given, **settings)
            if result.status != _NUMERICAL_TROUBLE:
                break
        if result.status:
            return None
        duals = np.zeros(len(most))
        for group, part in zip(groups, (result.ineqlin, result.eqlin), strict=True):
            duals[group] = -part.marginals * row_units[COST] / row_units[group]
        return duals


def _numbered(blocks: list[Array], wanted: ArrayLike, *fields: ArrayLike) -> Numbers:
    """Append the wanted entries to a table. Their numbers, in the shape of the fields, and 0 for the rest."""
    kept, *arrays = np.broadcast_arrays(wanted, *fields)
    numbers = np.zeros(kept.shape, dtype=np.intp)
    numbers[kept] = sum(map(len, blocks)) + np.arange(kept.sum())
    blocks.append(np.column_stack([array[kept] for array in arrays]).astype(float))
    return numbers
