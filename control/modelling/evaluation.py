"""Evaluate CasADi expressions on NumPy arrays without the cost of converting to and from `DM`."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from ..arrays import Array

# CasADi takes longer to map a function over many points than to evaluate it there, so it gets them in blocks.
_BLOCK_ENTRIES, _BLOCK_POINTS = 20_000, 100


class Evaluator:
    """Matrices of `SX` as a function of one vector, computed for many vectors at once."""

    def __init__(self, inputs: Any, outputs: Sequence[Any]):
        matrices = [output if isinstance(output, ca.SX) else ca.SX(output) for output in outputs]
        self._shapes = [matrix.shape for matrix in matrices]
        rows = [matrix if matrix.is_column() else ca.vec(matrix.T) for matrix in matrices]
        self.function = ca.Function("f", [inputs], [ca.densify(ca.vertcat(ca.SX(0, 1), *rows))])
        self._width = self.function.nnz_out(0)
        self._mapped = lru_cache(maxsize=16)(self.function.map)

    def __call__(self, points: Array) -> list[Array]:
        """For points of shape (..., inputs), one array of shape (..., rows, columns) for each matrix."""
        flat = np.ascontiguousarray(points, dtype=float).reshape(-1, points.shape[-1])
        result = np.empty((len(flat), self._width))
        if result.size:
            block = min(max(_BLOCK_ENTRIES // (self._width + flat.shape[1]), 1), _BLOCK_POINTS, len(flat))
            buffer, run = self._mapped(block).buffer()
            # The last block overlaps the one before, so that one size serves.
            for first in (*range(0, len(flat) - block, block), len(flat) - block):
                buffer.set_arg(0, memoryview(flat[first : first + block]))  # type: ignore[arg-type]
                buffer.set_res(0, memoryview(result[first : first + block]))  # type: ignore[arg-type]
                run()
        arrays, start = [], 0
        for rows, columns in self._shapes:
            arrays.append(
                result[:, start : start + rows * columns].reshape(*points.shape[:-1], rows, columns)
            )
            start += rows * columns
        return arrays

    def vectors(self, points: Array) -> list[Array]:
        """The same for columns: arrays of shape (..., rows)."""
        return [array[..., 0] for array in self(points)]


def right_hand_side(function: Any, point: Array) -> Callable[[Array, float], Array]:
    """`f(x, t)` for LSODA, from a function of `point`, which is laid out as time, states, the rest."""
    buffer, run = function.buffer()
    result = np.empty(function.nnz_out(0))
    buffer.set_arg(0, memoryview(point))  # type: ignore[arg-type]
    buffer.set_res(0, memoryview(result))  # type: ignore[arg-type]
    states = point[1 : 1 + len(result)]

    def rates(x: Array, t: float, _alive: object = buffer) -> Array:
        point[0] = t
        states[:] = x
        run()
        return result

    return rates
