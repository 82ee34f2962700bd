"""The weekly plan: one number of tests a day for the next 7 days, from what the reports have shown.

It is the least that, kept up for nine weeks, is expected to leave room under the cap, and that would hold the
cap for about two weeks if transmission rose at once. It stays at last week's tests unless there is a clear
reason to move, and never stops looking.

The numbers were settled on simulated campuses like those of `benchmarks/advice_worlds.py`, so that a term
breaks its cap about as often as a risk of 5% allows. For other risks the room goes with the normal quantile.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from scipy.optimize import brentq

from ..estimation.reported.epidemic import Epidemic
from ..estimation.reported.projection import RISE, Projection, as_expected
from ..estimation.reported.tracker import Tracker
from ..limits import rounded_up
from .control_range import DAILY_FOR_ALL, MOST_TESTING

_STEADY_DAYS = 63
# A rise goes unanswered for the latent stage and this many days: to show in the counts, and for tests to act.
_UNANSWERED_DAYS = 13
# The scatter of the logarithm of the infected, between what is expected and a term's peak. After one week of
# counts it is greater by the second number, and after n weeks by that over n.
_SCATTER, _EARLY_SCATTER = 0.51, 0.85
# The room grows by this much with the logarithm of the reproduction number without screening, about the usual
# one and within this range: the higher that is, the faster a slip runs away.
_RUNAWAY, _USUAL_UNSCREENED, _UNSCREENED_RANGE = 2.1, 1.65, (1.0, 2.2)
# The same for today's load: far under the cap, there is time to learn more before testing more.
_URGENCY, _USUAL_LOAD, _LOAD_RANGE = 0.6, 0.4, (0.08, 1.0)
# Each further test brings less, so the room under the cap gives way by this much for each factor e in the
# testing rate, from about this many tests per person per day on.
_THRIFT, _FREQUENT = 1.5, 0.3
# The logarithm of the expected load may be off by the first number before the tests change at all, and by up
# to the second more for the sake of changing them less. Most of a week's news is chance.
_SLACK, _INERTIA = 0.27, 1.1
# Testing at less than about this rate hardly bears on the epidemic, and is not worth keeping steady.
_TOKEN = 0.02
# Nor is any, once the infected are this many times the cap.
_FAR_OVER = 1.5
# A plan is at least this share of last week's tests. From this share of the cap on that rises, until at
# the cap nothing is cut. A lull is more often luck than a fall in transmission.
_STEP_DOWN, _NEAR_CAP = 0.85, 0.2
# The least that keeps watch: everyone once in so many days, or a week's sample in which so many people would
# be infected at the cap, if that is less.
_WATCH_DAYS, _WATCH_CASES = 28, 100
_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Limits:
    """The fewest and the most tests a day."""

    least: int
    capacity: int


def limits_of(epidemic: Epidemic, day: int, least: int | None = None) -> Limits:
    """From the bounds of the control. Without a `least`, it is enough to see an outbreak coming."""
    people, cap = epidemic.population.size, epidemic.population.caps[0]
    lower, upper = epidemic.bounds(day)
    capacity = math.floor(people * (min(upper, MOST_TESTING) if upper < math.inf else DAILY_FOR_ALL) + 1e-6)
    if least is None:
        sample = _WATCH_CASES / 7 * epidemic.whole / cap.size if cap.people else math.inf
        least = math.ceil(min(people / _WATCH_DAYS, sample))
    return Limits(min(max(least, math.ceil(lower * people - 1e-6)), capacity), capacity)


def weekly_tests(tracker: Tracker, risk: float, limits: Limits) -> int:
    """The tests a day for the week after the tracker's day."""
    epidemic, last_week = tracker.epidemic, tracker.tests()
    unanswered = min(_UNANSWERED_DAYS + round(epidemic.latent_days()), _STEADY_DAYS)
    people, caps = epidemic.population.size, epidemic.relieved_caps()
    steady, risen = (
        as_expected(tracker, _STEADY_DAYS),
        as_expected(tracker, unanswered, sudden_rise(risk)),
    )

    def load(projection: Projection, tests: float, day: int = -1) -> float:
        """The logarithm of the capped quantity over its bound."""
        loads = projection.under(tests).loads[day, caps].max(axis=0)
        return float(tracker.weights @ np.log(np.maximum(loads, 1e-9)))

    now = math.exp(load(risen, last_week, 0))
    margin = _margin(tracker, risk, now)
    habit = last_week / (last_week + _TOKEN * people) * float(np.interp(now, [1, _FAR_OVER], [1, 0]))

    def excess(tests: float) -> float:
        thrift = _THRIFT * math.log((1 + tests / people / _FREQUENT) / 2)
        inertia = _INERTIA * habit * math.tanh(math.log((tests + 1) / (last_week + 1)))
        return max(load(steady, tests) + margin - thrift, load(risen, tests)) - inertia

    same, slack = min(max(rounded_up(last_week), limits.least), limits.capacity), _SLACK * habit
    if excess(same) > slack:
        return least_tests(lambda tests: excess(tests) - slack, same, limits.capacity)
    kept = float(np.interp(now, [_NEAR_CAP, 1], [_STEP_DOWN, 1]))
    return least_tests(lambda tests: excess(tests) + slack, max(kept * last_week, limits.least), same)


def _margin(tracker: Tracker, risk: float, load: float) -> float:
    """The logarithm of the cap over the count to aim at. `load` is today's count over the cap."""
    weeks = max((tracker.day + 1) / 7, 1)
    runaway = _RUNAWAY * math.log(np.clip(tracker.reproduction(0), *_UNSCREENED_RANGE) / _USUAL_UNSCREENED)
    urgency = _URGENCY * math.log(np.clip(load, *_LOAD_RANGE) / _USUAL_LOAD)
    return -NormalDist().inv_cdf(risk) * (_SCATTER + _EARLY_SCATTER / weeks) + runaway + urgency


def sudden_rise(risk: float) -> float:
    """The factor in transmission for which a plan leaves room. It is `RISE` at a risk of 5%."""
    return float(RISE ** (NormalDist().inv_cdf(risk) / NormalDist().inv_cdf(0.05)))


def least_tests(excess: Callable[[float], float], least: float, capacity: int) -> int:
    """The fewest whose excess is not positive, to three significant digits, or else the capacity."""
    if least >= capacity or excess(capacity) > 0:
        return capacity
    if excess(least) > 0:
        ends = math.log1p(least), math.log1p(capacity)
        least = math.expm1(brentq(lambda x: excess(math.expm1(x)), *ends, xtol=_TOLERANCE) + _TOLERANCE)
    return min(rounded_up(least), capacity)
