"""The size of each constraint at each instant, against which a breach is measured.

Near a point, a constraint is a sum of terms: one for each state, control and variable, and a remainder. Its
size is the sum of those that keep it, or its bound if that is less. For `i <= cap` this is the cap of that
instant, however the constraint is scaled or rearranged.
"""

import casadi as ca
import numpy as np

from ..arrays import Array
from .equations import SX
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
        self._columns = slice(1, 1 + s.x.numel() + s.u.numel() + s.v.numel())
        values = np.nan_to_num(flat[:, self._columns], posinf=0, neginf=0)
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
            terms = slopes * points[..., None, self._columns]
            parts = np.abs(terms).sum(axis=-1)
            remainder = np.abs(excess - terms.sum(axis=-1))
            keeping = (parts + remainder - np.where(self._equalities, np.abs(excess), excess)) / 2
            lesser = (parts + remainder - np.abs(excess)) / 2
            # In `x >= 0` nothing stands against the one term, which has no size left on the bound.
            alone = (lesser <= 1e-14 * parts) & (remainder <= 1e-14 * parts) & (bounds == 0)
            floor = np.where(alone, np.abs(slopes) @ self._largest, np.abs(slopes) @ self._floors)
            sizes = np.where(np.abs(bounds) > _ROUNDING * parts, np.abs(bounds), np.inf)
            sizes = np.where(lesser > 1e-14 * parts, np.minimum(sizes, keeping), np.minimum(sizes, remainder))
            stated = self._largest_bounds > _ROUNDING * floor
            sizes = np.maximum(sizes, np.where(stated, np.minimum(floor, self._largest_bounds), floor))
        return excess, np.where((sizes > 0) & (sizes < np.inf), sizes, 1.0)

    def heights(self, points: Array) -> Array:
        """Each path constraint's relative breach, which is negative where it holds."""
        excess, sizes = self.measured(points)
        return (excess / sizes)[..., : len(self.system.orders)]

    @property
    def _equalities(self) -> Array:
        return np.r_[np.zeros(len(self.system.orders), dtype=bool), self.system.equalities]  # type: ignore[no-any-return]

    def _terms(self, points: Array) -> tuple[Array, Array, Array]:
        s = self.system.symbolic

        def outputs() -> list[SX]:
            excess = ca.vertcat(s.path, s.end)
            return [excess, s.bound_sides, ca.jacobian(excess, ca.vertcat(s.x, s.u, s.v))]

        excess, bounds, slopes = s.evaluator("sizes", outputs)(self.system.with_table_values(points))
        return excess[..., 0], bounds[..., 0], np.nan_to_num(slopes, posinf=0, neginf=0)
