"""Integrate a policy from the start with LSODA, which shares nothing with the collocation that found it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from ..arrays import Array
from ..errors import SolverError
from ..modelling.equations import SX
from ..modelling.evaluation import Evaluator, right_hand_side
from ..modelling.lsoda import integrate
from ..modelling.sizes import Sizes
from ..modelling.system import System
from . import piecewise
from .crossings import ON_KINK, first_crossing, sides_of
from .piecewise import COUNT, NODES, Piecewise
from .policy import Law, Policy

_STEP_TOLERANCE = 1e-13
# The relative accuracy of the series that hold a replay, and so of all that is read from it.
REPLAY_ERROR = 2e-10
# An integral this much smaller than every state gets units of its own.
_SMALL = 0.03
_MOST_PIECES = 20_000
_MOST_CUTS = 8
_ROUNDINGS = 2
# With no horizon, a state that never comes to rest is followed for this many times as long as the policy
# acts, or as its own time scale takes to run its course.
_PATIENCE = 64

# A law is sampled away from the edges of a piece, where it may jump.
_INNER = chebyshev.chebpts1(COUNT)
_FROM_INNER = np.linalg.inv(piecewise.basis(_INNER))
_AT_NODES = piecewise.basis(NODES)


@dataclass(frozen=True)
class Replay:
    """`values` holds the states and then the controls, in the shape (pieces, nodes, columns)."""

    system: System
    policy: Policy
    edges: Array
    values: Array
    stage_of: NDArray[np.intp]
    # False if the horizon is infinite and the cost or an end constraint was still changing.
    settled: bool = True

    @cached_property
    def curves(self) -> Piecewise:
        return Piecewise.through(self.edges, self.values)

    @cached_property
    def times(self) -> Array:
        return piecewise.spread(self.edges)

    @cached_property
    def points(self) -> Array:
        """On each piece, a kink is the smooth branch that holds there."""
        system, middles = self.system, self.times[:, COUNT // 2, None]
        points = system.points(self.times, self.states, self.controls, self.policy.variables, middles)
        return system.on_branches(points, sides_of(system, points, self.stage_of)) if system.kinks else points

    @cached_property
    def cost(self) -> float:
        """The minimised cost, which is infinite if it changes for ever."""
        earlier, cost = self.system.values(self.system.on_branches(self.points[-1, [0, -1]], None))[0][
            :, 0
        ].tolist()
        endless = not self.settled and abs(cost - earlier) > 1e-6 * abs(cost)
        return math.copysign(math.inf, cost - earlier) if endless else float(cost)

    @property
    def states(self) -> Array:
        return self.values[..., : self.system.size]

    @property
    def controls(self) -> Array:
        return self.values[..., self.system.size :]

    def split(self, times: Array) -> "Replay":
        """The same, with further edges."""
        edges = np.union1d(self.edges, times)
        if len(edges) == len(self.edges):
            return self
        pieces = self.curves.piece_at(edges[:-1])
        # A constant should stay the very same number.
        constant = (np.ptp(self.values, axis=1) == 0)[pieces, None]
        values = np.where(constant, self.values[pieces], self.curves.on(edges))
        return replace(self, edges=edges, values=values, stage_of=self.stage_of[pieces])


def replay(
    system: System,
    policy: Policy,
    state: Array | None = None,
    *,
    rough: bool = False,
    tick: Callable[[], None] = lambda: None,
) -> Replay:
    """Run a policy, from the initial state or a given one. Raises `SolverError` if the integration fails.

    A `rough` replay is quicker, and good to about six digits. `tick` is called at each piece, and may raise.
    """
    if system.model.equations.conditions:
        policy = policy.cut_at(system.model.switches(policy.variables).times)
    start = system.initial(policy.variables) if state is None else state
    march = _March(system, policy.variables, policy.stages[0].start, start, 1e4 if rough else 1.0, tick)
    stops = [*(stage.start for stage in policy.stages[1:]), policy.end]
    knots, settled = system.model.knots_with(policy.variables), True
    with np.errstate(all="ignore"):
        for index, (stage, stop) in enumerate(zip(policy.stages, stops, strict=True)):
            march.adopt(index, stage.laws, stage.active or ())
            breaks = (
                np.union1d(stage.breaks, system.breaks(stop))
                if system.symbolic.timed and stop < np.inf
                else stage.breaks
            )
            if system.periods and march.sampled and stop < np.inf:
                breaks = np.union1d(breaks, system.jumps(policy.variables, stop))
            for goal in [*knots[(march.time < knots) & (knots < stop)], stop]:
                # A break that differs from a knot or a switch by rounding alone would leave a sliver.
                for cut in breaks:
                    if march.time * (1 + 1e-10) < cut < goal * (1 - 1e-10):
                        march.advance(cut)
                if goal < stop:
                    march.advance(goal)
            if np.isfinite(stop):
                march.advance(stop)
            else:
                settled = march.until_settled()
    return Replay(
        system, policy, np.array(march.edges), np.array(march.values), np.array(march.stages), settled
    )


class _March:
    """Steps forward piece by piece, each short enough for its series to hold the solution."""

    def __init__(
        self,
        system: System,
        variables: Array,
        time: float,
        state: Array,
        laxity: float,
        tick: Callable[[], None],
    ):
        self.system, self.variables, self.laxity, self.tick = system, variables, laxity, tick
        self.time, self.state = time, state
        self.edges: list[float] = [time]
        self.values: list[Array] = []
        self.stages: list[int] = []
        size = np.abs(state)
        self.smallest = float(np.min(size[size > 0], initial=1.0))
        # What stands for the size of each state until it has one.
        self.units = np.full(len(size), self.smallest)
        self.largest = np.r_[size, np.zeros(len(system.controls))]
        self.pace = system.time_scale(system.points(time, state, 0, variables))
        self.step = 2 * self.pace
        self.coasting = False
        self.widest_gaps = np.zeros(len(system.kinks))

    def adopt(self, index: int, laws: tuple[Law, ...], active: tuple[int, ...]) -> None:
        self.index, self.laws = index, laws
        self.followed = [kink for c, kink in self.system.kinks.items() if c in active]
        formulas = tuple(law if isinstance(law, tuple) else None for law in laws)
        s = self.system.symbolic
        function, self.feedback = s.made(("replay", formulas), lambda: _closed_loop(self.system, formulas))
        self.point = np.zeros(function.nnz_in(0))
        self.rates = right_hand_side(function, self.point)
        self.series = self.point[len(self.point) - len(laws) * COUNT :].reshape(len(laws), COUNT)
        self.series[:, 0] = [law if isinstance(law, float) else 0.0 for law in laws]
        self.sampled = [(j, law) for j, law in enumerate(laws) if callable(law)]
        # A new law starts new transients, however long the last pieces were.
        self.step = min(self.step, 8 * self.pace) if not self.sampled else np.inf

    def advance(self, stop: float) -> None:
        shortest = 1e-11 * max(abs(stop), self.pace)
        while self.time < stop:
            self.tick()
            remaining = stop - self.time
            end = stop if remaining < 1.2 * self.step else self.time + min(self.step, remaining / 2)
            length = end - self.time
            values, error = self._attempt(end)
            for _ in range(_MOST_CUTS if self.system.kinks else 0):
                if values is None or length < shortest or (share := self._crossing(end, values)) == 1:
                    break
                end = self.time + (length := max(share * length, shortest / 2))
                values, error = self._attempt(end)
            if values is not None and (error <= 1 or length < shortest):
                self.edges.append(end)
                self.values.append(values)
                self.stages.append(self.index)
                self.time, self.state = end, values[-1, : self.system.size]
                self.largest = np.maximum(self.largest, np.abs(values).max(axis=0))
            elif length < shortest:
                raise SolverError(f"The equations cannot be integrated past t = {self.time:.6g}.")
            if len(self.values) > _MOST_PIECES:
                raise SolverError(f"The replay needs more than {_MOST_PIECES} pieces by t = {self.time:.6g}.")
            factor = min(max(0.8 * max(error, 1e-12) ** (-1 / 13), 0.2), 4.0)
            self.step = max(length * factor, self.step if end == stop and error <= 1 else shortest / 2)

    def _crossing(self, end: float, values: Array) -> float:
        """The share of a piece after which a kink is first crossed. No series could hold both sides."""
        size, times = self.system.size, piecewise.spread(np.array([self.time, end]))[0]
        points = self.system.points(times, values[:, :size], values[:, size:], self.variables, times.mean())
        gaps = self.system.gaps(points)
        self.widest_gaps = np.maximum(self.widest_gaps, np.nan_to_num(np.abs(gaps)).max(axis=0))
        # An arc along a kink crosses it again and again, by no more than its own error.
        along = np.abs(gaps[:, self.followed]).max(axis=0) < ON_KINK * self.widest_gaps[self.followed]
        gaps[:, self.followed] *= ~along
        return first_crossing(gaps, self.widest_gaps)

    def until_settled(self) -> bool:
        """Go on for ever longer stretches, until nothing that matters changes."""
        system, s = self.system, self.system.symbolic
        self.coasting = True
        stretch, limit = 30 * self.pace, _PATIENCE * max(self.time, 100 * self.pace)
        # A quiet spell proves little if the equations themselves change with time.
        least = max(4 * self.time, 1000 * self.pace) if s.timed else 0.0
        first = len(self.values)
        while True:
            stop = self.time + stretch
            for cut in [*system.breaks(stop), stop]:
                self.advance(cut)
            # The last piece tells how much the next stretch could still change.
            states, times = self.values[-1][:, : system.size], piecewise.spread(np.array(self.edges[-2:]))[0]
            reach = stretch / (times[-1] - times[0])
            points = system.points(times, states, 0, self.variables)
            cost, _, end, _, _ = system.values(points)
            ends = Sizes(system, points)(points[-1])[len(system.orders) :] if end.size else end[-1]
            sizes = np.r_[np.abs(cost).max(), ends]
            steady = bool(
                np.all(np.ptp(np.hstack([cost, end]), axis=0) * reach <= 1e-10 * self.laxity * sizes)
            )
            still = np.ptp(states, axis=0) * reach <= 1e-5 * self.largest[: system.size]
            growing = s.positive & (
                states[-1] > np.maximum((1 + 1e-3 / reach) * states[0], 1e-22 * self.smallest)
            )
            if steady and np.all((still & ~growing)[s.relevant]) and self.time > least:
                return True
            if self.time > limit or len(self.values) - first > 2000:
                return steady
            stretch *= 2

    def _attempt(self, end: float) -> tuple[Array | None, float]:
        """The values on a piece, and their error as a multiple of the tolerance."""
        system, size = self.system, self.system.size
        middle, half = (self.time + end) / 2, (end - self.time) / 2
        base = system.points(middle, 0, 0, self.variables)
        self.point[: len(base)] = base
        self.point[len(base) : len(base) + 2] = middle, half
        for j, law in self.sampled:
            self.series[j] = _FROM_INNER @ law(middle + half * _INNER)
        times = middle + half * NODES
        times[0], times[-1] = self.time, end
        positive = system.symbolic.positive
        typical = np.maximum(self.largest[:size], self.units)
        floor = np.where(positive, np.where(self.state > 0, 1e-12, 1e-3) * self.smallest, 0.1 * typical)
        # What is left of an epidemic that is over needs fewer digits.
        faded = np.clip(0.1 * typical / (self.state + 1e-300), 1, 1e4) ** (positive * self.coasting)
        if half < max(1e-13 * abs(middle), 1e-20 * self.pace):
            # LSODA refuses a span so near to rounding, or to nothing.
            states = np.tile(self.state, (COUNT, 1))
        else:
            states, _ = integrate(
                self.rates,
                self.state,
                times,
                rtol=_STEP_TOLERANCE * self.laxity * faded,
                atol=_STEP_TOLERANCE * self.laxity * floor,
                most_steps=5000,
                overshoot=False,
            )
            if len(states) < COUNT or not np.abs(states).max() < 1e150:
                return None, 1e12
        if self.feedback is None:
            controls = _AT_NODES @ self.series.T
        else:
            points = np.tile(self.point, (COUNT, 1))
            points[:, 0], points[:, 1 : 1 + size] = times, states
            (controls,) = self.feedback.vectors(points)
        if self._finds_smaller_units(times, states, controls):
            return self._attempt(end)
        values = np.hstack([states, controls])
        # A dying epidemic need not be stored to many digits, but one that may return must be.
        dying = self.coasting & (states[-1] < states[0])
        least = np.r_[np.where(positive & ~dying, 1e-8, 1e-2) * typical, self.largest[size:] + 1e-300]
        # The times are rounded, which makes a steep control noisy on any piece, however short.
        noise = np.ptp(values, axis=0) * min(_ROUNDINGS * np.spacing(middle) / half, 1.0)
        errors = (piecewise.unresolved(values) - noise) / np.maximum(np.abs(values).max(axis=0), least)
        error = float(errors.max()) / (REPLAY_ERROR * self.laxity)
        return (values, error) if np.isfinite(error) else (None, 1e12)

    def _finds_smaller_units(self, times: Array, states: Array, controls: Array) -> bool:
        """An integral may have far smaller units than any state. Its value may be noise, so ask its terms."""
        s, sums = self.system.symbolic, np.array(self.system.symbolic.quadratures, dtype=np.intp)
        sizes = np.maximum(self.largest[sums], np.abs(states[-1, sums]))
        if not (small := (sizes > 0) & (sizes < _SMALL * self.units[sums])).any():
            return False

        def terms() -> list[SX]:
            rates, both = s.rates[s.quadratures], ca.vertcat(s.x, s.u)
            return [ca.fabs(rates) + ca.fabs(ca.jacobian(rates, both)) @ ca.fabs(both)]

        points = self.system.points(times, states, controls, self.variables, times.mean())
        units = s.evaluator("terms of integrals", terms).vectors(points)[0].max(axis=0) * max(
            np.ptp(times), self.pace
        )
        small &= (units > 0) & (units < _SMALL * self.units[sums])
        self.units[sums[small]] = units[small]
        return bool(small.any())


def _closed_loop(system: System, formulas: tuple[Any, ...]) -> tuple[Any, Evaluator | None]:
    """The dynamics under controls that are formulas or, where that is None, Chebyshev series."""
    s = system.symbolic
    middle, half = ca.SX.sym("middle"), ca.SX.sym("half")
    series = ca.SX.sym("series", COUNT, len(formulas))
    position = (s.t - middle) / half
    terms = [ca.SX(1), position]
    while len(terms) < COUNT:
        terms.append(2 * position * terms[-1] - terms[-2])
    laws = [
        ca.dot(series[:, j], ca.vertcat(*terms)) if tree is None else system.model.equations.expression(tree)
        for j, tree in enumerate(formulas)
    ]
    controls = ca.vertcat(ca.SX(0, 1), *laws)
    inputs = ca.vertcat(s.point, middle, half, ca.vec(series))
    rates = Evaluator(inputs, [ca.substitute(s.rates, s.u, controls)]).function
    return rates, Evaluator(inputs, [controls]) if any(formulas) else None
