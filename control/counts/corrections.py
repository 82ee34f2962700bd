"""Repairs to one column of counts, which has a value or NaN for each calendar day. Each is reported."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..arrays import Array

Mask = NDArray[np.bool_]
# Takes the days concerned and a sentence with `{days}` in it.
Report = Callable[[Mask, str], None]

# A count this many times the largest within a week on either side is a slip or a backlog, not an outbreak.
_SPIKE = 8


@dataclass(frozen=True)
class Daily:
    """`earlier` is what a running total had reached before its first day. `spread` days share one report."""

    counts: Array
    earlier: float
    spread: Mask


def from_total(total: Array, report: Report, look_ahead: int) -> Daily:
    """Daily counts from a running total. Its first value is judged by the `look_ahead` days after it."""
    total = without_glitches(total, report)
    known = np.flatnonzero(~np.isnan(total))
    steps, lengths = np.diff(total[known]), np.diff(known)
    counts, spread = np.full(len(total), np.nan), np.zeros(len(total), dtype=bool)
    counts[known[0] + 1 : known[-1] + 1] = np.repeat(steps / lengths, lengths)
    spread[known[0] + 1 : known[-1] + 1] = np.repeat(lengths > 1, lengths)
    report(spread, "one rise in the total covers {days}, and was spread evenly over them")
    report(
        counts < 0, "the total falls on {days}; the correction was left out and the count taken as unknown"
    )
    counts[counts < 0] = np.nan
    first, following = total[known[0]], np.nan_to_num(counts[known[0] + 1 :][:look_ahead])
    # A total that starts with the file begins with one day's count, and otherwise with all that came before.
    if 0 <= first <= 2 * following.max(initial=0):
        counts[known[0]], first = first, 0.0
    return Daily(counts, max(float(first), 0.0), spread)


def from_daily(counts: Array, report: Report) -> Daily:
    """Daily counts without negative corrections."""
    negative = counts < 0
    report(negative, "negative on {days}; the correction was left out and the count taken as unknown")
    # A slip and its correction cancel: the neighbouring day is as wrong as the negative one.
    undone = np.zeros(len(counts), dtype=bool)
    for day in np.flatnonzero(negative):
        usual = np.nanmedian(np.abs(counts[max(day - 7, 0) : day + 8]))
        for other in (day - 1, day + 1):
            if 0 <= other < len(counts) and -counts[day] > 3 * usual:
                undone[other] |= abs(counts[other] + counts[day]) < -counts[day] / 2
    report(undone, "a negative count next to {days} cancels it; it was taken as unknown")
    return Daily(np.where(negative | undone, np.nan, counts), 0.0, np.zeros(len(counts), dtype=bool))


def without_glitches(total: Array, report: Report) -> Array:
    """A running total without the values that leave its course for a day or two and come back."""
    known = np.flatnonzero(~np.isnan(total))
    values, wrong = total[known], np.zeros(len(total), dtype=bool)
    for fall in np.flatnonzero(np.diff(values) < 0) + 1:
        # Either the values from the fall on are too low, or those before it too high.
        spans = [(start, start + length) for length in (1, 2, 3) for start in (fall, fall - length)]
        for start, stop in spans:
            if start >= 1 and stop < len(values) and values[start - 1] <= values[stop]:
                wrong[known[start:stop]] = True
                break
    report(wrong, "the total leaves its course on {days} and comes back; that was left out as a glitch")
    return np.where(wrong, np.nan, total)


def spikes(counts: Array) -> Mask:
    """Days far above the week on either side. The last day is never one: it may be an outbreak's first."""
    padded = np.pad(np.nan_to_num(counts), 7)
    around = np.delete(sliding_window_view(padded, 15), 7, axis=1)
    found: Mask = (counts > _SPIKE * (around.max(axis=1) + 3)) & (np.count_nonzero(around, axis=1) >= 4)
    found[-1] = False
    return found


def closed_days(tests: Array, positives: Array) -> Mask:
    """Days without a report that come round each week, in weeks that have reports otherwise."""
    around = np.nan_to_num(np.pad(positives, 3))
    busy = sliding_window_view(around, 7).sum(axis=1) >= 20
    reporting = sliding_window_view(np.pad(~np.isnan(positives), 3), 7).sum(axis=1) >= 2
    empty = ~(tests > 0) & np.where(np.isnan(positives), reporting, positives == 0)
    # Zeros may be chance where cases are few, so two weeks of the three must leave no doubt.
    telling = empty & (np.isnan(positives) | busy)

    def in_three_weeks(days: Mask) -> Array:
        weeks = sliding_window_view(np.pad(days, 14), 29)[:, ::7]
        return np.asarray(sliding_window_view(weeks, 3, axis=1).sum(axis=2), dtype=float)

    closed: Mask = ((in_three_weeks(empty) == 3) & (in_three_weeks(telling) >= 2)).sum(axis=1) > 0
    return closed


def filled(tests: Array) -> Array:
    """Unknown numbers of tests taken from the known days around them."""
    known = np.flatnonzero(~np.isnan(tests))
    result = tests.copy()
    for day in np.flatnonzero(np.isnan(tests)):
        place = int(np.searchsorted(known, day))
        result[day] = tests[known[max(place - 4, 0) : place + 3]].mean()
    return result
