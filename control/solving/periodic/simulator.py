"""Many plans among levels, simulated at once from one jump to the next."""

from functools import cached_property
from itertools import pairwise, product

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from ...arrays import Array
from ...modelling.evaluation import Evaluator
from ...modelling.runge_kutta import runge_kutta
from ...modelling.symbolic import Symbolic
from ..refining.phases import Setting
from ..transcription.track import Track, frame

# Steps of Runge and Kutta in the time that the fastest state takes to change.
_STEPS_PER_PACE = 8
_MOST_SUMS = 50_000


class Simulator:
    """All else that is chosen follows `track`, the optimum between the levels."""

    def __init__(self, setting: Setting, track: Track):
        self.optimizer, self.system, self.scaling = _, system, _ = setting
        self.track, self.stepped = track, [periods for periods in system.periods if periods.levels]
        self.times = np.r_[0.0, system.jumps(track.variables, track.end), track.end]
        pace = min(system.time_scale(point) for point in track.points(system, self.times))
        self.step = min(pace, self.scaling.pace) / _STEPS_PER_PACE
        self.advance = system.symbolic.made("advance", lambda: _advance(system.symbolic))

    @cached_property
    def attainable(self) -> Array | None:
        """The costs that plans can have, if those follow from the levels alone and are few."""
        system, s = self.system, self.system.symbolic
        count = len(system.declaration.states)
        spending = ca.vertcat(ca.jtimes(s.cost, s.x, s.rates), ca.gradient(s.cost, s.x))
        others = [s.u[j] for j in range(len(system.controls)) if j not in [p.control for p in self.stepped]]
        tied = ca.depends_on(spending, ca.vertcat(s.x, s.v, *others)) or any(system.model.moving)
        if (
            tied
            or ca.depends_on(s.cost, ca.vertcat(s.t, s.x[:count], s.v))
            or system.declaration.horizon.free
        ):
            return None
        values = np.array(list(product(*(periods.levels for periods in self.stepped))))
        origin = np.r_[system.initial(self.track.variables)[:count], np.zeros(system.size - count)]
        sums = base = system.values(system.points(0.0, origin, 0, self.track.variables))[0]
        for start, end in pairwise(self.times):
            states = self.through(np.tile(origin, (len(values), 1)), values, start, end)[0]
            costs = system.values(system.points(np.full(len(values), end), states, 0, self.track.variables))[
                0
            ]
            sums = np.sort(np.add.outer(sums, costs[:, 0] - base).ravel())
            sums = sums[np.diff(sums, prepend=-np.inf) > 1e-9 * self.scaling.cost]
            if len(sums) > _MOST_SUMS or not np.isfinite(costs).all():
                return None
        return np.asarray(sums)

    def children(self, values: Array, start: float, end: float) -> tuple[NDArray[np.intp], Array]:
        """For each way to go on: the plan that it continues, and its values. NaN is outside the window."""
        closed, parents = (
            self.system.closed(self.track.points(self.system, (start + end) / 2)),
            np.arange(len(values)),
        )
        values = values.copy()
        for k, periods in enumerate(self.stepped):
            fresh = start == 0 or periods.index(start) > periods.index(start - 1e-6 * periods.every)
            if closed[periods.control]:
                values[:, k] = np.nan if fresh else values[:, k]
            elif fresh or np.isnan(values[0, k]):
                steps = np.abs(np.subtract.outer(values[:, k], periods.levels))
                rows, levels = np.nonzero(~(steps > periods.max_change * (1 + 1e-9)))
                parents, values = parents[rows], values[rows]
                values[:, k] = np.array(periods.levels)[levels]
        return parents, values

    def through(self, states: Array, values: Array | None, start: float, end: float) -> tuple[Array, Array]:
        """The states at the end, and the highest that any path constraint gets. With no values, at rest."""
        system, size, paths = self.system, self.system.size, len(self.system.orders)
        edges = np.linspace(start, end, max(int(np.ceil((end - start) / self.step)), 2) + 1)
        guide = self.track.points(system, (edges[1:] + edges[:-1]) / 2)
        (offsets, spans), sizes = frame(system, guide), self.scaling.row_sizes(guide)[:, :paths]
        columns = [periods.control for periods in self.stepped]
        inputs, heights = np.empty((len(states), guide.shape[1] + 1)), []
        for k, point in enumerate(guide):
            inputs[:] = np.r_[edges[k], point[1:], edges[k + 1] - edges[k]]
            inputs[:, 1 : 1 + size] = states
            controls = inputs[:, 1 + size : 1 + size + len(system.controls)]
            if values is None:
                controls[:] = system.at_rest(point)
            else:
                controls[:, columns] = offsets[k, columns] + spans[k, columns] * np.nan_to_num(values)
            states, before, after = self.advance.vectors(inputs)
            heights += [before / sizes[k]] * (not k) + [after / sizes[k]]
        return states, np.nan_to_num(_highest(np.array(heights)).max(axis=-1, initial=0.0), nan=np.inf)


def _highest(samples: Array) -> Array:
    """The maximum along the first axis, with a parabola through each three samples around a peak."""
    before, middle, after = samples[:-2], samples[1:-1], samples[2:]
    slope, bend = (after - before) / 2, 2 * middle - before - after
    rises = np.where(np.abs(slope) < bend, slope**2 / (2 * bend), 0.0)
    return np.asarray(np.maximum(samples.max(axis=0), (middle + rises).max(axis=0)))


def _advance(s: Symbolic) -> Evaluator:
    """From a point and a step: the state after it, and the path constraints before and after."""
    step = runge_kutta(s)
    return Evaluator(step.inputs, [step.after, s.path, step.at_end(s.path)])
