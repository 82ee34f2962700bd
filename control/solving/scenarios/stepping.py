"""The cost and the constraints of some blocks as functions of what is chosen, with the states eliminated."""

from itertools import pairwise
from typing import NamedTuple

import casadi as ca
import numpy as np

from ...arrays import Array
from ...backends.program import Indices
from ...modelling.evaluation import Evaluator
from ...modelling.runge_kutta import runge_kutta
from ...modelling.sizes import Sizes
from ...modelling.system import System


class Run(NamedTuple):
    """`heights` has each path constraint at the end of each step, then the end constraints, all relative."""

    cost: float
    heights: Array
    points: Array


class Stepper:
    """Classic Runge-Kutta steps between `times`, with the controls constant on each.

    It only steers a search. Whatever that finds is replayed like any other policy.
    """

    def __init__(self, system: System, times: Array):
        self.system, self.times, s = system, times, system.symbolic
        self._sizes: Array | None = None
        step, both = runge_kutta(s), ca.vertcat(s.x, s.u, s.v)
        rest = ca.vertcat(s.t, s.u, s.v, s.p, step.width)
        self._march = ca.Function("step", [s.x, rest], [step.after]).mapaccum(len(times) - 1)
        self._moves = Evaluator(step.inputs, [ca.jacobian(step.after, both)])
        self._slopes = Evaluator(s.point, [ca.jacobian(h, both) for h in (s.path, ca.vertcat(s.cost, s.end))])
        self._start = Evaluator(s.point, [ca.jacobian(s.initial, s.v)])

    def run(self, controls: Array, variables: Array) -> Run:
        """`controls` has a row for each step. The constraints keep their sizes from the first run."""
        system, times = self.system, self.times
        points = system.points(times[1:], 0, controls, variables, (times[1:] + times[:-1]) / 2)
        given = np.column_stack([times[:-1], points[:, 1 + system.size :], np.diff(times)])
        points[:, 1 : 1 + system.size] = self._march(system.initial(variables), given.T).full().T
        if self._sizes is None:
            sizes = Sizes(system, points)(points)
            self._sizes = np.r_[sizes[:, : len(system.orders)].ravel(), sizes[-1, len(system.orders) :]]
        cost, path, end, _, _ = system.values(points)
        heights = np.r_[path.ravel(), end[-1]] / self._sizes
        return Run(float(cost[-1, 0]), np.where(np.isnan(heights), np.inf, heights), points)

    def gradients(self, run: Run, columns: Indices, count: int, rows: Indices) -> tuple[Array, Array]:
        """Those of the cost and of some heights, by `count` unknowns, of which the variables come last.

        `columns` says which unknown each control is on each step, or is `count` where it is not chosen.
        """
        assert self._sizes is not None
        system, points, n = self.system, run.points, self.system.size
        paths, variables = len(system.orders), np.arange(count - len(system.variable_bounds), count)
        starts = np.column_stack([points, np.diff(self.times)])
        starts[:, 0], starts[1:, 1 : 1 + n] = self.times[:-1], points[:-1, 1 : 1 + n]
        starts[0, 1 : 1 + n] = system.initial(points[0, 1 + n + len(system.controls) :][: len(variables)])
        (moves,), (by_path, by_end) = self._moves(starts), self._slopes(points)
        # The derivatives of the states, and below them those of the controls and the variables.
        slopes, found = np.zeros((moves.shape[2], count + 1)), np.zeros((len(rows), count + 1))
        slopes[:n, variables] = self._start(starts[0, :-1])[0]
        slopes[len(slopes) - len(variables) + np.arange(len(variables)), variables] = 1.0
        controls = n + np.arange(len(system.controls))
        cuts = rows.searchsorted(paths * np.arange(len(points) + 1))
        for step, (first, last) in enumerate(pairwise(cuts)):
            slopes[controls] = 0.0
            slopes[controls, columns[step]] = 1.0
            slopes[:n] = moves[step] @ slopes
            found[first:last] = by_path[step, rows[first:last] - paths * step] @ slopes
        finals = by_end[-1] @ slopes
        found[cuts[-1] :] = finals[1 + rows[cuts[-1] :] - paths * len(points)]
        return finals[0, :-1], found[:, :-1] / self._sizes[rows, None]
