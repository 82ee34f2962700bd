"""The size of each constraint at each instant, against which a breach is measured.

Near a point, a constraint is a sum of terms: one for each state, control and variable, and a remainder. Its
size is the sum of those that keep it, or its bound if that is less. For `i <= cap` this is the cap of that
instant, however the constraint is scaled or rearranged.
"""

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from .evaluation import Evaluator
from .symbolic import Symbolic
from .system import System

# Where a quantity passes through zero, it still counts for this share of its largest size.
_FLOOR = 1e-3
# Smaller shares than this are rounding.
_ROUNDING = 1e-9


class Sizes:
    """For the path constraints and then the end constraints, near the trajectory through `points`."""

    def __init__(self, system: System, points: Array):
        self.system, s = system, system.symbolic
        flat = points.reshape(-1, points.shape[-1])
        self._evaluate, self._places, self._owners = s.made("sizes", lambda: _sparse_terms(s))
        values = np.nan_to_num(flat[:, 1 : 1 + s.x.numel() + s.u.numel() + s.v.numel()], posinf=0, neginf=0)
        self._largest = np.abs(values).max(axis=0)
        later = values[flat[:, 0] > flat[:, 0].min()] * np.sign(values[-1])
        vanishing = later.min(axis=0, initial=np.inf) <= _ROUNDING * self._largest
        # A compartment is known to the same number of digits, however small it gets.
        vanishing[: system.size] &= ~s.positive
        self._floors = _FLOOR * self._largest * vanishing
        self._largest_bounds = np.nan_to_num(np.abs(self._terms(flat)[1]), posinf=0).max(axis=0)

    def __call__(self, points: Array) -> Array:
        return self.measured(points)[1]

    def measured(self, points: Array) -> tuple[Array, Array]:
        """Each constraint's excess over its bound, and its size."""
        excess, bounds, slopes = self._terms(points)
        with np.errstate(all="ignore"):
            terms = slopes * points[..., 1 + self._places]
            parts = np.abs(terms) @ self._owners
            remainder = np.abs(excess - terms @ self._owners)
            keeping = (parts + remainder - np.where(self._equalities, np.abs(excess), excess)) / 2
            lesser = (parts + remainder - np.abs(excess)) / 2
            # In `x >= 0` nothing stands against the one term, which has no size left on the bound.
            alone = (lesser <= 1e-14 * parts) & (remainder <= 1e-14 * parts) & (bounds == 0)
            whole, floor = (
                np.abs(slopes) * a[self._places] @ self._owners for a in (self._largest, self._floors)
            )
            floor = np.where(alone, whole, floor)
            sizes = np.where(np.abs(bounds) > _ROUNDING * parts, np.abs(bounds), np.inf)
            sizes = np.where(lesser > 1e-14 * parts, np.minimum(sizes, keeping), np.minimum(sizes, remainder))
            stated = self._largest_bounds > _ROUNDING * floor
            sizes = np.maximum(sizes, np.where(stated, np.minimum(floor, self._largest_bounds), floor))
        return excess, np.where((sizes > 0) & (sizes < np.inf), sizes, 1.0)

    def heights(self, points: Array) -> Array:
        """Each path constraint's relative breach, which is negative where it holds."""
        excess, sizes = self.measured(points)
        return (excess / sizes)[..., : len(self.system.orders)]

    def breach(self, points: Array) -> Array:
        """The largest relative breach of any constraint, or zero. Time runs along the first axis."""
        heights, paths = np.divide(*self.measured(points)), len(self.system.orders)
        ends = np.where(self._equalities, np.abs(heights[-1]), heights[-1])[..., paths:]
        worst = np.concatenate([heights[..., :paths].max(axis=0), ends], axis=-1)
        return np.asarray(worst.max(axis=-1, initial=0.0))

    @property
    def _equalities(self) -> Array:
        return np.r_[np.zeros(len(self.system.orders), dtype=bool), self.system.equalities]  # type: ignore[no-any-return]

    def _terms(self, points: Array) -> tuple[Array, Array, Array]:
        excess, bounds, slopes = self._evaluate.vectors(self.system.with_table_values(points))
        return excess, bounds, np.nan_to_num(slopes, posinf=0, neginf=0)


def _sparse_terms(s: Symbolic) -> tuple[Evaluator, NDArray[np.intp], Array]:
    """The excesses, bounds and nonzero slopes; what each slope is by; and whose it is, as a matrix."""
    excess = ca.vertcat(s.path, s.end)
    slopes = ca.jacobian(excess, ca.vertcat(s.x, s.u, s.v))
    rows, columns = (np.array(places, dtype=np.intp) for places in slopes.sparsity().get_triplet())
    nonzeros = ca.vertcat(ca.SX(0, 1), *slopes.nonzeros())
    return Evaluator(s.point, [excess, s.bound_sides, nonzeros]), columns, np.eye(excess.numel())[rows]
