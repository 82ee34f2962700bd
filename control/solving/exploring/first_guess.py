"""A first guess, by simulation under a simple feedback that tries to keep the path constraints.

Each constraint `g <= 0` of order q is replaced by the barrier `(d/dt + k)**q g <= 0`, in which the controls
appear, and they leave their rest just far enough to meet it. This gives the scales, the mesh and, if the
horizon is infinite, about how long the policy must last.
"""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np

from ...arrays import Array
from ...modelling.evaluation import Evaluator, right_hand_side
from ...modelling.lsoda import integrate
from ...modelling.system import HIGHEST_ORDER, System
from ..transcription.policies import whole_periods
from ..transcription.track import Track
from .effort import control_steps

_SAMPLES = 200
_MOST_STRETCHES = 13
_MOST_STEPS = 10.0
# In units of the pace, how long a guess goes on after its last event.
_AFTERMATH = 15
_MOST_EVALUATIONS = 150_000


def first_variables(system: System) -> Array:
    """Each variable between its bounds, or else near zero."""
    return between(system.variable_bounds[:, 0], system.variable_bounds[:, 1], 0.0)


def between(lower: Array, upper: Array, otherwise: float) -> Array:
    with np.errstate(invalid="ignore"):
        inside = np.clip(otherwise, lower + 0.5, upper - 0.5)
        return np.asarray(np.where(np.isfinite(upper - lower), (lower + upper) / 2, inside))


def guess_tracks(
    system: System, horizon: float | None = None, variables: Array | None = None
) -> tuple[Track, Track]:
    """The guess, and a run with the controls halfway out, which shows how far they can move things."""
    with np.errstate(all="ignore"):
        start = first_variables(system) if variables is None else variables
        guess = Simulation(system, start, effort=0.0).track(horizon)
        if variables is None and len(start):
            guess = Simulation(system, _fitted_variables(system, guess), effort=0.0).track(horizon)
    return guess, steady_track(system, guess, 0.5)


def steady_track(system: System, guess: Track, effort: float) -> Track:
    """A run like the guess, but with every control a share of the way from its rest to its other bound."""
    with np.errstate(all="ignore"):
        return Simulation(system, guess.variables, effort).track(
            None if system.declaration.horizon.free else guess.end
        )


def trial_track(system: System, variables: Array, effort: float, end: float) -> Track:
    """The feedback or, with some effort, a steady run, under other values of the variables.

    With no horizon it lasts until `end` at least, and longer if the switches put things off.
    """
    with np.errstate(all="ignore"):
        simulation = Simulation(system, variables, effort)
        return simulation.track(
            max(end, simulation.track(None).end) if system.declaration.horizon.infinite else end
        )


def cautious_track(system: System, guess: Track, margin: float) -> Track:
    """The feedback, but keeping this share of each bound in hand."""
    with np.errstate(all="ignore"):
        return Simulation(system, guess.variables, 0.0, margin=margin).track(guess.end)


def _fitted_variables(system: System, track: Track) -> Array:
    """A variable that bounds a state, such as a peak, starts at a size that the state really has."""
    s, variables = system.symbolic, track.variables.copy()
    if not ca.depends_on(s.path, s.v):
        return variables
    free = Simulation(system, variables, effort=0.0, steer=False).track(track.end)
    points = free.points(system, free.samples())
    path, slopes = s.evaluator("path by variables", lambda: [s.path, ca.jacobian(s.path, s.v)])(points)
    slopes[:, list(system.kinks.keys() & range(path.shape[1]))] = 0
    for j, bounded in enumerate(np.all(slopes != 0, axis=0).T):
        worst = path[:, bounded, 0].argmax(axis=0)
        excess = path[worst, bounded, 0] - 0.3 * np.ptp(path[:, bounded, 0], axis=0)
        steepness = slopes[worst, bounded, j]
        # Of several constraints, the one that needs most decides.
        for c in np.argsort(excess / np.abs(steepness))[-1:]:
            variables[j] -= excess[c] / steepness[c]
    return np.clip(variables, *system.variable_bounds.T)


class Simulation:
    def __init__(
        self, system: System, variables: Array, effort: float, steer: bool = True, margin: float = 0.0
    ):
        self.system, self.variables = system, variables
        self.start = system.initial(variables)
        self.pace = system.time_scale(system.points(0.0, self.start, 0, variables))
        self.pace = min(self.pace, system.model.horizon[1] / 8)
        key = ("feedback", system.orders, system.rest)
        self.closed_loop, self.feedback = system.symbolic.made(key, lambda: _feedback(system))
        self.settings = np.r_[1 / self.pace, 0.0, 0.0, 0.0, np.zeros(2 * len(system.controls))]
        self.point = np.r_[system.points(0.0, 0, 0, variables), self.settings]
        self.rates = right_hand_side(self.closed_loop, self.point)
        size = np.abs(self.start)
        smallest = np.min(size[size > 0], initial=1.0)
        self.floor = smallest * np.where(system.symbolic.positive, np.where(size > 0, 1e-20, 1e-14), 1e-8)
        self.evaluations, self.sound = 0, True
        times = np.linspace(0, 8 * self.pace, 9)
        states = self._run(self.start, times)
        resting = system.points(times, states, self._controls(times, states)[0], variables)
        steps = np.nan_to_num(control_steps(system, resting, self.pace))
        self.settings[1:] = np.r_[effort, float(steer), margin, steps.ravel()]
        self.point[-len(self.settings) :], self.sound = self.settings, True

    def track(self, horizon: float | None) -> Track:
        system = self.system
        if horizon is None and system.declaration.horizon.infinite:
            switches = system.model.switches(self.variables).times
            horizon = max(self._lasting(), switches.max(initial=-np.inf) + _AFTERMATH * self.pace)
        end = horizon or self._arrival()
        end = whole_periods(system, end) if system.declaration.horizon.infinite else end
        # Much happens early in a long run.
        times = np.union1d(
            np.linspace(0, end, 2 * _SAMPLES), np.linspace(0, min(end, 40 * self.pace), _SAMPLES)
        )
        jumps = system.model.switches(self.variables).times
        times = np.union1d(times, np.outer(jumps[jumps < end], [1 - 1e-6, 1]))
        times = times[np.r_[np.diff(times) > 1e-9 * end, True]]
        states = self._run(self.start, times)
        track = Track.joining(system, times, states, self._controls(times, states)[0], self.variables)
        return replace(track, sound=self.sound and track.sound)

    def _controls(self, times: Array, states: Array) -> list[Array]:
        points = self.system.points(times, states, 0, self.variables)
        return self.feedback.vectors(np.hstack([points, np.tile(self.settings, (len(times), 1))]))

    def _run(self, state: Array, times: Array) -> Array:
        """The states at these times. Where the integration fails, the last good state stands in."""
        model, states = self.system.model, np.empty((len(times), len(state)))
        knots = model.knots_with(self.variables)
        cuts = np.r_[times[0], knots[(times[0] < knots) & (knots < times[-1])], times[-1]]
        states[0] = state
        for begin, end in pairwise(cuts):
            constants = model.constants(begin, self.variables)
            self.point[: -len(self.settings)][self.system.symbolic.point.numel() - len(constants) :] = (
                constants
            )
            inside = (begin < times) & (times <= end)
            span = np.r_[begin, times[inside], end]
            found, evaluations = integrate(
                self.rates, state, span, rtol=1e-6, atol=self.floor, most_steps=2000
            )
            good = int(np.logical_and.accumulate((np.abs(found) < 1e30).all(axis=1)).sum())
            found = found[np.minimum(np.arange(len(span)), good - 1)]
            self.sound = self.sound and good >= len(span) - 1
            self.evaluations += int(evaluations[good - 1])
            states[inside], state = found[1:-1], found[-1]
        return states

    def _arrival(self) -> float:
        """A free horizon ends when the end conditions that do not hold at first come to hold, if they do."""
        system, (earliest, latest) = self.system, self.system.model.horizon
        if earliest < latest and len(system.equalities):
            far = min(latest, earliest + 300 * self.pace)
            times = np.geomspace(1e-4 * far, far, 2 * _SAMPLES)
            states = self._run(self.start, np.r_[0.0, times])
            excess = system.values(system.points(np.r_[0.0, times], states, 0, self.variables))[2]
            self.sound, unmet = True, (excess[0] > 0) | (system.equalities & (excess[0] < 0))
            crossed = np.logical_or.accumulate(excess[1:] * np.sign(excess[0]) <= 0)[:, unmet].all(axis=1)
            if unmet.any() and crossed.any():
                return max(earliest, float(times[crossed.argmax()]))
        return (earliest + latest) / 2 if latest < math.inf else max(2 * earliest, 4 * self.pace)

    def _lasting(self) -> float:
        """A horizon that takes in all the feedback's work and most of what the state does."""
        s = self.system.symbolic
        times, states, stretch = np.zeros(1), self.start[None], 40 * self.pace
        for _ in range(_MOST_STRETCHES):
            more = times[-1] + np.linspace(0, stretch, _SAMPLES // 2)
            times, states = np.r_[times, more[1:]], np.vstack([states, self._run(states[-1], more)[1:]])
            busy = times[self._controls(times, states)[1][:, 0] > 0].max(initial=0.0)
            change = np.abs(np.diff(states[:, s.dynamic], axis=0))
            travelled = np.cumsum((change / np.maximum(change.sum(axis=0), 1e-300)).sum(axis=1))
            quiet = times[np.searchsorted(travelled, 0.97 * travelled[-1]) + 1]
            growing = (
                s.positive & (states[-1] > 1.01 * states[-_SAMPLES // 4]) & (states[-1] > 1e3 * self.floor)
            )[s.dynamic]
            if max(busy, quiet) < 0.7 * times[-1] and not growing.any():
                return float(max(1.1 * busy + _AFTERMATH * self.pace, quiet))
            if self.evaluations > _MOST_EVALUATIONS:
                break
            stretch *= 2
        # The feedback never rests. A policy that plans ahead still might.
        return float(times[-1] if busy < 0.7 * times[-1] and quiet < 0.7 * times[-1] else 200 * self.pace)


def _feedback(system: System) -> tuple[Any, Evaluator]:
    """The closed loop, and its controls and effort, as functions of a point and the settings."""
    s, e = system.symbolic, system.model.equations
    rate, least, steer, margin = (ca.SX.sym(name) for name in ("rate", "least", "steer", "margin"))
    rest = e.column(system.rest)
    # Where a step is given it stands for the bound, and the feedback may take many.
    steps = [ca.SX.sym("step", len(system.controls)) for _ in range(2)]
    down, up = (
        ca.if_else(step > 0, side * step, bound - rest)
        for side, step, bound in zip((-1, 1), steps, (s.lower, s.upper), strict=True)
    )
    limits = [ca.if_else(step > 0, _MOST_STEPS, 1.0) for step in steps]
    falls, rises, effort = ca.SX.zeros(rest.shape), ca.SX.zeros(rest.shape), ca.SX(0)
    for c, order in enumerate(system.orders):
        if 0 < order < HIGHEST_ORDER and c not in system.kinks:
            level, *rest_of_chain = system.chain(c)
            links = enumerate([level + margin * ca.fabs(s.bound_sides[c]), *rest_of_chain])
            barrier = sum(
                math.comb(order, k) * (rate * (3 if order == 1 else 1)) ** (order - k) * link
                for k, link in links
            )
            excess, slopes = (ca.substitute(term, s.u, rest) for term in (barrier, ca.gradient(barrier, s.u)))
            reach = -ca.sum1(ca.fmin(slopes * up, slopes * down))
            needed = steer * ca.if_else(reach > 0, ca.fmax(excess, 0) / reach, 0)
            falls, rises = ca.fmax(falls, needed * (slopes > 0)), ca.fmax(rises, needed * (slopes < 0))
            effort = ca.fmax(effort, needed)
    outward = ca.if_else(up > 0, ca.fmin(least, limits[1]) * up, ca.fmin(least, limits[0]) * down)
    controls = rest + ca.fmin(falls, limits[0]) * down + ca.fmin(rises, limits[1]) * up
    controls = ca.if_else(least > 0, rest + outward, controls)
    for j in np.flatnonzero(s.gated).tolist():
        controls[j] = ca.if_else(s.lower[j] < s.upper[j], controls[j], s.lower[j])
    inputs = ca.vertcat(s.point, rate, least, steer, margin, *steps)
    return Evaluator(inputs, [ca.substitute(s.rates, s.u, controls)]).function, Evaluator(
        inputs, [controls, effort]
    )
