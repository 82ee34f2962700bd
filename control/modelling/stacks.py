"""A matrix at each of many points, kept sparse if it is large. Copies of a model make it almost all zeros."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np
from scipy.sparse import csr_array

from ..arrays import Array
from .evaluation import Evaluator

# An array with the points along its first axis, or a list of sparse matrices.
Stack = Any
# Up to this many entries, a dense product takes less time than making a sparse matrix does.
_DENSE_ENTRIES = 4000


class StackEvaluator:
    """Matrices of `SX` as a function of one vector, with a `Stack` for each."""

    def __init__(self, inputs: Any, outputs: Sequence[Any]):
        # CasADi stores by columns, so the pattern of the transpose is that of the rows.
        self._patterns = [m.T.sparsity() if m.numel() > _DENSE_ENTRIES else None for m in outputs]
        self._evaluate = Evaluator(
            inputs,
            [m if p is None else m.T.nz[:] for m, p in zip(outputs, self._patterns, strict=True)],
        )

    def __call__(self, points: Array) -> list[Stack]:
        """For points of shape (points, inputs)."""
        found = zip(self._evaluate(points), self._patterns, strict=True)
        return [values if pattern is None else _sparse(values, pattern) for values, pattern in found]


def products(left: Stack, right: Stack) -> Array:
    """The product at each point. One of the two must be dense."""
    if isinstance(left, np.ndarray) and isinstance(right, np.ndarray):
        return np.asarray(left @ right)
    result = np.empty((len(left), left[0].shape[0], right[0].shape[1]))
    for k, (a, b) in enumerate(zip(left, right, strict=True)):
        result[k] = a @ b
    return result


def _sparse(values: Array, transposed: ca.Sparsity) -> Stack:
    places = np.array(transposed.row(), dtype=np.int32), np.array(transposed.colind(), dtype=np.int32)
    return [csr_array((entries.ravel(), *places), transposed.shape[::-1]) for entries in values]
