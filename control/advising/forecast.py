"""The positives of the coming days, by running draws from the tracker's belief forward."""

import math

import numpy as np

from ..arrays import Array
from ..estimation.likelihood import OUTLIER_VARIANCE
from ..estimation.reported.belief import Belief
from ..estimation.reported.day import one_day
from ..estimation.reported.epidemic import DEPLETING, EARLIER_TESTING, EXPECTED, TESTING
from ..estimation.reported.tracker import Tracker

_DRAWS = 2000
# Real trends are as often reversed as continued, so forecasts do better for leaning toward fading means of
# the past positives. These are their memories in days, and how closely they follow the tests.
_MEMORIES, _FOLLOWING = (3.0, 150.0), 0.8
# The share of the longer one. It halves at so many positives a week: a large wave does not soon pass.
_USUAL_SHARE, _WAVE = 0.27, 300
# Their error in the logarithm, and how much less they count where the model fits exactly.
_PAST_SCATTER, _TRUST = 0.35, 0.5
# How much of its scatter a forecast loses by leaning on them wholly, but never to below this.
_NARROWING, _LEAST_SCATTER = 0.5, 0.45


def future_positives(tracker: Tracker, tests: int | None) -> Array:
    """Draws of the next week's positives: with so many tests a day, or about as last week."""
    epidemic, bank, counts = tracker.epidemic, tracker.bank, tracker.counts
    # A fixed seed: the same counts always give the same forecast.
    random, days, draws = np.random.default_rng(0), 7, _DRAWS
    belief = Belief(tracker, random, draws, habits=True)
    members, vectors, n, end = belief.members, belief.vectors, epidemic.size, tracker.day + 1
    same_weekday = (end - 7 + np.arange(days)).clip(0)
    before = week = counts["tests"][same_weekday]
    effort = np.exp(_change_in_testing(counts["tests"][:end]) * random.standard_normal(draws).clip(-2, 2))
    most = tracker.programme.conditions[:end, TESTING].max()
    if tests is not None:
        week = tests * (before / before.mean() if before.any() else np.ones(days))
        effort, most = np.ones(draws), np.inf
    serology = np.tile(counts["serology_tests"][same_weekday], 2)
    ahead = epidemic.conditions(end + np.arange(-7.0, days), np.r_[before, week], serology)[7:]
    ahead[:, DEPLETING] = tracker.bounds.exhausted is None
    weekdays, testing = (
        (counts.start.weekday() + end + np.arange(days)) % 7,
        [n + TESTING, n + EARLIER_TESTING],
    )
    noise, step_size = bank.noise[members], np.sqrt(bank.process_variance[members])
    pull, means = bank.pull[members], np.empty((draws, days))
    for day in range(days):
        vectors = vectors.clip(tracker.bounds.lowest, tracker.bounds.highest)
        inputs = np.column_stack([vectors[:, :n], np.tile(ahead[day], (draws, 1))])
        inputs[:, testing] = np.minimum(inputs[:, testing] * effort[:, None], most)
        after, chance = one_day(epidemic)[0](inputs)
        chance *= bank.bursts[members]
        vectors[:, : n + EXPECTED] = (after + chance @ random.standard_normal((draws, chance.shape[2], 1)))[
            ..., 0
        ]
        vectors[:, epidemic.contact] += pull * (tracker.balance(vectors) - vectors[:, epidemic.contact])
        vectors = vectors * bank.persistence + step_size * random.standard_normal(vectors.shape)
        outlier = random.random(draws) < bank.outlier_chance[members]
        scatter = (
            np.sqrt(noise**2 + OUTLIER_VARIANCE * outlier) * random.standard_normal(draws) - noise**2 / 2
        )
        level = (
            vectors[:, n]
            + bank.distortion(vectors, weekdays[day], tracker.programme.weeks[end - 1])[0]
            + scatter
        )
        means[:, day] = np.exp(np.fmin(level, np.log(epidemic.population.size)))
    means[:, counts.closed[same_weekday]] = 0
    trust = np.mean((pull == 0) & (noise == 0))
    return random.poisson(_tempered(means.sum(axis=1), _by_the_past(tracker, week.mean()), trust)).astype(
        float
    )


def _by_the_past(tracker: Tracker, tests: float) -> float:
    """The logarithm of one more than a week's positives, from fading means. NaN if unknown."""
    positives, done = (tracker.counts[name][tracker.day :: -1] for name in ("positives", "tests"))
    if np.isnan(positives[:7]).all():
        return math.nan
    fading = np.exp(-np.arange(len(done)) / np.array(_MEMORIES)[:, None]) * ~np.isnan(positives)
    fading /= fading.sum(axis=1, keepdims=True)
    effort = ((tests + 1) / (fading @ done + 1)) ** _FOLLOWING
    recent, usual = np.log1p(7 * fading @ np.nan_to_num(positives) * effort)
    return float(recent + _USUAL_SHARE / (1 + math.expm1(max(recent, usual)) / _WAVE) * (usual - recent))


def _tempered(means: Array, past: float, trust: float) -> Array:
    """The model's means drawn toward the past: the more, the vaguer they are and the less the model fits."""
    logarithms = np.log1p(means)
    if math.isnan(past):
        return means
    low, centre, high = np.quantile(logarithms, [0.16, 0.5, 0.84])
    scatter = (high - low) / 2 + 1e-12
    variance = scatter**2 + 1 / (1 + np.expm1(centre))
    weight = variance / (variance + _PAST_SCATTER**2) * (1 - _TRUST * trust)
    kept = max(1 - _NARROWING * weight, min(_LEAST_SCATTER / scatter, 1))
    moved = centre + weight * (past - centre) + (logarithms - centre) * kept
    return np.asarray(np.expm1(moved).clip(0))


def _change_in_testing(tests: Array) -> float:
    """How much the logarithm of a week's tests has lately differed from the week before."""
    weeks = min(len(tests) // 7, 9)
    totals = tests[len(tests) - 7 * weeks :].reshape(weeks, 7).sum(axis=1)
    changes = np.diff(np.log(totals + 0.05 * totals.sum() / max(weeks, 1) + 1))
    return float(np.sqrt(np.mean(changes.clip(-0.7, 0.7) ** 2))) if weeks > 1 else 0.3
