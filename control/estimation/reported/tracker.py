"""Following the hidden epidemic through the counts: an extended Kalman filter for each hypothesis of a bank.

Each day `Motion` predicts the reports from the declared flows, `Readings` compares them with the counts, and
`Bounds` keeps the result possible.
"""

import math

from ...arrays import Array
from ...counts.cleaning import Counts
from ...modelling.problem import Problem
from .bank import Bank
from .bounds import Bounds
from .epidemic import CONSTANTS, TESTING, Epidemic
from .mixture import Mixture
from .motion import Motion
from .programme import Programme
from .readings import Readings
from .start import first_belief

# The usual relative error of a declared rate or duration, as a standard deviation.
PARAMETER_ERROR = 0.2


class Tracker:
    """`beliefs` hold at the end of `day`, and so do their `mean`, `sensitivity` and `weights`."""

    def __init__(self, epidemic: Epidemic, counts: Counts, parameter_error: float = PARAMETER_ERROR):
        self.epidemic, self.parameter_error, self.bank = epidemic, parameter_error, Bank(epidemic)
        self.extend(counts)
        start = first_belief(epidemic, self.bank, self.programme)
        self.beliefs = beliefs = Mixture(self.bank, *start, len(epidemic.observation.doubts))
        self.mean, self.sensitivity, self.day = beliefs.mean, beliefs.sensitivity, -1
        self._motion = Motion(epidemic, beliefs)
        self.readings, self.bounds = Readings(epidemic, beliefs), Bounds(epidemic, beliefs)

    @property
    def weights(self) -> Array:
        """Of the hypotheses."""
        return self.beliefs.weights

    def extend(self, counts: Counts) -> None:
        """Take these counts, which begin with the whole weeks that were seen so far."""
        self.counts, self.programme = counts, Programme(self.epidemic, counts, self.parameter_error)

    def step(self) -> None:
        """Take in the next row."""
        self.day = day = self.day + 1
        self._motion.advance(self.programme, day, depleting=self.bounds.exhausted is None)
        self.readings.take(self.programme, day, self._motion)
        self.bounds.enforce(day)
        # Weeks end on the counts' last day.
        self._motion.add_to_week(min((day - len(self.counts)) % 7, day))

    def finish(self) -> None:
        """Take in all rows that are left."""
        while self.day < len(self.counts) - 1:
            self.step()

    def see_share(self, loadings: Array, share: float, variance: float) -> float:
        """Learn from a survey of a weighted sum of the states. Returns what was expected."""
        expected = self.readings.share(loadings, share, variance)
        self.bounds.enforce(self.day)
        return expected

    def balance(self, vectors: Array) -> Array:
        """For each vector, the `contact` at which each case infects one other, with this week's testing."""
        return self.programme.balance(self.day, vectors)

    def reproduction(self, tests: float) -> float:
        """The median reproduction number now, if so many were tested a day."""
        epidemic, mean = self.epidemic, self.weights @ self.mean
        conditions = self.programme.weekly[self.day].copy()
        conditions[TESTING] = tests / epidemic.population.size
        balance = epidemic.balance(conditions, mean[epidemic.contact + 1 : epidemic.size])
        return math.exp(mean[epidemic.contact] - balance)

    def tests(self) -> float:
        """A day, in the last week."""
        return float(self.programme.weekly[self.day, TESTING]) * self.epidemic.population.size

    def serology_tests(self) -> float:
        """A day, in the last week."""
        baseline = self.epidemic.structure.baseline
        share = 0.0 if baseline is None else float(self.programme.weekly[self.day, CONSTANTS + baseline])
        return share * self.epidemic.population.size

    def problem_now(self) -> Problem:
        """The problem with serology as in the last week."""
        problem, baseline = self.epidemic.problem, self.epidemic.structure.baseline
        if baseline is None:
            return problem
        return problem.replace(
            **{list(problem.parameters)[baseline]: self.serology_tests() / self.epidemic.population.size}
        )
