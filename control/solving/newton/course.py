"""The cost and the constraints as functions of the values of the periods, with their derivatives."""

from functools import lru_cache
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ...arrays import Array
from ...backends.program import Indices
from ...checking.piecewise import Piecewise, spread
from ...modelling.evaluation import Evaluator
from ...modelling.runge_kutta import runge_kutta
from ...modelling.stacks import Stack, StackEvaluator, products
from ...modelling.symbolic import Symbolic
from ...modelling.system import System
from ..transcription.logarithms import Logarithms
from ..transcription.meshes import subdivided
from ..transcription.scaling import Scaling
from ..transcription.track import Track

# From a cubic's value and slope at 0 and at 1, in that order, to its coefficients.
_HERMITE = np.array([[1, 0, -3, 2], [0, 1, -2, 1], [0, 0, 3, -2], [0, 0, -1, 1.0]])
_POWERS = np.arange(4)
# The place of a peak that is no sharper than this, over a step, is set by rounding.
_FLAT = 1e-8
# Where a track takes its values, in each interval.
_POSITIONS = -np.cos(np.linspace(0, np.pi, 6))


class Trial(NamedTuple):
    """`heights` has the peaks of the path constraints, and then the other rows, all relative.

    `cubics` are those constraints in each step. Their first and last peak are at `places`, of the shape
    (steps, 2, constraints). Where a constraint is flat, the higher of the two alone would have a kink.
    """

    unknowns: Array
    cost: float
    heights: Array
    # The inputs of each step, and the point at the very end.
    starts: Array
    last: Array
    cubics: Array
    places: Array

    @property
    def repeated(self) -> Indices:
        """The rows of the last peaks that are the first too."""
        same = np.diff(self.places, axis=1, prepend=np.nan) == 0
        return np.flatnonzero(same)


class Slopes(NamedTuple):
    """By the unknowns: of the cost, the heights, the `cubics`, and what each step starts from."""

    cost: Array
    heights: Array
    cubics: Array
    starts: Array
    # By what each step starts from: of the state after it, of its `cubics`, and of the cost and the ends.
    moves: Stack
    # Before they are divided by the sizes of the constraints.
    local: Stack
    finals: Array


class Course:
    """Steps of Runge and Kutta, so many `parts` to each interval between `edges`.

    The unknowns are the periods of each control in turn and then the variables, in units of `scales`. After
    the path constraints come rows for the end constraints, for the other side of each equality, and for
    `max_change`. `owners` has the constraint of each row, or their number for `max_change`.
    """

    def __init__(self, system: System, scaling: Scaling, guess: Track, edges: Array, parts: int):
        self.system, self.scaling, self.edges, self.parts = system, scaling, edges, parts
        times, paths, end = subdivided(edges, parts), len(system.orders), float(edges[-1])
        middles, self.widths = (times[1:] + times[:-1]) / 2, np.diff(times)
        counts = [periods.count(end) for periods in system.periods]
        self.firsts = np.cumsum([0, *counts])
        self.scales = np.r_[np.repeat(scaling.levels, counts), scaling.variables]
        own = [
            periods.index(middles).clip(0, n - 1) for periods, n in zip(system.periods, counts, strict=True)
        ]
        variables = np.tile(np.arange(self.firsts[-1], len(self.scales)), (len(middles), 1))
        # The unknown that each control and each variable is in each step.
        self.columns: Indices = np.hstack([np.transpose(own) + self.firsts[:-1], variables])
        self._blank = np.column_stack([system.points(times[:-1], 0, 0, 0, middles), self.widths])

        self._sizes = scaling.row_sizes(guess.points(system, middles))[:, :paths, None]
        ends = np.diag(1 / scaling.constraints[paths:])
        self._ends = np.vstack([ends, -ends[system.equalities]])
        rises = [
            np.diff(np.diag(self.scales)[first : first + count], axis=0) / periods.max_change
            for periods, first, count in zip(system.periods, self.firsts, counts, strict=False)
            if periods.max_change < np.inf
        ]
        self._changes = np.vstack([np.zeros((0, len(self.scales))), *rises, *(-rows for rows in rises)])
        self.owners: Indices = np.r_[
            np.tile(np.arange(paths), 2 * len(middles)),
            np.arange(paths, len(system.constraints)),
            paths + np.flatnonzero(system.equalities),
            np.full(len(self._changes), len(system.constraints)),
        ]

    def unknowns(self, track: Track) -> Array:
        """The mean of each control in each period, and the variables."""
        levels, count = track.levels(self._blank[:, 0] + self.widths / 2), self.firsts[-1]
        places, weights = self.columns[:, : levels.shape[1]].ravel(), self.widths.repeat(levels.shape[1])
        means = np.bincount(places, levels.ravel() * weights, count) / np.bincount(places, weights, count)
        return np.asarray(np.r_[means, track.variables] / self.scales)

    def tried(self, unknowns: Array) -> Trial:
        system, n, starts = self.system, self.system.size, self._blank.copy()
        values = unknowns * self.scales
        starts[:, 1 + n : 1 + n + self.columns.shape[1]] = values[self.columns]
        first, states = system.initial(values[self.firsts[-1] :]), np.empty((len(starts), n))
        links = np.empty((len(starts), len(system.orders), 4))
        buffer, run = _march(system.symbolic, len(starts)).buffer()
        for k, (given, found) in enumerate(((first, states), (starts, links))):
            buffer.set_arg(k, memoryview(given))  # type: ignore[arg-type]
            buffer.set_res(k, memoryview(found))  # type: ignore[arg-type]
        run()
        starts[0, 1 : 1 + n], starts[1:, 1 : 1 + n] = first, states[:-1]
        last = np.r_[self.edges[-1], states[-1], starts[-1, 1 + n : -1]]
        cost, _, ends, _, _ = system.values(last)
        cubics = links / self._sizes
        places, tops = _peaks(cubics)
        heights = np.r_[tops.ravel(), self._ends @ ends, self._changes @ unknowns - 1]
        return Trial(unknowns, float(cost[0]) / self.scaling.cost, heights, starts, last, cubics, places)

    def slopes(self, at: Trial) -> Slopes:
        s, n, steps = self.system.symbolic, self.system.size, len(at.starts)
        moves, local = s.made("slopes of a step", lambda: _step_slopes(s))(at.starts)
        by_start, finals = s.evaluator(
            "slopes at the ends",
            lambda: [ca.jacobian(s.initial, s.v), ca.jacobian(ca.vertcat(s.cost, s.end), _moved(s))],
        )(np.array([at.starts[0, :-1], at.last]))
        width = n + self.columns.shape[1]
        starts = np.zeros((steps + 1, width, len(self.scales)))
        columns = np.vstack([self.columns, self.columns[-1]])
        starts[np.arange(steps + 1)[:, None], np.arange(n, width), columns] = self.scales[columns]
        starts[0, :n, self.firsts[-1] :] = by_start[0] * self.scaling.variables
        for k, move in enumerate(moves):
            starts[k + 1, :n] = move @ starts[k]
        cubics = products(local, starts[:-1]).reshape(*at.cubics.shape, len(self.scales))
        cubics /= self._sizes[..., None]
        tops = (at.places[..., None, None] ** _POWERS @ cubics[:, None]).reshape(-1, len(self.scales))
        finals = np.vstack([finals[1, 0] / self.scaling.cost, self._ends @ finals[1, 1:]])
        by_finals = finals @ starts[-1]
        heights = np.vstack([tops, by_finals[1:], self._changes])
        return Slopes(by_finals[0], heights, cubics, starts, moves, local, finals)

    def on_peaks(self, at: Trial, multipliers: Array) -> Array:
        """The multipliers, with that of a peak that has left its step moved to the next."""
        places, rows = np.arange(len(multipliers)), np.arange(at.places.size).reshape(at.places.shape)
        for own, other, edge in ((rows[1:], rows[:-1, 1:], 0), (rows[:-1], rows[1:, :1], 1)):
            left = (at.places.ravel()[own] == edge) & (at.heights[other] > at.heights[own])
            places[own] = np.where(left, other, places[own])
        return np.asarray(np.bincount(places, multipliers, len(multipliers)), dtype=float)

    def curvature(self, at: Trial, slopes: Slopes, multipliers: Array) -> Array:
        """The Hessian of the Lagrangian, by the midpoint rule. Its error only slows the search a little."""
        s, n, steps = self.system.symbolic, self.system.size, len(at.starts)
        loads = multipliers[: at.places.size].reshape(at.places.shape)
        on_ends = multipliers[at.places.size :][: len(self._ends)]
        weights = (loads[..., None] * at.places[..., None] ** _POWERS).sum(axis=1)
        pushes = products((weights / self._sizes).reshape(steps, 1, -1), slopes.local)[:, 0, :n]
        costates = np.empty((steps + 1, n))
        costates[-1] = np.r_[1.0, on_ends] @ slopes.finals[:, :n]
        for k in range(steps - 1, -1, -1):
            costates[k] = (costates[k + 1] @ slopes.moves[k])[:n] + pushes[k]

        running, final = s.made("curvatures", lambda: _curvatures(s))
        points, moved = at.starts[:, :-1].copy(), slopes.starts[:-1].copy()
        points[:, : 1 + n] += np.vstack([points[1:, : 1 + n], at.last[: 1 + n]])
        points[:, : 1 + n] /= 2
        moved[:, :n] = (moved[:, :n] + slopes.starts[1:, :n]) / 2
        means = (costates[1:] + costates[:-1] - pushes) / 2 * self.widths[:, None]
        (bends,) = running(np.hstack([points, means, loads.sum(axis=1) / self._sizes[..., 0]]))
        total = np.tensordot(moved, products(bends, moved), ([0, 1], [0, 1]))
        (bend,) = final(np.r_[at.last, costates[0], 1 / self.scaling.cost, on_ends @ self._ends][None])
        total += slopes.starts[-1].T @ (bend[0] @ slopes.starts[-1])

        # A peak that can slide rises faster than the constraint does at any one time.
        sharpness = -2 * at.cubics[:, None, :, 2] - 6 * at.cubics[:, None, :, 3] * at.places
        sliding = (at.places > 0) & (at.places < 1) & (sharpness > _FLAT) & (loads > 0)
        step, _, constraint = sliding.nonzero()
        by_place = _POWERS * at.places[sliding, None] ** (_POWERS - 1)
        tilts = np.einsum("kp,kpz->kz", by_place, slopes.cubics[step, constraint])
        return np.asarray(total + tilts.T * (loads[sliding] / sharpness[sliding]) @ tilts)

    def track(self, at: Trial) -> Track:
        s, times = self.system.symbolic, spread(self.edges, _POSITIONS)
        within = np.minimum(((_POSITIONS + 1) / 2 * self.parts).astype(int), self.parts - 1)
        starts = at.starts[self.parts * np.arange(len(times))[:, None] + within]
        starts[..., -1] = times - starts[..., 0]
        step = runge_kutta(s)
        (states,) = s.made("a step", lambda: Evaluator(step.inputs, [step.after[s.relevant]])).vectors(starts)
        values, none = at.unknowns * self.scales, np.zeros(len(s.relevant))
        levels = values[self.columns[:: self.parts, None, : len(self.system.controls)]]
        return Track(
            Piecewise.through(self.edges, states, _POSITIONS),
            Logarithms(none > 0, none, self.scaling.pace),
            Piecewise(self.edges, levels),
            values[self.firsts[-1] :],
        )


def _peaks(cubics: Array) -> tuple[Array, Array]:
    """Where between 0 and 1 each cubic has its first and its last peak, and how high they are."""
    _, b, c, d = np.moveaxis(cubics, -1, 0)
    root, rising = np.sqrt(c**2 - 3 * b * d), b + 2 * c + 3 * d > 0
    # Each form of the root loses its digits where the other keeps them.
    inner = np.where(c < 0, b / (root - c), -(c + root) / (3 * d))
    inner = np.where((b > 0) & ~rising, np.nan_to_num(inner, nan=1.0).clip(0, 1), inner)
    between = np.where((inner >= 0) & (inner <= 1), inner, rising)
    places = np.stack([np.where(b > 0, between, 0.0), np.where(rising, 1.0, between)], axis=1)
    return places, (places[..., None] ** _POWERS * cubics[:, None]).sum(axis=-1)


def _moved(s: Symbolic) -> Any:
    """All that the unknowns bear on."""
    return ca.vertcat(s.x, s.u, s.v)


def _links(s: Symbolic) -> Any:
    """For each path constraint in turn, the cubic with its value and its slope at both ends of a step."""
    step = runge_kutta(s)
    rise = step.width * ca.jtimes(s.path, ca.vertcat(s.t, s.x), ca.vertcat(1, s.rates))
    both = ca.horzcat(s.path, rise)
    return ca.densify(ca.vec((ca.horzcat(both, step.at_end(both)) @ ca.sparsify(ca.DM(_HERMITE))).T))


@lru_cache(maxsize=32)
def _march(s: Symbolic, steps: int) -> Any:
    """From the first state and the inputs of each step, to the state after each and its `_links`."""

    def make() -> Any:
        step = runge_kutta(s)
        unused = ca.SX.sym("unused", s.x.numel())
        inputs = ca.vertcat(s.t, unused, s.u, s.v, s.p, step.width)
        return ca.Function("step", [s.x, inputs], [ca.densify(step.after), _links(s)], {"cse": True})

    return s.made("march", make).mapaccum(steps)


def _step_slopes(s: Symbolic) -> StackEvaluator:
    step = runge_kutta(s)
    return StackEvaluator(
        step.inputs, ca.cse([ca.jacobian(each, _moved(s)) for each in (step.after, _links(s))])
    )


def _curvatures(s: Symbolic) -> list[StackEvaluator]:
    """Of weighted sums: of the rates and the path constraints; and of the start, the cost and the ends."""
    found = []
    for terms in (ca.vertcat(s.rates, s.path), ca.vertcat(s.initial, s.cost, s.end)):
        weights = ca.SX.sym("weights", terms.numel())
        found.append(
            StackEvaluator(ca.vertcat(s.point, weights), [ca.hessian(ca.dot(weights, terms), _moved(s))[0]])
        )
    return found
