"""The positives of the coming days, by running draws from the tracker's belief forward."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..counts.daily import weekly_mean
from .bank import OUTLIER_VARIANCE
from .tracker import Tracker

# Where transmission is restless, a trend is as often reversed as continued. Forecasts do better for leaning
# this far toward last week's level.
_CAUTION = 0.3


def future_positives(
    tracker: Tracker, members: NDArray[np.intp], vectors: Array, days: int, random: np.random.Generator
) -> Array:
    """Reported positives for each draw and day, if testing goes on about as in the last week."""
    epidemic, bank, counts = tracker.epidemic, tracker.bank, tracker.counts
    n, end, draws = epidemic.size, tracker.day + 1, len(vectors)
    same_weekday = (end - 7 + np.arange(days) % 7).clip(0)
    week = counts["tests"][same_weekday]
    ahead = epidemic.conditions(
        end + np.arange(days, dtype=float), week, counts["serology_tests"][same_weekday]
    )
    weekdays = (counts.start.weekday() + end + np.arange(days)) % 7
    effort = np.exp(_change_in_testing(counts["tests"][:end]) * random.standard_normal(draws).clip(-2, 2))
    noise, step_size = bank.noise[members], np.sqrt(bank.process_variance[members])
    pull, means = bank.pull[members], np.empty((draws, days))
    for day in range(days):
        vectors = vectors.clip(tracker.lowest, tracker.highest)
        inputs = np.column_stack([vectors[:, :n], np.tile(ahead[day], (draws, 1))])
        inputs[:, n + 1] = np.minimum(inputs[:, n + 1] * effort, tracker.conditions[:end, 1].max())
        inputs[:, n + 2] = tracker.exhausted is None
        after, chance = epidemic.advance(inputs)
        vectors[:, : n + 2] = (after + chance @ random.standard_normal((draws, chance.shape[2], 1)))[..., 0]
        vectors[:, epidemic.contact] += pull * (tracker.balance[end - 1] - vectors[:, epidemic.contact])
        vectors = vectors * bank.persistence + step_size * random.standard_normal(vectors.shape)
        outlier = random.random(draws) < bank.outlier_chance[members]
        scatter = (
            np.sqrt(noise**2 + OUTLIER_VARIANCE * outlier) * random.standard_normal(draws) - noise**2 / 2
        )
        level = vectors[:, n] + bank.distortion(vectors, weekdays[day], tracker.weeks[end - 1])[0] + scatter
        means[:, day] = np.exp(np.fmin(level, np.log(epidemic.population.size)))
    means[:, counts.closed[same_weekday]] = 0
    last_week, next_week = 7 * weekly_mean(counts["positives"][:end])[-1], np.median(means[:, :7].sum(axis=1))
    if np.isfinite(last_week):
        means *= ((last_week + 1) / (next_week + 1)) ** (_CAUTION * np.mean(pull > 0))
    return random.poisson(means).astype(float)


def _change_in_testing(tests: Array) -> float:
    """How much the logarithm of a week's tests has lately differed from the week before."""
    weeks = min(len(tests) // 7, 9)
    totals = tests[len(tests) - 7 * weeks :].reshape(weeks, 7).sum(axis=1)
    changes = np.diff(np.log(totals + 0.05 * totals.sum() / max(weeks, 1) + 1))
    return float(np.sqrt(np.mean(changes.clip(-0.7, 0.7) ** 2))) if weeks > 1 else 0.3
