"""Running the tracker through all the rows, and keeping what it knew on each day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Array
from ..estimation.estimate import WIDTH
from .serology import Survey, see_survey
from .tracker import Tracker


@dataclass(frozen=True)
class History:
    """A row for each day: the vector's mean and variance over all hypotheses, and the day's surprises."""

    mean: Array
    variance: Array
    expected: Array
    outlier: Array
    warnings: list[str]


def follow(tracker: Tracker, surveys: Sequence[Survey]) -> History:
    """Take the tracker to the last day."""
    counts = tracker.counts
    mean, variance = np.empty((2, len(counts), tracker.mean.shape[1]))
    expected, outlier = np.empty((2, len(counts)))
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
        variance[day] = tracker.weights @ (
            tracker.covariance.diagonal(0, 1, 2) + (tracker.mean - mean[day]) ** 2
        )
        expected[day], outlier[day] = tracker.expected, tracker.outlier
    _take_recovered(tracker, counts["recovered"][-1])
    return History(mean, variance.clip(0), expected, outlier, warnings)


def _take_recovered(tracker: Tracker, reported: float) -> None:
    """Replace the filter's own tally of detected recoveries by the reported one."""
    a, scale = tracker.epidemic.structure, tracker.epidemic.scale
    if not (a.recovered and a.immune) or tracker.exhausted is not None or np.isnan(reported):
        return
    tally = tracker.weights @ tracker.mean[:, a.recovered].sum(axis=1) * scale
    if abs(reported - tally) < 0.03 * tally + 5 * np.sqrt(tally):
        # They count the same people, and the report is exact: the difference comes out of the susceptibles.
        tracker.pin(a.recovered, reported, [])
    else:
        # The report leaves out some, such as the dead, or covers more. Either way they are not susceptible.
        most = tracker.mean[:, a.recovered + a.immune[:1]].sum(axis=1).min() * scale
        tracker.pin(a.recovered, min(reported, most), a.immune)


def as_frame(tracker: Tracker, history: History) -> pd.DataFrame:
    """The cleaned counts and, in people with 95% intervals, what was known at the end of each day."""
    epidemic, counts = tracker.epidemic, tracker.counts
    infected, contact = epidemic.structure.infected, epidemic.contact
    columns = dict(counts.columns) | {"expected_positives": history.expected}
    for suffix, z in (("", 0.0), ("_low", -WIDTH), ("_high", WIDTH)):
        logarithms = history.mean + z * np.sqrt(history.variance)
        undetected = np.exp(logarithms[:, infected]).sum(axis=1) * epidemic.scale
        columns[f"undetected{suffix}"] = np.minimum(undetected, epidemic.population.size)
        columns[f"reproduction_number{suffix}"] = np.exp(logarithms[:, contact] - tracker.balance)
    columns["capped"], columns["cap"] = epidemic.capped(epidemic.states(history.mean), tracker.conditions)
    return pd.DataFrame(columns, index=pd.date_range(counts.start, periods=len(counts), name="date"))
