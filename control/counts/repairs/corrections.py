"""Repairs to one column of counts, which has a value or NaN for each calendar day. Each is reported."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Array
from ..reports import Integers, Mask

# Takes the days concerned and a sentence with `{days}` in it.
Report = Callable[[Mask, str], None]

# A count this many times the largest within a week on either side is a slip or a backlog, not an outbreak.
_SPIKE = 8
# The most values for which a running total leaves its course and comes back.
_LONGEST_GLITCH = 7
# The steps on either side of a fall that show how a running total usually rises.
_AROUND = 14
# A total that usually rises by this much in a day does not stand still by chance.
_BRISK = 3
# A sum holds exactly if it does on this share of at least so many days.
_EXACT, _FEWEST_CHECKS = 0.95, 14


def from_total(
    total: Array, lengths: Integers, report: Report, look_ahead: int
) -> tuple[Array, Integers, float]:
    """The rises of a running total, the days that each covers, and what it had reached before the first.

    Its first value is judged by the `look_ahead` rises after it.
    """
    known = np.flatnonzero(~np.isnan(total))
    counts, lengths = np.full(len(total), np.nan), np.where(np.isnan(total), 1, lengths)
    if len(known) == 0:
        return counts, lengths, 0.0
    counts[known[1:]], lengths[known[1:]] = np.diff(total[known]), np.diff(known)
    report(
        counts < 0, "the total falls on {days}; the correction was left out and the count taken as unknown"
    )
    counts[counts < 0] = np.nan
    first, following = total[known[0]], np.nan_to_num((counts / lengths)[known[1:]][:look_ahead])
    days = known[0] + 1 if known[0] < 7 else lengths[known[0]]
    # A total that starts with the file begins with its first days' count, and otherwise with all before them.
    if 0 <= first <= 2 * following.max(initial=0) * days:
        counts[known[0]], lengths[known[0]], first = first, days, 0.0
    return counts, lengths, max(float(first), 0.0)


def from_daily(counts: Array, report: Report) -> Array:
    """Counts without negative corrections."""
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
    return np.where(negative | undone, np.nan, counts)


def frozen(total: Array) -> Mask:
    """The days on which a running total that used to rise stands still at the value to which it fell."""
    known = np.flatnonzero(~np.isnan(total))
    steps, found = np.diff(total[known]), np.zeros(len(total), dtype=bool)
    for fall in np.flatnonzero(steps < 0):
        if fall and np.mean(steps[max(fall - _AROUND, 0) : fall]) >= _BRISK:
            still = np.argmax(np.r_[steps[fall + 1 :], 1] != 0)
            found[known[fall + 2 : fall + 2 + still]] = True
    return found


def without_glitches(total: Array, report: Report) -> Array:
    """A running total without the values that leave its course and come back.

    Coming back takes a jump that makes up for the fall. Without one, the fall is a lasting correction and the
    values on both sides of it are good.
    """
    known = np.flatnonzero(~np.isnan(total))
    values, wrong = total[known], np.zeros(len(total), dtype=bool)
    steps, gaps = np.diff(values), np.diff(known)
    for fall in np.flatnonzero(steps < 0).tolist():
        usual = max(float(np.median((steps / gaps)[max(fall - _AROUND, 0) : fall + _AROUND])), 0)
        shortfall = usual * gaps[fall] - steps[fall]
        for distance in range(1, _LONGEST_GLITCH + 1):
            # Either the values after the fall are too low, or those before it too high. If both would do,
            # both go: the rise across them is known all the same.
            spans = [
                sorted((fall, jump))
                for jump in (fall - distance, fall + distance)
                if 0 <= jump < len(steps) and steps[jump] - usual * gaps[jump] > shortfall / 2
            ]
            spans = [[start, stop] for start, stop in spans if values[start] <= values[stop + 1]]
            for start, stop in spans:
                wrong[known[start + 1 : stop + 1]] = True
            if spans:
                break
    report(wrong, "the total leaves its course on {days} and comes back; that was left out as a glitch")
    return np.where(wrong, np.nan, total)


def from_known_cases(positives: Array, known: Array, by_serology: Array, report: Report) -> Array:
    """Blank positives from the rise in active and recovered cases, if that gives the others exactly."""
    rises = np.diff(known, prepend=np.nan) - by_serology
    checked = (rises - positives)[~np.isnan(rises - positives)]
    if len(checked) < _FEWEST_CHECKS or np.mean(checked == 0) < _EXACT:
        return positives
    found = np.isnan(positives) & (rises >= 0)
    report(found, "the count for {days} was taken from the rise in active and recovered cases")
    return np.where(found, rises, positives)


def lone_spikes(counts: Array, partner: Array) -> Mask:
    """Days far above the week on either side, on which the partner column is as usual.

    When tests and positives both jump, there was a day of mass testing. The last days are never spikes: they
    may be an outbreak's first.
    """
    windows = sliding_window_view(np.pad(counts, 7, constant_values=np.nan), 15)
    around = np.nan_to_num(np.delete(windows, 7, axis=1))
    high = (counts > _SPIKE * (around.max(axis=1) + 3)) & (np.count_nonzero(around, axis=1) >= 4)
    followed = np.count_nonzero(~np.isnan(windows[:, 8:]), axis=1) >= 2
    usual = pd.Series(partner).rolling(15, center=True, min_periods=1).median().to_numpy()
    found: Mask = high & followed & ~(partner > 2 * usual + 3)
    return found
