"""Following the hidden epidemic through the counts: an extended Kalman filter for each hypothesis of a bank.

Each predicts the day's reports from the declared flows, and is weighted by how well it has done so lately.
"""

import math
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..counts.cleaning import Counts
from ..counts.daily import weekly_mean
from ..modelling.problem import Problem
from .bank import MEMORY_DAYS, Bank, weeks
from .epidemic import FEWEST_INFECTED, FEWEST_SUSCEPTIBLE, Epidemic
from .likelihood import weigh_count
from .start import first_belief

# Transmission this many times the declared one is taken as impossible.
MOST_TRANSMISSION = 5.0
# Once immunity has proved not to last, the susceptibles are held here, midway through what is possible.
HELD_SUSCEPTIBLE = 0.5
# No trend is followed through a longer gap than this.
_UNOBSERVED_DAYS = 21
# A hypothesis falls no further behind the best than this, in log-likelihood, so that it can come back.
_FURTHEST_BEHIND = 40.0
_IMPUTED_VARIANCE = 0.3**2


class Tracker:
    """`mean`, `covariance` and `weights` have a row for each hypothesis, and hold at the end of `day`.

    `exhausted` is the day on which the counts ran the model out of susceptibles, if they did. `expected` and
    `outlier` are the positives foreseen for that day, and the chance that its report was an outlier.
    """

    def __init__(self, epidemic: Epidemic, counts: Counts):
        self.epidemic, self.counts = epidemic, counts
        self.bank = Bank(epidemic)
        days = np.arange(len(counts), dtype=float)
        self.conditions = epidemic.conditions(days, counts["tests"], counts["serology_tests"])
        # Each day's conditions with the testing of its last week, which evens out the weekdays.
        self.weekly = epidemic.conditions(
            days, *(weekly_mean(counts[name]) for name in ("tests", "serology_tests"))
        )
        self.balance = epidemic.balance(self.weekly)
        self.mean, self.covariance = first_belief(epidemic, self.bank, counts, self.conditions)
        self.day = -1
        self.exhausted: int | None = None
        self.expected, self.outlier = math.nan, 0.0
        self.weights = np.full(len(self.bank), 1 / len(self.bank))
        self.serology_scatter, self.serology_bias = 1.0, 0.0
        self._score = np.zeros(len(self.bank))
        self._unobserved = 0
        self._today, self._removal = np.zeros((2, len(self.bank)))
        self._positives, self._serology, self._active = (
            counts[name] for name in ("positives", "serology_positives", "active")
        )
        # Tests from before the first known ones are too wild a guess to judge those days' positives by.
        self._positives = np.where(np.logical_and.accumulate(counts.imputed), np.nan, self._positives)
        self.weeks = weeks(counts, epidemic.detection(self.conditions))
        self._fading = np.outer(self.bank.persistence, self.bank.persistence)
        self._process_noise = self.bank.process_variance[:, :, None] * np.eye(self.bank.slots.size)
        self.lowest, self.highest, self._widest = _limits(epidemic, self.bank)

    def step(self) -> None:
        """Take in the next row."""
        self.day = day = self.day + 1
        weekday = (self.counts.start.weekday() + day) % 7
        self._unobserved = self._unobserved + 1 if math.isnan(self._positives[day]) else 0
        # A total is seen once, on the last day of its period. Until then the expected counts add up.
        length = int(self.counts.periods[day])
        removal = self._predict(self.conditions[day], adding=day > 0 and self.counts.periods[day - 1] == 0)
        self._see_positives(self._positives[day] * (length or math.nan), length, weekday, removal[..., 0])
        if length and not math.isnan(self._serology[day]):
            self._see_serology(self._serology[day] * length, removal[..., 1])
        if not math.isnan(self._active[day]):
            a = self.epidemic.structure
            self.pin(a.active, self._active[day], a.recovered or a.immune)
        self._keep_feasible()

    def problem_now(self) -> Problem:
        """The problem with serology as in the last week."""
        problem, baseline = self.epidemic.problem, self.epidemic.structure.baseline
        if baseline is None:
            return problem
        return problem.replace(
            **{list(problem.parameters)[baseline]: float(self.weekly[self.day, 3 + baseline])}
        )

    def _predict(self, conditions: Array, adding: bool) -> Array:
        """Move on by a day. Returns the effect on each vector of one more positive of either kind."""
        n, bank = self.epidemic.size, self.bank
        inputs = np.empty((len(bank), n + len(conditions)))
        inputs[:, :n], inputs[:, n:] = self.mean[:, :n], conditions
        inputs[:, n + 2] = self.exhausted is None
        after, chance, jacobian, removal = self.epidemic.advance_linearly(inputs)
        if self._unobserved > _UNOBSERVED_DAYS:
            after[:, self.epidemic.structure.infected, 0] = self.mean[:, self.epidemic.structure.infected]
        contact = self.epidemic.contact
        after[:, contact, 0] += bank.pull * (self.balance[self.day] - after[:, contact, 0])
        jacobian[:, contact, contact] -= bank.pull
        self._today = after[:, n, 0].copy()
        if adding:
            before = self.mean[:, n : n + 2]
            jacobian = _add_to_period(before, self._removal, after[..., 0], chance, jacobian, removal)
        self._removal = removal.copy()
        width = jacobian.shape[2]
        self.mean[:, : n + 2] = after[..., 0]
        self.mean *= bank.persistence
        covariance = self.covariance
        covariance[:, : n + 2] = jacobian @ covariance[:, :width]
        covariance[:, :, : n + 2] = covariance[:, :, :width] @ jacobian.transpose(0, 2, 1)
        covariance[:, : n + 2, : n + 2] += chance @ chance.transpose(0, 2, 1)
        covariance *= self._fading
        covariance += self._process_noise
        return removal

    def _see_positives(self, count: float, length: int, weekday: int, removal: Array) -> None:
        """Learn from the positives of the last `length` days, which may be NaN."""
        bank, slots = self.bank, self.bank.slots
        distortion, slopes = bank.distortion(self.mean, weekday, self.weeks[self.day])
        scatter = bank.noise**2 / max(length, 1)
        if length != 1:
            # In a total the weekdays cancel, and the days' scatter averages out.
            distortion, slopes[:, 1:] = self.mean[:, slots.bias], 0
        centre = self.mean[:, slots.positives] + distortion - scatter / 2
        self.expected, self.outlier = math.exp(self.weights @ (self._today + distortion - scatter / 2)), 0.0
        if math.isnan(count) or self.counts.closed[self.day]:
            return
        shared = (
            self.covariance[:, slots.positives] + (slopes[:, None] @ self.covariance[:, slots.bias :])[:, 0]
        )
        variance = shared[:, slots.positives] + (shared[:, slots.bias :] * slopes).sum(axis=1)
        variance += scatter + 1e-9 + _IMPUTED_VARIANCE * self.counts.imputed[self.day]
        fit, slope, curvature, outlier = weigh_count(count, centre, variance, bank.outlier_chance)
        # Those found by chance beyond the expected have also left the undetected.
        true_share = np.exp(np.minimum(self.mean[:, slots.positives] - centre - slope * variance, 0))
        shared[:, : slots.immunity] += removal * true_share[:, None]
        # Chance was reckoned with the count foreseen. If more are found, their removal adds its own variance,
        # without which the update could take away more than there is.
        found = true_share**2 * curvature / (1 - curvature * variance).clip(1e-12)
        surplus = (found - np.exp(self.mean[:, slots.positives])).clip(0)
        removed = removal[:, :, None] * removal[:, None] * surplus[:, None, None]
        self.covariance[:, : slots.immunity, : slots.immunity] += removed
        self._update(shared, slope, curvature)
        self.outlier = float(self.weights @ outlier)
        self._score = self._score * (1 - 1 / MEMORY_DAYS) ** length + fit
        self._score = np.maximum(self._score - self._score.max(), -_FURTHEST_BEHIND)
        weights = np.exp(self._score + bank.log_prior)
        self.weights = weights / weights.sum()

    def _see_serology(self, count: float, removal: Array) -> None:
        """Learn from the past infections found in a day."""
        slot = self.bank.slots.serology
        shared = self.covariance[:, slot].copy()
        mean, variance = self.mean[:, slot], np.maximum(shared[:, slot], 0)
        # A Poisson count's variance is its mean, here the likeliest one given the count.
        likeliest = (mean - variance + np.sqrt((mean - variance) ** 2 + 4 * variance * count)) / 2
        total = variance + (np.maximum(likeliest, 0) + 0.5) * self.serology_scatter
        surprise = count - mean
        if not variance.any():
            return
        standard = float(self.weights @ (surprise / np.sqrt(total)))
        self.serology_bias += (np.clip(standard, -4, 4) - self.serology_bias) / 28
        self.serology_scatter = max(self.serology_scatter * (1 + (min(standard**2, 16) - 1) / 28), 1)
        total = np.maximum(total, (surprise / 4) ** 2)
        shared[:, : slot + 1] += removal * np.minimum(np.maximum(mean, 0) / (total - variance), 1)[:, None]
        self._update(shared, surprise / total, 1 / total)

    def see_share(self, loadings: Array, share: float, variance: float) -> float:
        """Learn from a measurement of a weighted sum of the states. Returns what was expected."""
        epidemic = self.epidemic
        x = epidemic.states(self.mean)
        slopes = np.zeros_like(self.mean)
        slopes[:, : len(loadings)] = loadings
        slopes[:, epidemic.structure.infected] *= x[:, epidemic.structure.infected]
        shared = (slopes[:, None] @ self.covariance)[:, 0]
        spread = (shared * slopes).sum(axis=1)
        self._update(shared, (share - x @ loadings) / (spread + variance), 1 / (spread + variance))
        self._keep_feasible()
        return float(self.weights @ (x @ loadings))

    def pin(self, compartments: list[int], count: float, sink: list[int]) -> None:
        """Set compartments to a reported total, at the expense of `sink`, or else of the susceptibles.

        When people are discharged says nothing about the undetected, and follows rules of its own.
        """
        change, projection = _exchange(self.bank.slots.size, tuple(compartments), tuple(sink[:1]))
        self.mean = self.mean @ projection.T + count / self.epidemic.scale * change
        self.covariance = projection @ self.covariance @ projection.T

    def _update(self, shared: Array, slope: Array, curvature: Array) -> None:
        self.mean += shared * slope[:, None]
        self.covariance -= shared[:, :, None] * (shared * curvature[:, None])[:, None]

    def _keep_feasible(self) -> None:
        epidemic, a, mean = self.epidemic, self.epidemic.structure, self.mean
        np.minimum(np.maximum(mean, self.lowest, out=mean), self.highest, out=mean)
        excess = self.covariance.diagonal(0, 1, 2) / self._widest
        if excess.max() > 1:
            factor = np.maximum(excess, 1) ** -0.5
            self.covariance *= factor[:, :, None] * factor[:, None]
        if self.day % 7 == 0:
            # A hypothesis that fits badly loses track of the epidemic, and could then never fit again.
            lost = self._score < 1 - _FURTHEST_BEHIND
            mean[lost, : epidemic.size] = self.weights @ mean[:, : epidemic.size]
            self.covariance = (self.covariance + self.covariance.transpose(0, 2, 1)) / 2

        susceptible = epidemic.states(mean)[:, a.susceptible].sum(axis=1) / epidemic.whole
        if susceptible.min() > HELD_SUSCEPTIBLE:
            return
        if self.exhausted is None:
            fastest = MOST_TRANSMISSION * epidemic.usual_rate * epidemic.whole
            needed = math.exp(self.weights @ mean[:, epidemic.contact]) / fastest
            # Where transmission has died down, few susceptibles are no contradiction.
            if needed > 0.03 and self.weights @ susceptible < min(needed, 0.2):
                self.exhausted = self.day
        floor = FEWEST_SUSCEPTIBLE if self.exhausted is None else HELD_SUSCEPTIBLE
        if susceptible.min() < floor:
            past = a.immune + a.recovered
            stock = mean[:, past].sum(axis=1) + 1e-12
            mean[:, past] *= (1 - (floor - susceptible) * epidemic.whole / stock).clip(0, 1)[:, None]


def _add_to_period(
    before: Array, removed: Array, after: Array, chance: Array, jacobian: Array, removal: Array
) -> Array:
    """Turn a day's expected counts, the last two slots, into their sums with those `before` in the period.

    The positives are a logarithm. `removal` becomes the effect of one more positive on any day of the period,
    given that of the days before as `removed`. Returns the derivatives by the point and by the sums before.
    """
    totals = np.column_stack([np.logaddexp(before[:, 0], after[:, -2]), before[:, 1] + after[:, -1]])
    shares = np.column_stack([np.exp(after[:, -2] - totals[:, 0]), after[:, -1] / totals[:, 1].clip(1e-9)])
    after[:, -2:] = totals
    wide = np.pad(jacobian, ((0, 0), (0, 0), (0, 2)))
    for effects in (wide, chance, removal):
        effects[:, -2] *= shares[:, :1]
    wide[:, -2, -2], wide[:, -1, -1] = 1 - shares[:, 0], 1
    earlier = wide @ removed
    removal[:] = earlier + shares.clip(0, 1)[:, None] * (removal - earlier)
    return wide


def _limits(epidemic: Epidemic, bank: Bank) -> Array:
    """For each slot, the least and the most that its mean may be, and the most that its variance may be."""
    infected, usual = epidemic.structure.infected, math.log(epidemic.usual_rate * epidemic.whole)
    limits = np.tile([-np.inf, np.inf, np.inf], (bank.slots.size, 1))
    limits[epidemic.others, 0] = 0
    most = 0.6 * epidemic.whole / len(infected)
    limits[infected] = math.log(FEWEST_INFECTED / epidemic.scale), math.log(most), 4
    limits[epidemic.contact] = usual - 7, usual + 2, 1
    limits[bank.slots.bias :, :2] = -6, 6
    return limits.T


@lru_cache(maxsize=8)
def _exchange(size: int, compartments: tuple[int, ...], sink: tuple[int, ...]) -> tuple[Array, Array]:
    """The move of one unit from the sink, and the matrix that empties the compartments into it."""
    change = np.zeros(size)
    change[compartments[0]], change[list(sink)] = 1, -1
    projection = np.eye(size)
    projection[:, compartments] -= change[:, None]
    return change, projection
