"""Days without tests, and days whose number of tests is not known."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Array
from ..reports import Mask

# A week with this many positives has no empty day by chance.
_BUSY_WEEK = 20
_TWO_WEEKENDS = np.array([0, 1, 1, 0, 0, 0, 0, 0, 1, 1, 0], dtype=bool)


def closed_days(tests: Array, positives: Array) -> Mask:
    """Days without a report that come round each week, in weeks that have reports otherwise."""
    around = np.nan_to_num(np.pad(positives, 3))
    busy = sliding_window_view(around, 7).sum(axis=1) >= _BUSY_WEEK
    reporting = sliding_window_view(np.pad(~np.isnan(positives), 3), 7).any(axis=1)
    empty = ~(tests > 0) & np.where(np.isnan(positives), reporting, positives == 0)
    # Zeros may be chance where cases are few, so two weeks of the three must leave no doubt.
    telling = empty & (np.isnan(positives) | busy)

    def in_three_weeks(days: Mask) -> Array:
        weeks = sliding_window_view(np.pad(days, 14), 29)[:, ::7]
        return np.asarray(sliding_window_view(weeks, 3, axis=1).sum(axis=2), dtype=float)

    closed: Mask = ((in_three_weeks(empty) == 3) & (in_three_weeks(telling) >= 2)).sum(axis=1) > 0
    # Two weeks are enough for a weekend: the same two days missing between five that are there.
    blank = np.pad(empty & np.isnan(positives), (0, len(_TWO_WEEKENDS)))
    for day in np.flatnonzero((sliding_window_view(blank, len(_TWO_WEEKENDS)) == _TWO_WEEKENDS).all(axis=1)):
        closed[day + np.flatnonzero(_TWO_WEEKENDS)] = True
    return closed


def unmeasured_days(tests: Array, positives: Array) -> Mask:
    """Days with no tests and no positives, which say nothing about infections.

    Their zeros count only if a case is reported within a week and before testing resumes, which shows that
    cases that come forward are still being counted.
    """
    idle, found = tests == 0, np.zeros(len(tests), dtype=bool)
    next_case = np.inf
    for day in range(len(tests) - 1, -1, -1):
        next_case = np.inf if not idle[day] else day if positives[day] > 0 else next_case
        found[day] = idle[day] and positives[day] == 0 and next_case - day > 7
    return found


def filled(tests: Array) -> Array:
    """Unknown numbers of tests, from the known days around them."""
    known = np.flatnonzero(~np.isnan(tests))
    result = tests.copy()
    for day in np.flatnonzero(np.isnan(tests)):
        place = int(np.searchsorted(known, day))
        result[day] = tests[known[max(place - 4, 0) : place + 3]].mean()
    return result
