"""The rule of the `plan` policy: each week, what `advise` would make of a run's counts so far."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..estimation.reported.epidemic import FEWEST_ELIGIBLE, Epidemic
from ..estimation.reported.tracker import Tracker
from .protocol import Observation, Setting
from .weekly import least_tests, limits_of, weekly_tests


@dataclass(frozen=True)
class Briefing:
    """What a programme knows in the morning, for each run.

    It has `trackers` on the days when it plans. `eligible` is the share of its people whom it may test.
    """

    day: int
    trackers: Sequence[Tracker]
    eligible: Array


class Planning:
    """It gets a `Briefing` in place of an `Observation`, so it is not told which positives are false."""

    reads_reports = True

    def __init__(self, setting: Setting):
        unknown = setting._dynamics.unknown
        transmission = "beta" if "beta" in setting.problem.parameters or not unknown else unknown[0]
        self._known, self._risk = (setting.problem, setting.population, transmission), setting.risk
        # Not `epidemic`, whose compiled parts could not be copied to other processes.
        self._tests: Array = np.array(_first_week(Epidemic(*self._known)), dtype=float)
        setting.warnings.extend(
            f"The plan estimates {transmission} alone, so {name} stays at its first guess."
            for name in unknown
            if name != transmission
        )

    @cached_property
    def epidemic(self) -> Epidemic:
        """The model of its trackers."""
        return Epidemic(*self._known)

    def __call__(self, seen: Observation | Briefing) -> Array:
        assert isinstance(seen, Briefing)
        if seen.trackers:
            limits = limits_of(self.epidemic, seen.day)
            self._tests = np.array([weekly_tests(each, self._risk, limits) for each in seen.trackers], float)
        return np.asarray(
            self._tests / (np.maximum(seen.eligible, FEWEST_ELIGIBLE) * self.epidemic.population.size)
        )


def _first_week(epidemic: Epidemic) -> int:
    """With no counts yet, enough to keep infections level if transmission is as declared."""

    def excess(tests: float) -> float:
        conditions = epidemic.conditions(np.zeros(1), np.array([tests]), np.full(1, np.nan))[0]
        return float(epidemic.reproduction(epidemic.initial, epidemic.usual_rate, conditions)) - 1

    limits = limits_of(epidemic, 0)
    return least_tests(excess, limits.least, limits.capacity)
