"""The update: what each kind of report measures in a belief's vector, and how noisy it is."""

import math

import numpy as np

from ...arrays import Array
from ..likelihood import weigh_count, weigh_normal
from .epidemic import Epidemic
from .mixture import Mixture
from .motion import Motion
from .programme import Programme

_IMPUTED_VARIANCE = 0.3**2
# The positives of about so many days are too few for the declared specificity if they are below this share of
# the false ones due, by so many standard deviations. Its logarithm then gains this variance.
_FALSE_DAYS, _FALSE_SHARE, _FALSE_DEVIATIONS, _FALSE_VARIANCE = 14, 0.9, 2.5, 0.7**2
# Serology's bias and scatter are means over about so many days, of surprises cut off at so many deviations.
_SEROLOGY_DAYS, _SEROLOGY_DEVIATIONS = 28, 4


class Readings:
    """`expected` and `outlier` are the positives foreseen for the last day, and the chance that its report
    was an outlier. `serology_bias` is how much more serology has lately found than foreseen, in deviations.
    """

    def __init__(self, epidemic: Epidemic, beliefs: Mixture):
        self._epidemic, self._beliefs = epidemic, beliefs
        self.expected, self.outlier, self.serology_bias = math.nan, 0.0, 0.0
        self._serology_scatter, self._lately = 1.0, np.zeros(2)
        slots = beliefs.bank.slots
        self._reported = np.r_[slots.positives, slots.bias : slots.size]

    def take(self, programme: Programme, day: int, motion: Motion) -> None:
        """Learn from a day's row. A total is seen once, on the last day of its period."""
        length, positives = int(programme.counts.periods[day]), programme.positives[day]
        self._positives(programme, day, motion)
        if length and positives > 0 and programme.symptomatic[day] >= 0:
            self._symptomatic(programme.symptomatic[day] * length, positives * length)
        if length and not math.isnan(programme.serology[day]):
            self._serology(programme.serology[day] * length, motion.removal[..., 1])
        if not math.isnan(programme.active[day]):
            a = self._epidemic.structure
            self.stock(a.active, programme.active[day], a.recovered or a.immune)

    def share(self, loadings: Array, share: float, variance: float) -> float:
        """Learn from a measurement of a weighted sum of the states. Returns what was expected."""
        beliefs, infected = self._beliefs, self._epidemic.structure.infected
        x = self._epidemic.states(beliefs.mean)
        slopes = np.tile(loadings, (len(x), 1))
        slopes[:, infected] *= x[:, infected]
        measured = beliefs.measure(np.arange(len(loadings)), slopes)
        beliefs.update(measured, *weigh_normal(share - x @ loadings, measured.variance + variance))
        return float(beliefs.weights @ (x @ loadings))

    def stock(self, compartments: list[int], count: float, sink: list[int]) -> None:
        """Set compartments to a reported total, at the expense of `sink`, or else of the susceptibles.

        When people are discharged says nothing about the undetected, and follows rules of its own.
        """
        beliefs, mistaken = self._beliefs, self._epidemic.structure.mistaken
        held = beliefs.weights @ beliefs.mean[:, compartments] + 1e-12
        slots, parts = compartments + sink[:1], held / held.sum()
        # Those who were never infected go back among the susceptibles, which take up what is left over.
        taken = sum(part for k, part in zip(compartments, parts, strict=True) if k not in mistaken)
        change = np.append(parts, -taken)[: len(slots)]
        projection = np.eye(len(slots))
        projection[:, : len(compartments)] -= change[:, None]
        beliefs.predict(slots, slots, projection)
        beliefs.mean[:, slots] += count / self._epidemic.scale * change

    def _positives(self, programme: Programme, day: int, motion: Motion) -> None:
        beliefs, counts = self._beliefs, programme.counts
        bank, slots, length = beliefs.bank, beliefs.bank.slots, int(counts.periods[day])
        weekday, count = (counts.start.weekday() + day) % 7, programme.positives[day] * (length or math.nan)
        distortion, slopes = bank.distortion(beliefs.mean, weekday, programme.weeks[day])
        scatter = bank.noise**2 / max(length, 1)
        if length != 1:
            # In a total the weekdays cancel, and the days' scatter averages out.
            distortion, slopes[:, 1:] = beliefs.mean[:, slots.bias], 0
        true, excess = beliefs.mean[:, slots.positives], distortion - scatter / 2
        self.expected, self.outlier = math.exp(beliefs.weights @ (motion.today + excess)), 0.0
        if math.isnan(count) or counts.closed[day]:
            return
        measured = beliefs.measure(self._reported, np.column_stack([np.ones(len(bank)), slopes]))
        variance = measured.variance + scatter + 1e-9 + _IMPUTED_VARIANCE * counts.imputed[day]
        fit, slope, curvature, outlier = weigh_count(count, true + excess, variance, bank.outlier_chance)
        # Those found by chance beyond the expected have also left the undetected.
        removal, true_share = motion.removal[..., 0], np.exp(np.minimum(-excess - slope * variance, 0))
        measured.shared[:, : slots.immunity] += removal * true_share[:, None]
        # Chance was reckoned with the count foreseen. If more are found, their removal adds its own variance,
        # without which the update could take away more than there is.
        found = true_share**2 * curvature / (1 - curvature * variance).clip(1e-12)
        beliefs.disturb((removal * np.sqrt((found - np.exp(true)).clip(0))[:, None])[..., None])
        beliefs.update(measured, slope / curvature, curvature)
        self._check_false(count, programme.false[day] * length, length)
        self.outlier = float(beliefs.weights @ outlier)
        beliefs.reweigh(fit, length)

    def _check_false(self, count: float, declared: float, length: int) -> None:
        """Give up the declared specificity once there are clearly fewer positives than its false ones."""
        if (slot := self._epidemic.factors.get("false")) is None:
            return
        beliefs = self._beliefs
        false = declared * math.exp(beliefs.weights @ beliefs.mean[:, slot])
        self._lately = self._lately * (1 - 1 / _FALSE_DAYS) ** length + [count, false]
        seen, due = self._lately
        if seen < _FALSE_SHARE * due - _FALSE_DEVIATIONS * math.sqrt(due):
            # Nothing says how many of those seen were true, so take half.
            beliefs.mean[:, slot] += math.log((seen + 1) / 2 / due)
            beliefs.blur(slot, _FALSE_VARIANCE)
            self._lately[:] = 0

    def _symptomatic(self, count: float, positives: float) -> None:
        """Learn from how many of the positives came forward."""
        beliefs, bank = self._beliefs, self._beliefs.bank
        slots, ratio = [bank.slots.forward, bank.slots.positives], np.array([1.0, -1.0])
        measured = beliefs.measure(slots, ratio)
        variance = measured.variance.clip(0) + bank.noise**2 + 1e-9
        centre = math.log(positives) + np.minimum(beliefs.mean[:, slots] @ ratio, 0)
        _, slope, curvature, _ = weigh_count(min(count, positives), centre, variance, bank.outlier_chance)
        beliefs.update(measured, slope / curvature, curvature)

    def _serology(self, count: float, removal: Array) -> None:
        """Learn from the past infections found in a period."""
        beliefs, slot, most = self._beliefs, self._beliefs.bank.slots.serology, _SEROLOGY_DEVIATIONS
        measured = beliefs.measure(slot)
        mean, variance = beliefs.mean[:, slot], np.maximum(measured.variance, 0)
        if not variance.any():
            return
        # A Poisson count's variance is its mean, here the likeliest one given the count.
        likeliest = (mean - variance + np.sqrt((mean - variance) ** 2 + 4 * variance * count)) / 2
        surprise, total = count - mean, variance + (np.maximum(likeliest, 0) + 0.5) * self._serology_scatter
        standard = float(np.clip(beliefs.weights @ (surprise / np.sqrt(total)), -most, most))
        self.serology_bias += (standard - self.serology_bias) / _SEROLOGY_DAYS
        self._serology_scatter = max(self._serology_scatter * (1 + (standard**2 - 1) / _SEROLOGY_DAYS), 1)
        total = np.maximum(total, (surprise / most) ** 2)
        true_share = np.minimum(np.maximum(mean, 0) / (total - variance), 1)
        measured.shared[:, : slot + 1] += removal * true_share[:, None]
        beliefs.update(measured, *weigh_normal(surprise, total))
