"""What a sketch shows on each interval: which controls are at a limit, and which constraints bind."""

import numpy as np
from numpy.typing import NDArray

from ...arrays import Array
from ...checking.arcs import FREE, LOWER, UPPER, Mode, holders, runs
from ...modelling.system import HIGHEST_ORDER, System
from ..transcription.scaling import Scaling
from ..transcription.sketch import Sketch
from ..transcription.track import frame, level_bounds

# A constraint this close to its bound, relatively, is active; an interior-point method stops just short.
TOUCHING = 1e-5
# Where its multiplier is small, a boundary arc sags by up to this much.
SAG = 3e-3

Flags = NDArray[np.bool_]


def bridged(flags: Flags, gap: int) -> Flags:
    """With short gaps between runs filled."""
    filled = flags.copy()
    for first, last in runs(~flags):
        filled[first:last] = first > 0 and last < len(flags) and last - first <= gap
    return filled


class Intervals:
    """Arrays with a row for each interval.

    A constraint on one control alone, such as `theta * s <= capacity`, shapes the arcs just as a bound does.
    `limits` has the tighter of the two for each side, and `sources` the constraint, or -1 for the bound.
    """

    def __init__(self, system: System, scaling: Scaling, sketch: Sketch, sag: float = SAG):
        self.system, self.scaling, self.sketch = system, scaling, sketch
        self.edges, self.levels, self.affine = sketch.edges, sketch.levels, system.affine
        self.heights = sketch.heights(system, scaling)
        points = sketch.track.points(system, (self.edges[1:] + self.edges[:-1]) / 2)
        self.leverage = system.leverage(points) * scaling.levels
        highest = self.heights.max(axis=1)
        self.touching = highest > -TOUCHING

        bounds = zip((LOWER, UPPER), level_bounds(system), strict=True)
        self.limits = {side: np.tile(bound, (len(points), 1)) for side, bound in bounds}
        self.sources = {side: np.full(self.levels.shape, -1) for side in self.limits}
        near = np.maximum(1e-4 * np.abs(self.levels).max(axis=0), 1e-5 * scaling.levels)
        slopes = system.leverage(points) * frame(system, points)[1][:, None]
        for c, order in enumerate(system.orders):
            moved = np.flatnonzero(slopes[:, c].any(axis=0))
            if order == 0 and len(moved) == 1:
                j, slope = moved[0], slopes[:, c, moved[0]]
                limit = self.levels[:, j] - highest[:, c] * scaling.constraints[c] / slope
                for side in self.limits:
                    tighter = (side * slope > 0) & (side * (self.limits[side][:, j] - limit) > near[j])
                    self.limits[side][tighter, j], self.sources[side][tighter, j] = limit[tighter], c
                self.touching[:, c] = False
            if any(
                np.allclose(highest[:, c], highest[:, other], rtol=1e-9, atol=1e-12) for other in range(c)
            ):
                # It only repeats an earlier constraint.
                self.touching[:, c] = False

        at_lower, at_upper = (side * (limit - self.levels) <= near for side, limit in self.limits.items())
        # Where moving bounds meet, the level means nothing.
        room = np.diff(system.values(sketch.track.points(system, sketch.nodes))[3:], axis=0)[0].max(axis=1)
        self.sides = np.where(at_lower | (room <= 0), LOWER, np.where(at_upper, UPPER, FREE))

        sagging = (highest > -sag) & (self.sides == FREE).any(axis=1)[:, None]
        for c in range(len(system.orders)):
            for first, last in runs(~self.touching[:, c]):
                if first > 0 and last < len(sagging) and sagging[first:last, c].all():
                    self.touching[first:last, c] = True

    def at(self, time: float) -> int:
        return int(np.searchsorted(self.edges[1:-1], time, side="right"))

    def helpful(self, interval: int, constraint: int, control: int) -> int:
        """The side on which a control does most to keep a constraint."""
        return UPPER if self.leverage[interval, constraint, control] < 0 else LOWER

    def modes(self) -> list[Mode]:
        """The mode of each interval, in which a side may stand for a limit that is no bound."""
        riding = np.zeros_like(self.touching)
        for c, order in enumerate(self.system.orders):
            for first, last in runs(bridged(self.touching[:, c], min(order, 2))):
                # Between two nodes, a touch shows on both.
                linear = np.any((self.sides[first:last] == FREE) & np.array(self.affine, dtype=bool))
                long = order < HIGHEST_ORDER and last - first > order
                riding[first:last, c] = order < 2 or (order == 2 and linear) or long
        found = []
        for sides, active, leverage in zip(self.sides.tolist(), riding, self.leverage, strict=True):
            binding = np.flatnonzero(active).tolist()
            if len(binding) > 1:
                binding = self._independent(binding, leverage[:, np.equal(sides, FREE)])
            held = holders(Mode(tuple(sides), tuple(binding)), leverage, self.affine)
            found.append(Mode(tuple(sides), tuple(sorted(held))))
        return found

    def spelt_out(self, mode: Mode, interval: int) -> Mode:
        """A mode in which a control at a limit that is no bound is free, and holds that constraint."""
        for j, side in enumerate(mode.sides):
            if side != FREE and (c := int(self.sources[side][interval, j])) >= 0:
                mode = Mode(mode.with_side(j, FREE).sides, tuple(sorted({*mode.active, c})))
        return mode

    def _independent(self, constraints: list[int], leverage: Array) -> list[int]:
        """Controls that move two constraints alike cannot hold both. The one on the state goes first."""
        unit = leverage / np.maximum(np.abs(leverage).max(axis=1, keepdims=True, initial=0), 1e-300)
        kept: list[int] = []
        for c in sorted(constraints, key=lambda c: -self.system.orders[c]):
            if unit.size and np.linalg.matrix_rank(unit[[*kept, c]], 1e-4) > len(kept):
                kept.append(c)
        return sorted(kept)
