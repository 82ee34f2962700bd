"""Today's tests by the braking rule of the `safe` policy, and the capacity that the rule would need."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..estimation.reported.epidemic import TESTING
from ..estimation.reported.tracker import Tracker
from ..kernels.dynamics import Dynamics
from ..policies.braking import Braking, derived_margin
from ..policies.control_range import DAILY_FOR_ALL, MOST_TESTING, ControlRange

# The risk is spread over a year of daily decisions. Each of them looks a season ahead at most.
_RISK_DAYS, _FARTHEST = 365, 90
# Hard braking stops at this many times the steady testing that holds the cap at the risk.
_RESERVE = 2
# Passing swings in transmission are in the belief already. Only slow change is carried weeks ahead.
_MOST_DRIFT = 0.02


@dataclass(frozen=True)
class Decision:
    """Tests a day. `needed` is a capacity that would hold the cap, if this one does not and any does.

    `level` would bring the reproduction number down to 1.
    """

    tests: int
    capacity: int
    held: bool
    needed: int | None
    level: int | None
    warnings: list[str]


class _Capacity(ControlRange):
    """A range whose full braking is the declared capacity, or any other."""

    def __init__(self, dynamics: Dynamics, rate: float | None = None):
        self.dynamics, self._rate = dynamics, rate

    def ends(self, day: int, days: int) -> Array:
        lower, upper = (ends[0] for ends in self.dynamics.bounds(day + np.arange(days)))
        brake = (
            np.where(np.isinf(upper), DAILY_FOR_ALL, np.minimum(upper, MOST_TESTING))
            if self._rate is None
            else np.full(days, self._rate)
        )
        return np.array([np.maximum(lower, 0), brake])


def decide(tracker: Tracker, draws: Array, risk: float) -> Decision:
    """`draws` hold the states and then the transmission rate. Serology goes on as in the last week."""
    epidemic, day = tracker.epidemic, tracker.day + 1
    problem, people = tracker.problem_now(), epidemic.population.size
    drift = min(float(tracker.weights @ tracker.bank.drift), _MOST_DRIFT)
    dynamics = Dynamics(problem, people, (epidemic.unknown,), drift)
    # The rule knows only the declared flows, so what was learned about those goes into the transmission rate.
    vector = tracker.weights @ tracker.mean
    learned = tracker.balance(np.array([0 * vector, vector])) @ [1, -1]
    draws = np.column_stack([draws[:, :-1], draws[:, -1] * math.exp(learned)])
    mean, covariance = draws.mean(axis=0)[:, None], np.cov(draws.T)[..., None]

    def rule(margin: float, capacity: float | None = None) -> tuple[float, bool]:
        braking = Braking(_Capacity(dynamics, capacity), margin, end=day + _FARTHEST)
        rate, excess = braking.decide(day, dynamics.pack(mean, covariance))
        return float(rate[0]), bool(excess[0] <= 0)

    def holds(capacity: float | None = None) -> bool:
        # The rule steers along its own margin, so chance carries it a little inside on many days. That is
        # what the margin is for. The cap is out of reach only if full braking breaks it at the given risk.
        return rule(derived_margin(risk, 1), capacity)[1]

    declared = float(dynamics.bounds([day])[1][0, 0])
    most, margin = float(_Capacity(dynamics).ends(day, 1)[1, 0]), derived_margin(risk, _RISK_DAYS)
    capacity, level = math.floor(most * people + 1e-6), _level_tests(tracker, mean[:, 0])
    warnings = []
    if MOST_TESTING < declared < math.inf:
        warnings.append(
            f"The capacity is {declared:g} tests per person per day, and was cut to {MOST_TESTING:g}. If "
            f"{declared:g} tests a day were meant, write it as {declared:g}/{people}."
        )
    if not holds():
        needed = _least(holds, most, people)
        return Decision(capacity, capacity, False, needed, level, warnings)
    rate, roomy = rule(margin)
    tests = min(math.ceil(rate * people - 1e-6), capacity)
    if not roomy and not rule(margin, MOST_TESTING)[1]:
        # Too little is known for any testing to win back the margin, and the rule would spend whatever
        # there is.
        tests = min(tests, _RESERVE * max(_least(holds, 0.0, people) or tests, level or 0))
    return Decision(tests, capacity, True, None, level, warnings)


def _level_tests(tracker: Tracker, mean: Array) -> int | None:
    conditions = tracker.programme.weekly[tracker.day].copy()

    def enough(rate: float) -> bool:
        conditions[TESTING] = rate
        return bool(tracker.epidemic.reproduction(mean[:-1], mean[-1], conditions) <= 1)

    return 0 if enough(0.0) else _least(enough, 0.0, tracker.epidemic.population.size)


def _least(enough: Callable[[float], bool], low: float, people: int) -> int | None:
    """The fewest tests a day that are enough, to half a percent, given a rate that is not."""
    high = float(MOST_TESTING)
    if low >= high or not enough(high):
        return None
    while (high - low) * people > max(0.005 * high * people, 0.5):
        middle = (low + high) / 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return math.ceil(high * people)
