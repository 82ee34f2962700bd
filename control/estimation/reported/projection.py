"""The coming weeks for each draw from a belief, under any number of tests a day.

Every number of tests meets the same draws and the same luck, so that they can be compared finely.
"""

from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from ...arrays import Array
from ...kernels.formula import Formula, evaluate
from ...modelling.runge_kutta import runge_kutta_step
from .belief import Belief, natural
from .epidemic import CONSTANTS, Epidemic
from .tracker import Tracker

# Transmission rises at once by this factor, on average once in so many days: a new variant, or a new term.
RISE, RISE_DAYS = 1.4, 365
# A cap of nobody is measured against this many people.
LEAST_BOUND = 0.5


@dataclass(frozen=True)
class Course:
    """A column for each draw. `loads` has each cap's quantity over its bound, from today to the last day.

    `infections` and `isolated` are people: those newly infected on each day, and those in isolation at its
    end.
    """

    loads: Array
    infections: Array
    isolated: Array


def at_random(tracker: Tracker, days: int, draws: int) -> "Projection":
    """Transmission wanders as it has done, and now and then rises. Infections come in clusters."""
    # A fixed seed: the same counts always give the same projection.
    random, bank = np.random.default_rng(0), tracker.bank
    belief = Belief(tracker, random, draws)
    steps, luck = random.standard_normal((days, 2, draws)).transpose(1, 0, 2)
    above = np.log(belief.reproduction(tracker.epidemic.contact))
    moves = _wandering(above, bank.pull[belief.members], bank.drift[belief.members] * steps)
    waits = -RISE_DAYS * np.log((np.random.default_rng(1).permutation(draws) + 0.5) / draws)
    moves += np.log(RISE) * (np.arange(days)[:, None] >= waits)
    # One more for the chance in how long each case goes on, which the equations leave out.
    luck *= np.sqrt(bank.clustering[belief.members] + 1)
    return Projection(tracker, belief.erring, belief.errors, moves, luck)


def as_expected(tracker: Tracker, days: int, rise: float = 1.0) -> "Projection":
    """One course for each hypothesis, from its mean and with nothing left to chance, but for a `rise` now."""
    mean, nothing = tracker.mean, np.zeros((days, len(tracker.bank)))
    moves = _wandering(mean[:, tracker.epidemic.contact] - tracker.balance(mean), tracker.bank.pull, nothing)
    return Projection(tracker, mean, np.zeros_like(tracker.sensitivity[:, 0]), moves + np.log(rise), nothing)


def _wandering(above: Array, pull: Array, steps: Array) -> Array:
    """The change in the logarithm of transmission, which starts this far `above` its balance."""
    moves, move = np.empty_like(steps), 0 * above
    for day, step in enumerate(steps):
        moves[day] = move = move + step - pull * (above + move)
    return moves


class Projection:
    """From the tracker's vectors, the parameters' errors, and each day's moves of transmission and luck."""

    def __init__(self, tracker: Tracker, vectors: Array, errors: Array, moves: Array, luck: Array):
        epidemic, present, (days, draws) = tracker.epidemic, natural(tracker, vectors), moves.shape
        self._epidemic, self._step = epidemic, _step(epidemic)
        self._rates, self._luck = present[:, -1] * np.exp(moves), luck
        doubts = zip(epidemic.observation.doubts, tracker.parameter_error * errors.T, strict=True)
        factors = vectors[:, epidemic.contact + 1 : epidemic.size].clip(-6, 4).T
        parameters = [doubt.at(error) for doubt, error in doubts]
        self._rows = np.vstack([present[:, :-1].T, *parameters, *factors, np.zeros((2, draws))])
        ahead = tracker.day + 1 + np.arange(days, dtype=float)
        serology = np.full(days, tracker.serology_tests())
        self._constants = np.column_stack(
            [ahead, epidemic.conditions(ahead, 0 * ahead, serology)[:, CONSTANTS:]]
        )

    def under(self, tests: float) -> Course:
        """What so many tests a day would bring."""
        epidemic, rows, n = self._epidemic, self._rows.copy(), self._epidemic.contact
        rate, days = tests / epidemic.population.size, len(self._rates)
        steps = epidemic.steps_for(rate)
        found, out = (
            np.zeros((days + 1, self._step.size - n, rows.shape[1])),
            np.zeros((self._step.size, rows.shape[1])),
        )
        shared = np.column_stack([np.tile([0.0, rate, epidemic.scale], (days, 1)), self._constants])
        evaluate(self._step.address, shared[0], rows, out)
        found[0], shared[:, 0] = out[n:], 1 / steps
        for day in range(days):
            rows[-2], rows[-1] = self._rates[day], self._luck[day] / steps**0.5
            for _ in range(steps):
                evaluate(self._step.address, shared[day], rows, out)
                rows[:n] = out[:n]
                found[day + 1, 0] += out[n]
                shared[day, 3] += 1 / steps
            found[day + 1, 1:] = out[n + 1 :]
        # A draw so wild that the steps cannot follow it is over every cap.
        loads = np.where(np.isfinite(found[:, 2:]), found[:, 2:], 1e9)
        people = np.nan_to_num(found[1:, :2]).clip(0, epidemic.whole) * epidemic.scale
        return Course(loads, people[:, 0], people[:, 1])


@lru_cache(maxsize=8)
def _step(epidemic: Epidemic) -> Formula:
    """The states after a step, its new infections, the isolated, and each cap's load."""
    a, e, o = epidemic.structure, epidemic.model.equations, epidemic.observation
    length, tests, scale, rate, luck = map(ca.SX.sym, ("length", "tests", "scale", "rate", "luck"))
    doubtful, p = ca.SX.sym("doubtful", len(o.doubts)), ca.SX(e.p)
    for k, doubt in enumerate(o.doubts):
        p[doubt.place] = doubtful[k]
    p[a.transmission], n = rate, epidemic.contact
    testing = tests / epidemic.eligible(e.t, e.x, p)
    start = ca.vertcat(e.x, ca.SX.zeros(e.rates.numel() + 1))
    y = runge_kutta_step(lambda t, y: epidemic.rates(t, y[:n], testing, p, o.factors), e.t, start, length)

    moved = y[n:-1][a.infections + a.imports]
    total = ca.fmax(ca.sum1(moved), 0)
    surplus = moved * ca.fmax(luck / ca.sqrt(total * scale + 1), -1)
    end = y[:n] + ca.sparsify(ca.DM(e.stoichiometry[:, a.infections + a.imports])) @ surplus
    end[a.compartments] = ca.fmax(end[a.compartments], 0)
    loads = []
    for cap in epidemic.population.caps:
        quantity, bound = e.expression(cap.quantity), e.expression(cap.bound)
        size = ca.fmax(ca.fabs(bound), LEAST_BOUND / scale if cap.people else 1e-9)
        loads.append(1 + cap.sign * (quantity - bound) / size)
    after = ca.substitute(ca.vertcat(*loads), ca.vertcat(e.t, e.x), ca.vertcat(e.t + length, end))
    outputs = ca.vertcat(end, total + ca.sum1(surplus), ca.sum1(end[a.active]), after)
    shared, rows = (
        ca.vertcat(length, tests, scale, e.t, e.p),
        ca.vertcat(e.x, doubtful, o.factors, rate, luck),
    )
    return Formula(shared, rows, outputs)
