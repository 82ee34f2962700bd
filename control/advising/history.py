"""Running the tracker through all the rows, and keeping what it knew on each day."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd

from ..arrays import Array
from ..estimation.reported.intervals import intervals
from ..estimation.reported.tracker import Tracker
from .estimates import Estimates
from .serology import Survey, see_survey

_SERIES = ("undetected", "reproduction_number", "recent_reproduction_number")


@dataclass(frozen=True)
class History:
    """A row for each day: the vector's mean and variance over all hypotheses, and the day's surprises.

    `series` has the mean and the ends of the interval, for the undetected share and both reproduction
    numbers.
    """

    mean: Array
    variance: Array
    series: Array
    expected: Array
    outlier: Array
    warnings: list[str]


def follow(tracker: Tracker, surveys: Sequence[Survey]) -> History:
    """Take the tracker to the last day."""
    counts = tracker.counts
    mean, variance = np.empty((2, len(counts), tracker.mean.shape[1]))
    expected, outlier = np.empty((2, len(counts)))
    series = np.empty((len(counts), len(_SERIES), 3))
    last, pending = counts.day(len(counts) - 1), list(surveys)
    warnings = [
        f"The serosurvey of {s.day} comes after {last}, and was left out." for s in surveys if s.day > last
    ]
    warnings += [
        f"The serosurvey of {s.day} comes before the counts, and was taken as of {counts.start}."
        for s in surveys
        if s.day < counts.start
    ]
    for day in range(len(counts)):
        tracker.step()
        while pending and pending[0].day <= counts.day(day):
            warnings += see_survey(tracker, pending.pop(0))
        mean[day] = tracker.weights @ tracker.mean
        variance[day] = tracker.weights @ (tracker.beliefs.variances() + (tracker.mean - mean[day]) ** 2)
        series[day] = _series(tracker)
        expected[day], outlier[day] = tracker.readings.expected, tracker.readings.outlier
    _take_recovered(tracker, counts["recovered"][-1])
    return History(mean, variance.clip(0), series, expected, outlier, warnings)


def _series(tracker: Tracker) -> Array:
    """Each is taken as log-normal, and allows for errors in the parameters."""
    epidemic, weights, slots = (
        tracker.epidemic,
        tracker.weights,
        (tracker.epidemic.contact, tracker.bank.slots.recent),
    )
    infected = np.exp(tracker.mean[:, epidemic.structure.infected])
    total = infected.sum(axis=1, keepdims=True)
    logarithms = np.hstack(
        [np.log(total / epidemic.whole), tracker.mean[:, slots] - tracker.balance(tracker.mean)[:, None]]
    )
    slopes = np.zeros((len(weights), len(_SERIES), tracker.bank.slots.size))
    slopes[:, 0, epidemic.structure.infected] = infected / total
    slopes[:, 1:] = [
        tracker.programme.reproduction_slopes(tracker.day, slot, slopes.shape[2]) for slot in slots
    ]
    errors = np.outer([0, -1, -1], tracker.programme.balance_errors(tracker.day))
    return intervals(tracker, logarithms, slopes, True, errors).T


def _take_recovered(tracker: Tracker, reported: float) -> None:
    """Replace the filter's own tally of detected recoveries by the reported one."""
    a, scale = tracker.epidemic.structure, tracker.epidemic.scale
    if not (a.recovered and a.immune) or tracker.bounds.exhausted is not None or np.isnan(reported):
        return
    tally = tracker.weights @ tracker.mean[:, a.recovered].sum(axis=1) * scale
    if abs(reported - tally) < 0.03 * tally + 5 * np.sqrt(tally):
        # They count the same people, and the report is exact: the difference comes out of the susceptibles.
        tracker.readings.stock(a.recovered, reported, [])
    else:
        # The report leaves out some, such as the dead, or covers more. Either way they are not susceptible.
        most = tracker.mean[:, a.recovered + a.immune[:1]].sum(axis=1).min() * scale
        tracker.readings.stock(a.recovered, min(reported, most), a.immune)


def as_frame(tracker: Tracker, history: History, last: Estimates) -> pd.DataFrame:
    """The cleaned counts and, in people with 95% intervals, what was known at the end of each day.

    The last day has the estimates that the advice states. A week's reproduction number stands on all its
    days.
    """
    epidemic, counts, series = tracker.epidemic, tracker.counts, history.series.copy()
    series[-1] = [astuple(each) for each in (last.undetected, last.reproduction, last.recent_reproduction)]
    series[:, 0] = np.minimum(series[:, 0], 1) * epidemic.population.size
    days = np.arange(len(counts))
    series[:, 2] = series[days + (days[-1] - days) % 7, 2]
    columns = dict(counts.columns) | {"expected_positives": history.expected}
    for k, suffix in enumerate(("", "_low", "_high")):
        columns |= {name + suffix: series[:, j, k] for j, name in enumerate(_SERIES[:2])}
    # The mean of the logarithms gives fewer infected than the mean that is stated.
    states, hidden = epidemic.states(history.mean), epidemic.structure.infected
    states[:, hidden] *= (series[:, 0, 0] / (epidemic.scale * states[:, hidden].sum(axis=1)))[:, None]
    columns["capped"], columns["cap"] = epidemic.capped(states, tracker.programme.conditions)
    columns |= {_SERIES[2] + suffix: series[:, 2, k] for k, suffix in enumerate(("", "_low", "_high"))}
    return pd.DataFrame(columns, index=pd.date_range(counts.start, periods=len(counts), name="date"))
