"""The bound of a box of plans: the optimum with the values free within it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from ...arrays import Array
from ...errors import SolverError
from ..incumbent import Incumbent
from ..newton.sketches import Newton
from ..refining.phases import Setting
from ..transcription.collocation import COST_WEIGHT
from ..transcription.sketch import PENALTY, Sketch
from ..transcription.track import Track
from .beam import Plan
from .boxes import Box, narrow, whole_box, with_plan
from .values import SURE, period_mesh, solved

_DEGREE, _COARSE_DEGREE = 6, 3
# Shares of the cost's scale: the error of a bound, and the gain that is not worth looking for.
_BOUND_ERROR, NO_GAIN = 2e-6, 1e-5
# Newton's method takes its own error off a bound, and so may be less accurate.
_LOOSE = 1e-5
# With no plan to compare with, a box is ruled out if its constraints give way by this much at any price.
_BROKEN = 1e-4
# A free horizon is searched up to this many times its length between the levels.
_LONGER = 4


@dataclass(order=True)
class Node:
    bound: float
    # Later nodes go first among equals, which leads to plans sooner.
    age: int
    box: Box = field(compare=False)
    # The local optima within the box that might hold a better plan, the best first.
    optima: list[Sketch] = field(compare=False)

    @property
    def found(self) -> Sketch:
        return self.optima[0]


class Bounds:
    def __init__(self, setting: Setting, best: Incumbent, penalty: float, track: Track):
        self.setting, self.best, self.penalty = setting, best, penalty
        system, self.unit, self.ages = setting.system, setting.scaling.cost, count(0, -1)
        self.stepped = [periods for periods in system.periods if periods.levels]
        longest = min(system.model.horizon[1], _LONGER * track.end)
        self.whole = whole_box(self.stepped, longest if system.declaration.horizon.free else track.end)
        self.newton = Newton(*setting, track)
        # Other controls are constant on each interval of a mesh, which makes a bound so much too high.
        self.steered, self.coarseness = len(system.periods) < len(system.controls), 0.0
        # The costs that plans can have, if those are known.
        self.attainable: Array | None = None

    def rounded(self, bound: float) -> float:
        """The least cost that a plan could have, given a bound."""
        sums, least = self.attainable, bound - _BOUND_ERROR * self.unit - self.coarseness
        return least if sums is None else float(np.r_[sums, np.inf][np.searchsorted(sums, least)])

    def beaten(self, bound: float) -> bool:
        return self.rounded(bound) >= self.best.cost - NO_GAIN * self.unit

    def goal(self) -> float:
        """A bound that is at least this is `beaten`."""
        sums, goal = self.attainable, self.best.cost - NO_GAIN * self.unit
        if sums is None:
            return goal + _BOUND_ERROR * self.unit + self.coarseness
        return float(sums[sums < goal].max(initial=-np.inf)) + NO_GAIN * self.unit

    def root(self, starts: Sequence[Sketch], plan: Plan | None = None) -> Node | None:
        """The box of all plans, or of those that go on from one, from sketches on any mesh."""
        return self.child(with_plan(self.whole, plan or {}), Node(-np.inf, 1, self.whole, list(starts)))

    def child(self, box: Box, parent: Node) -> Node | None:
        """None if no plan in the box keeps the constraints."""
        if not all(narrow(box[periods.control], periods) for periods in self.stepped):
            return None
        penalty, fresh = self.penalty if self.best else max(self.penalty, SURE), parent.age > 0
        options = {"degree": _COARSE_DEGREE if self.steered else _DEGREE, "penalty": penalty, "ranges": box}
        found = []
        for start in parent.optima:
            if stepped := self.newton.sketch(start.track, _BOUND_ERROR if fresh else _LOOSE, penalty, box):
                found.append(stepped)
                continue
            edges = period_mesh(self.setting, start) if fresh and not self.steered else start.edges
            # A free start is quickest, but may stray to a poorer optimum if there are several.
            for near in (False, True) if fresh or len(parent.optima) > 1 else (False,):
                with suppress(SolverError):
                    found.append(solved(self.setting, start, edges, near, **options))
        if not found:
            return replace(parent, box=box, age=next(self.ages))
        found = [each for each in found if penalty < SURE or each.slack.max(initial=0.0) <= _BROKEN]
        # With the price of what gives way, the cost is a bound too.
        per_merit = self.unit / (COST_WEIGHT * min(1.0, PENALTY / penalty))
        optima: list[Sketch] = []
        for each in sorted(found, key=lambda each: each.merit):
            distinct = not optima or (each.merit - optima[-1].merit) * per_merit > 10 * NO_GAIN * self.unit
            optima += [each] * (not optima or (distinct and not self.beaten(each.merit * per_merit)))
        return Node(optima[0].merit * per_merit, next(self.ages), box, optima) if optima else None

    def values(self, node: Node) -> Plan:
        """In each period; NaN where the control is outside its window, or the horizon has ended."""
        system, found, values = self.setting.system, node.found, {}
        middles = found.nodes.mean(axis=1)
        acting = ~system.closed(found.track.points(system, middles))
        for periods in self.stepped:
            j = periods.control
            own = np.full(len(node.box[j]), np.nan)
            own[periods.index(middles[acting[:, j]]).clip(0, len(own) - 1)] = found.levels[acting[:, j], j]
            values[j] = own.clip(*node.box[j].T)
        return values
