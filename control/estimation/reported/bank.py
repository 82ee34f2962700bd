"""The hypotheses about noise that run side by side, and the layout of the vector that each one estimates."""

from itertools import product

import numpy as np

from ...arrays import Array
from ...counts.cleaning import Counts
from .epidemic import EXPECTED, Epidemic

# How the logarithm of transmission moves in a day: the size of its random step, and the share of the way that
# it is pulled toward a reproduction number of 1, as people take more care when cases rise and less when
# they fall. Then the variance of new infections over that of a Poisson count, as they come in clusters where
# a few people do most of the spreading: 1 + R / k, if the number that a case infects has the dispersion k.
# Last, the regime's weight beforehand.
REGIMES = (
    (0.005, 0.0, 1.0, 2.0),
    (0.005, 0.0, 4.0, 2.0),
    (0.02, 0.0, 3.0, 2.0),
    (0.02, 0.0, 10.0, 2.0),
    (0.06, 0.02, 3.0, 0.6),
    (0.12, 0.05, 3.0, 0.3),
    (0.25, 0.12, 3.0, 0.15),
)
# The scatter of the logarithm of a day's report. A further share of it lingers for some days.
NOISES = (0.0, 0.05, 0.12, 0.3, 0.7)
_BIAS_SHARE, _BIAS_DAYS = 0.7, 5.0
# How fast old evidence about the noise fades: habits of reporting change over months.
MEMORY_DAYS = 100.0
_OUTLIER_CHANCE = 0.04
# The scatter of habits beforehand, and the share of it by which they change in a day.
_WEEKDAY, _ELASTICITY, _HABIT_DRIFT = 0.3, 0.5, 0.08
# For each factor of the observation model: its mean and scatter beforehand where reports are exact, its
# scatter where they are noisy, and the share of that by which it changes in a day.
_FACTORS = {
    "false": (0.0, 0.05, 0.05, 0.03),
    "imports": (0.0, 0.5, 1.0, 0.05),
    "forward": (0.0, 0.7, 0.7, 0.03),
    "lateness": (0.5, 0.4, 0.4, 0.0),
}


class Slots:
    """After a point of the epidemic come the day's expected counts and what distorts their reports.

    `immunity` is the share that was immune at the start, beyond what was assumed, and `recent` the mean of
    `contact` over this week. `bias` is a passing excess of reports, `elasticity` how much more they follow
    the number of tests than the model says, and `weekdays` the pattern from Monday to Sunday.
    """

    def __init__(self, first: int):
        self.positives, self.forward, self.serology = range(first, first + EXPECTED)
        self.immunity, self.recent, self.bias, self.elasticity = range(self.serology + 1, self.serology + 5)
        self.size = self.elasticity + 8
        self.weekdays = slice(self.elasticity + 1, self.size)


class Bank:
    """One entry in each array for each hypothesis.

    From day to day a vector is multiplied by `persistence` and gains `process_variance`. `prior_variance`,
    like `prior_mean`, is that of all but the epidemic's states before any count is seen.
    """

    def __init__(self, epidemic: Epidemic):
        self.slots = slots = Slots(epidemic.size)
        hypotheses = np.array([(*regime, noise) for regime, noise in product(REGIMES, NOISES)])
        self.drift, self.pull, self.clustering, weight, self.noise = hypotheses.T
        noisy = self.noise > 0
        self.outlier_chance = np.where(noisy, _OUTLIER_CHANCE, _OUTLIER_CHANCE / 40)
        # Exact reports are as likely beforehand as all levels of noise together.
        self.log_prior = np.log(weight * np.where(noisy, 1, len(NOISES) - 1))
        self.persistence = np.ones(slots.size)
        self.persistence[slots.bias] = np.exp(-1 / _BIAS_DAYS)
        self.prior_variance = np.zeros((len(self.noise), slots.size))
        self.prior_variance[:, slots.bias] = (_BIAS_SHARE * self.noise) ** 2
        self.prior_variance[:, slots.elasticity] = noisy * _ELASTICITY**2
        self.prior_variance[:, slots.weekdays] = noisy[:, None] * _WEEKDAY**2
        self.process_variance = self.prior_variance * _HABIT_DRIFT**2
        self.process_variance[:, slots.bias] = self.prior_variance[:, slots.bias] * (
            1 - self.persistence[slots.bias] ** 2
        )
        self.process_variance[:, epidemic.contact] = self.drift**2
        self.prior_mean = np.zeros(slots.size)
        for name, k in epidemic.factors.items():
            self.prior_mean[k], exact, rough, change = _FACTORS[name]
            self.prior_variance[:, k] = np.where(noisy, rough, exact) ** 2
            self.process_variance[:, k] = self.prior_variance[:, k] * change**2
        # The square root of the clustering, for each hypothesis and flow.
        self.bursts = np.ones((len(self), 1, len(epidemic.model.declaration.flows)))
        self.bursts[..., epidemic.structure.infections] = np.sqrt(self.clustering)[:, None, None]

    def __len__(self) -> int:
        return len(self.noise)

    def distortion(self, vectors: Array, weekday: int, week: Array) -> tuple[Array, Array]:
        """The logarithm of reported over true positives, and its derivatives by the slots from `bias` on.

        `week` is a row of `weeks`. The pattern moves reports between days and leaves the week's total alone.
        """
        slots, (volumes, parts) = self.slots, week
        pattern = vectors[:, slots.weekdays] + vectors[:, slots.elasticity, None] * volumes
        shares = np.exp(pattern) * parts
        total = shares.sum(axis=1)
        slopes = np.ones((len(vectors), 9))
        slopes[:, 2:] = -shares / total[:, None]
        slopes[:, 2 + weekday] += 1
        slopes[:, 1] = slopes[:, 2:] @ volumes
        return vectors[:, slots.bias] + pattern[:, weekday] - np.log(total), slopes


def weeks(counts: Counts, detection: Array) -> Array:
    """For each day, two rows about its latest Monday to Sunday, given each day's rate of detection.

    The first has the logarithms of the tests about their mean, softened to stay finite on a day without any.
    The second has each day's part of the week's true positives, or zero if it has no reports.
    """
    days = np.arange(len(counts))[:, None]
    latest = days - (counts.start.weekday() + days - np.arange(7)) % 7
    # The first week stands in for the days before it.
    latest = np.where(latest < 0, latest + 7, latest).clip(0, len(counts) - 1)
    tests, finds = counts["tests"][latest], detection[latest] + 1e-9
    usual = tests.mean(axis=1, keepdims=True)
    parts = np.where(counts.closed[latest], 1e-6, 1) * finds / finds.sum(axis=1, keepdims=True)
    return np.stack([np.log((tests + 0.02 * usual + 1) / (1.02 * usual + 1)), parts], axis=1)
