"""Warnings where the counts do not behave as the model says they should."""

from collections.abc import Iterator

import numpy as np

from ..counts.reports import Mask
from ..estimation.reported.bounds import HELD_SUSCEPTIBLE
from ..estimation.reported.epidemic import CONSTANTS, TESTING
from ..estimation.reported.tracker import Tracker
from .history import History
from .wording import percent

_RECENT_DAYS = 90
_FEW_DAYS = 14
_SILENT_DAYS = 4
_FRESH_DAYS = 3
_FEWER_FALSE = 0.6


def contradictions(tracker: Tracker, history: History) -> list[str]:
    """All that apply, those that matter most to the plan first."""
    checks = (
        _fresh_surprise,
        _few_days,
        _specificity,
        _targeted_testing,
        _exhaustion,
        _discharges,
        _serology,
    )
    return [warning for check in checks for warning in check(tracker, history)]


def silence(tracker: Tracker) -> Iterator[str]:
    """If the counts end with days on which nothing was measured."""
    counts = tracker.counts
    measured = np.flatnonzero(~np.isnan(counts["positives"]) & ~counts.closed)
    if len(measured) == 0:
        yield "Nothing has been measured on any day, so the estimate is the model's own guess."
    elif (days := len(counts) - 1 - measured[-1]) >= _SILENT_DAYS:
        yield (
            f"Nothing has been measured in the {days} days since {counts.day(measured[-1])}. That does not "
            "show that there are no infections: the estimate is carried forward by the model, and only new "
            "counts can narrow it."
        )


def _targeted_testing(tracker: Tracker, history: History) -> Iterator[str]:
    epidemic, counts, signs = tracker.epidemic, tracker.counts, []
    a, slot = epidemic.structure, tracker.bank.slots.elasticity
    elasticity = history.mean[-_RECENT_DAYS:, slot].mean()
    if abs(elasticity) > max(0.25, 2 * np.sqrt(history.variance[-_RECENT_DAYS:, slot].mean())):
        signs.append(
            "from day to day the positives follow the number of tests "
            f"{'more' if elasticity > 0 else 'less'} closely than they would"
        )
    # The finds that the tests account for are those that would be lost without them.
    month = slice(-28, None)
    states, untested = epidemic.states(history.mean[month]), tracker.programme.conditions[month].copy()
    untested[:, TESTING] = 0
    with_tests, without = (
        np.einsum(
            "dfi,di->",
            epidemic.linearised(states, 0.0, c)[1][:, a.positives][..., a.infected],
            states[:, a.infected],
        )
        for c in (tracker.programme.conditions[month], untested)
    )
    tests, positives = counts["tests"][month], np.nan_to_num(counts["positives"][month])
    if np.mean(tests > positives) > 0.7 and positives.sum() > 30 and without > 0.9 * with_tests > 0:
        signs.append(
            f"{percent(positives.sum() / tests.sum())} of the last four weeks' tests were positive, "
            f"{with_tests / max(with_tests - without, 1e-6 * with_tests):,.0f} times what they would find"
        )
    if signs:
        yield (
            f"Testing does not look random. Compared with tests at random, {', and '.join(signs)}. Many "
            "cases are probably found through symptoms or contacts, so the undetected infections and the "
            "advice rest on the model's rates of detection, and may be further off than the intervals "
            "show. The advice is about random screening only: it is no reason to test fewer of those "
            "people."
        )


def _exhaustion(tracker: Tracker, _: History) -> Iterator[str]:
    if (day := tracker.bounds.exhausted) is not None:
        yield (
            f"By {tracker.counts.day(day)} the model had run out of susceptible people, yet "
            "cases went on: people are infected more than once, more cases are detected than assumed, or "
            f"the population is too small. From then on {HELD_SUSCEPTIBLE:.0%} are taken as susceptible; "
            "the counts cannot say how many are."
        )


def _discharges(tracker: Tracker, history: History) -> Iterator[str]:
    epidemic, counts, a = tracker.epidemic, tracker.counts, tracker.epidemic.structure
    name = "active" if "active" in counts.columns else "recovered"
    known = np.flatnonzero(~np.isnan(counts[name]))
    known = known[known >= known.max(initial=0) - _RECENT_DAYS]
    if len(known) < _FEW_DAYS:
        return
    span, change = slice(known[0] + 1, known[-1] + 1), counts[name][known[-1]] - counts[name][known[0]]
    if name == "active":
        reported = (
            np.where(np.isnan(counts["positives"]), history.expected, counts["positives"])[span].sum()
            - change
        )
    else:
        reported = change - np.nansum(counts["serology_positives"][span])
    states = epidemic.states(history.mean[span])
    slopes = epidemic.linearised(states, 0.0, tracker.programme.conditions[span])[0][:, a.active][
        ..., a.active
    ]
    expected = -np.einsum("dij,dj->", slopes, states[:, a.active]) * epidemic.scale
    if max(expected, reported) > 100 and not expected / 1.5 < reported < expected * 1.5:
        yield (
            f"By the column of {name} cases, {max(reported, 0):,.0f} people left isolation in the last "
            f"{len(states)} days that it covers, where the model expects {expected:,.0f}. The column may be "
            "out of date, or the model's rate of recovery wrong."
        )


def _serology(tracker: Tracker, _: History) -> Iterator[str]:
    counts = tracker.counts
    tested = (
        tracker.epidemic.structure.baseline is not None
        and tracker.programme.conditions[:, CONSTANTS + tracker.epidemic.structure.baseline].any()
    )
    if np.nansum(counts["serology_positives"]) > 0 and not tested:
        lack = (
            "the problem has no serology"
            if tracker.epidemic.structure.baseline is None
            else "no serology tests are given"
        )
        yield f"The serology positives were not used, because {lack}."
    elif tested and "serology_tests" not in counts.columns:
        yield (
            "The counts have no serology tests, so the problem's own "
            f"{tracker.epidemic.usual_baseline * tracker.epidemic.population.size:,.0f} a day were assumed."
        )
    if abs(bias := tracker.readings.serology_bias) > 0.6:
        yield (
            f"Serology has lately found {'more' if bias > 0 else 'fewer'} past infections "
            "than the positives imply. Its tests may not be random, or the model's rates of detection may "
            "be wrong."
        )


def old_surprises(tracker: Tracker, history: History) -> list[str]:
    """The outliers before the last days, which no longer matter much."""
    outliers = _outliers(history)
    outliers[-_FRESH_DAYS:] = False
    warning = (
        f"The positives of {tracker.counts.list_days(outliers)} are far from what the days before led to "
        "expect, and were given less weight."
    )
    return [warning] if outliers.any() else []


def _fresh_surprise(tracker: Tracker, history: History) -> Iterator[str]:
    outliers = _outliers(history)
    outliers[:-_FRESH_DAYS] = False
    if outliers.any():
        yield (
            f"The positives of {tracker.counts.list_days(outliers)} are far from what the days before led to "
            "expect, and were given less weight. If they are right, the epidemic has changed by more than "
            "the estimate shows: ask again in a few days."
        )


def _outliers(history: History) -> Mask:
    # Little is expected of the first week, so nothing in it is a surprise.
    return (history.outlier > 0.95) & (np.arange(len(history.outlier)) >= 7)


def _few_days(tracker: Tracker, _: History) -> Iterator[str]:
    if (days := np.count_nonzero(~np.isnan(tracker.counts["positives"]))) < _FEW_DAYS:
        yield f"With only {days} days of counts, the estimate leans on the model's own transmission rate."


def _specificity(tracker: Tracker, history: History) -> Iterator[str]:
    slot = tracker.epidemic.factors.get("false")
    if slot is not None and history.mean[-1, slot] < np.log(_FEWER_FALSE):
        yield (
            "There were fewer positives than the test's stated specificity would give by mistake alone. "
            f"False positives were taken to be {np.exp(history.mean[-1, slot]):.0%} of what it implies. "
            "Check that figure: if it is too low, real infections are put down to false positives."
        )
