"""A programme's counts as the filter needs them: each day's testing, and the reports that can be judged."""

import numpy as np

from ...arrays import Array
from ...counts.cleaning import Counts
from ...counts.daily import weekly_mean
from .bank import weeks
from .epidemic import Epidemic


class Programme:
    """Arrays have a row a day.

    `conditions` are those of `Epidemic`, and `weekly` the same with the testing of the last week, which evens
    out the weekdays. `false` are the fewest false positives that the tests would bring, and `weeks` is as in
    `Bank.distortion`. `parameter_error` is the relative error of a declared rate, as a standard deviation.
    """

    def __init__(self, epidemic: Epidemic, counts: Counts, parameter_error: float):
        days = np.arange(len(counts), dtype=float)
        self.counts, self.parameter_error, self._epidemic = counts, parameter_error, epidemic
        self.conditions = epidemic.conditions(days, counts["tests"], counts["serology_tests"])
        self.weekly = epidemic.conditions(
            days, *(weekly_mean(counts[name]) for name in ("tests", "serology_tests"))
        )
        self._balance = epidemic.balance(self.weekly)
        self._by_factor, self._by_error = epidemic.balance_slopes(self.weekly)
        self.symptomatic, self.serology, self.active = (
            counts[name] for name in ("symptomatic_positives", "serology_positives", "active")
        )
        # Tests from before the first known ones are too wild a guess to judge those days' positives by.
        guessed = np.logical_and.accumulate(counts.imputed)
        guessed |= (days < min(epidemic.observation.turnaround, len(days) / 2)) & (counts.periods == 1)
        self.positives = np.where(guessed, np.nan, counts["positives"])
        self.false = epidemic.false_positives(self.conditions)
        self.weeks = weeks(counts, epidemic.detection(self.conditions))

    def balance(self, day: int, vectors: Array) -> Array:
        """For each vector, the `contact` at which each case infects one other, with that week's testing."""
        factors = vectors[:, self._epidemic.contact + 1 : self._epidemic.size]
        return np.asarray(self._balance[day] + factors @ self._by_factor[day])

    def balance_errors(self, day: int) -> Array:
        """How much higher that would be, if each parameter were off by its usual error."""
        return np.asarray(self.parameter_error * self._by_error[day])

    def reproduction_slopes(self, day: int, slot: int, size: int) -> Array:
        """The derivatives, by a vector, of the logarithm of the reproduction number for a slot of contact."""
        slopes = np.zeros(size)
        slopes[self._epidemic.contact + 1 : self._epidemic.size] = -self._by_factor[day]
        slopes[slot] = 1
        return slopes
