"""Today's tests by the braking rule of the `safe` policy, and the capacity that the rule would need."""

import math
from dataclasses import dataclass

import numpy as np

from epiarc.advising.tracker import Tracker
from epiarc.kernels.dynamics import Dynamics
from epiarc.modelling.model import Array
from epiarc.policies.braking import Braking, derived_margin
from epiarc.policies.lever import Lever

# The risk is that of going over the cap within this many days.
RISK_DAYS = 90
# Tests per person per day: the capacity where none is declared, and the most that is ever proposed.
_DAILY_FOR_ALL, _MOST = 1.0, 2.0
# Passing swings in transmission are in the belief already. Only slow change is carried weeks ahead.
_MOST_DRIFT = 0.02


@dataclass(frozen=True)
class Decision:
    """Tests a day. `needed` is a capacity that would hold the cap, if this one does not and any does."""

    tests: int
    capacity: int
    held: bool
    needed: int | None

    @property
    def warnings(self) -> list[str]:
        if self.held:
            return []
        remedy = f"{self.needed:,} would do" if self.needed else "no capacity would do"
        return [
            f"The cap cannot be held at this risk with a capacity of {self.capacity:,} tests a day; {remedy}."
        ]


class _Capacity(Lever):
    """A lever whose full braking is the declared capacity, or any other."""

    def __init__(self, dynamics: Dynamics, rate: float | None = None):
        self.dynamics, self._rate = dynamics, rate

    def ends(self, day: int, days: int) -> Array:
        lower, upper = (ends[0] for ends in self.dynamics.bounds(day + np.arange(days)))
        brake = (
            np.where(np.isinf(upper), _DAILY_FOR_ALL, upper)
            if self._rate is None
            else np.full(days, self._rate)
        )
        return np.array([np.maximum(lower, 0), brake])


def decide(tracker: Tracker, draws: Array, risk: float) -> Decision:
    """`draws` hold the states and then the transmission rate. Serology goes on as in the last week."""
    epidemic, day = tracker.epidemic, tracker.day + 1
    problem, baseline, people = epidemic.problem, epidemic.anatomy.baseline, epidemic.population
    if baseline is not None:
        problem = problem.replace(
            **{list(problem.parameters)[baseline]: float(tracker.weekly[tracker.day, 3 + baseline])}
        )
    drift = min(float(tracker.weights @ tracker.bank.drift), _MOST_DRIFT)
    dynamics = Dynamics(problem, people, (epidemic.unknown,), drift)
    mean, covariance = draws.mean(axis=0)[:, None], np.cov(draws.T)[..., None]

    def rule(capacity: float | None = None) -> tuple[float, bool]:
        braking = Braking(_Capacity(dynamics, capacity), derived_margin(risk, RISK_DAYS), end=day + RISK_DAYS)
        rate, excess = braking.decide(day, dynamics.pack(mean, covariance))
        return float(rate[0]), bool(excess[0] <= 0)

    rate, held = rule()
    low, high = float(_Capacity(dynamics).ends(day, 1)[1, 0]), _MOST
    capacity = math.floor(low * people + 1e-6)
    if held:
        return Decision(min(math.ceil(rate * people - 1e-6), capacity), capacity, True, None)
    if low >= high or not rule(high)[1]:
        return Decision(capacity, capacity, False, None)
    while (high - low) * people > max(0.005 * high * people, 0.5):
        middle = (low + high) / 2
        low, high = (low, middle) if rule(middle)[1] else (middle, high)
    return Decision(capacity, capacity, False, math.ceil(high * people))
