"""How many days each report covers, judged by how the reports are spaced and how large they are.

A programme that tests only on some weekdays has gaps that come round each week. Other gaps between lone
reports are the days that those reports add up.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ..reports import Integers

# Reports this many days apart are totals. Closer ones may be the testing days of a week.
_WEEKLY_GAP = 5
# So many reports on consecutive days are daily ones.
_DAILY_RUN = 3
# The fewest lone reports that show a weekly rhythm, and that show an irregular one.
_FEWEST_WEEKLY, _FEWEST_IRREGULAR = 2, 4
# The shares of gaps that make a rhythm regular, and of reports that make it a weekly timetable.
_REGULAR, _RECURRING = 0.6, 0.75
# A report covers a doubtful gap if its size is within this factor of what so many days would give.
_SIZE_FACTOR = 1.4
_LONGEST_BACKLOG = 10
# The daily reports, and the totals, on either side with which a report is compared.
_NEIGHBOURS, _NEAREST = 12, 4
# So many gaps of a week show weekly totals, whatever their size.
_SURELY_WEEKLY = 3
# The quantile of daily reports that totals must exceed.
_BUSY_DAY = 0.9
# Totals are taken to start on their date if that makes the tests a day this much steadier, in logarithms.
# A day that no report covers, beyond a weekend, counts against a reading by the second number.
_EVIDENCE, _UNCOVERED, _WEEKEND = 1.2, 0.45, 2
# Irregular reports are totals if their sizes are this much likelier so, in logarithms. From a typical gap of
# the second number on, so few daily rows would be left that any lead will do.
_CLEAR_LEAD, _SPARSE_GAP = 5.0, 4
# Tests vary by at least this share, however alike a few reports happen to be.
_LEAST_SCATTER = 0.05
# Where this many gaps nearby were not made up for, rows go missing, and a total must be this many times the
# largest other report.
_LOST_GAPS, _AMONG_LOST = 2, 2.5


@dataclass(frozen=True)
class Spacing:
    """Each report covers `lengths` days, which start on its date if `starting` and otherwise end on it."""

    lengths: Integers
    starting: bool


def spacing_of(days: Integers, tests: Array, backlog: int, period: str | None) -> Spacing:
    """The periods of the reports on these days. `period` says that there are totals, and how they are dated.

    Among daily reports, one may make up for a gap if that is of at least `backlog` days.
    """
    sizes = np.where(tests > 0, tests, np.nan)
    told = period is not None
    ending, ending_cost = _lengths(days, sizes, backlog, told)
    starting, starting_cost = _lengths(-days[::-1], sizes[::-1], backlog, told)
    rhythmic = np.count_nonzero(starting > 1) >= _FEWEST_WEEKLY
    if period == "first" or (not told and rhythmic and starting_cost < ending_cost - _EVIDENCE):
        return Spacing(starting[::-1], True)
    return Spacing(ending, False)


def _lengths(days: Integers, sizes: Array, backlog: int, told: bool) -> tuple[Integers, float]:
    """The days that each report covers if it ends on its date, and how ill that fits."""
    gaps, lengths = np.diff(days, prepend=days[:1]), np.ones(len(days), dtype=np.int64)
    in_totals, regular = np.zeros((2, len(days)), dtype=bool)
    daily = np.where(gaps == 1, sizes, np.nan)
    for start, stop in _lone_stretches(days):
        rows, around = slice(start, stop), gaps[max(start, 1) : stop + 1]
        beside = _near(daily, start, stop)
        if len(around) and (told or _are_totals(days[rows], sizes[rows], around, beside)):
            lengths[rows], in_totals[rows] = _of_totals(gaps[rows], sizes[rows], around), True
            regular[start + (start > 0) : stop] = _is_regular(around)
            # The report that opens a daily run may be the last of the totals.
            after = _near(daily[stop:], 0, 1)
            if stop < len(days) and gaps[stop] <= 2 * lengths[rows].max() and _stands_out(sizes[stop], after):
                lengths[stop], in_totals[stop] = gaps[stop], True
    taken, single = set(days.tolist()), np.where(in_totals, np.nan, sizes)
    for row in np.flatnonzero((backlog <= gaps) & (gaps <= _LONGEST_BACKLOG) & ~in_totals).tolist():
        weekend = all(days[row] - 1 + week not in taken for week in (-7, 7)) and gaps[row] < _WEEKLY_GAP
        usual = _near(daily, row, row + 1)
        # The same weekday may be large each week, so only the reports after other gaps are set aside.
        others = _near(np.where(gaps > gaps[row], np.nan, single), row, row + 1, own=False)
        if len(usual) and not weekend and _fits(sizes[row], gaps[row] * usual.mean()):
            after_gaps = _near(np.where(gaps > 1, single, np.nan), row, row + 1, own=False)
            lost = np.count_nonzero(after_gaps < _SIZE_FACTOR * usual.mean()) >= _LOST_GAPS
            if _stands_out(sizes[row], others, _AMONG_LOST if lost else _SIZE_FACTOR):
                lengths[row] = gaps[row]
    if told and lengths.max(initial=1) == 1:
        lengths = np.where(gaps <= _LONGEST_BACKLOG, gaps, 1).clip(1)
    # Within a regular rhythm, the sizes fit either way of dating alike.
    changes = np.abs(np.diff(np.log(sizes / lengths)))[~(regular[1:] & regular[:-1])]
    uncovered = ((gaps - lengths)[1:].clip(0, 7) - _WEEKEND).clip(0).sum()
    return lengths, float(np.nansum(changes) + _UNCOVERED * uncovered)


def _near(values: Array, start: int, stop: int, own: bool = True) -> Array:
    """The known values around some rows, and those in them if `own`."""
    found: Array = np.r_[
        values[max(start - _NEIGHBOURS, 0) : start], values[start if own else stop : stop + _NEIGHBOURS]
    ]
    return found[~np.isnan(found)]


def _stands_out(size: float, others: Array, factor: float = _SIZE_FACTOR) -> bool:
    """Whether a report exceeds the largest other by a factor, and by more than that exceeds the usual."""
    return len(others) > 0 and bool(size / others.max() > max(factor, others.max() / np.median(others)))


def _lone_stretches(days: Integers) -> Iterator[tuple[int, int]]:
    """The start and stop of each stretch of reports that are in no run of daily ones."""
    run = np.cumsum(np.diff(days, prepend=days[:1]) != 1)
    lone = np.bincount(run)[run] < _DAILY_RUN
    edges = np.flatnonzero(np.diff(np.r_[False, lone, False])).tolist()
    return zip(edges[::2], edges[1::2], strict=True)


def _are_totals(days: Integers, sizes: Array, gaps: Integers, daily: Array) -> bool:
    """Whether lone reports are totals, given the gaps around them and the sizes of daily reports nearby."""
    if len(days) < _FEWEST_WEEKLY:
        return False
    if np.count_nonzero(gaps == 7) >= max(_SURELY_WEEKLY, _REGULAR * len(gaps)):
        return True
    # The report that opens a daily run follows a gap, so it is not among the daily ones.
    if len(daily) >= _DAILY_RUN - 1 and not np.isnan(sizes).all():
        # Rows that are left among missing ones are no larger than the daily rows.
        worth = np.nanmedian(sizes) / np.quantile(daily, _BUSY_DAY)
        if np.median(gaps) < _WEEKLY_GAP and not _stands_out(float(np.nanmedian(sizes)), daily):
            return bool(worth > _SIZE_FACTOR and _lead_of_totals(days, sizes) > _CLEAR_LEAD)
        return bool(worth > max(_SIZE_FACTOR, min(np.median(gaps), 7) / 3))
    if np.mean(gaps >= _WEEKLY_GAP) > _REGULAR:
        return True
    taken, known = set(days.tolist()), ~np.isnan(sizes[1:])
    if np.count_nonzero(known) >= 2 * _FEWEST_IRREGULAR:
        # Even on a weekly timetable, tests that follow the length of the gap before them are its total.
        amounts, lengths = np.log(sizes[1:][known]), np.log(np.diff(days)[known])
        if np.std(amounts - lengths) < np.std(amounts) / 2:
            return True
    again = [day + 7 in taken for day in days.tolist() if day + 7 <= days[-1]]
    irregular = len(again) >= _FEWEST_WEEKLY and np.mean(again) < _RECURRING
    if not (irregular and len(days) >= _FEWEST_IRREGULAR and np.median(gaps) >= 2):
        return False
    # Daily rows with many missing are irregular too. Only the sizes tell them from totals.
    return _lead_of_totals(days, sizes) >= (0 if np.median(gaps) >= _SPARSE_GAP else _CLEAR_LEAD)


def _lead_of_totals(days: Integers, sizes: Array) -> float:
    """The log-likelihood ratio of steady tests a day against steady tests a report, both log-normal."""
    known = ~np.isnan(sizes[1:])
    if np.count_nonzero(known) < 2:
        return 0.0
    amounts, lengths = np.log(sizes[1:][known]), np.log(np.diff(days)[known])
    as_days, as_totals = (max(float(np.std(logs)), _LEAST_SCATTER) for logs in (amounts, amounts - lengths))
    return float((len(amounts) - 1) * np.log(as_days / as_totals))


def _of_totals(gaps: Integers, sizes: Array, around: Integers) -> Integers:
    """Each total covers the days since the report before, unless a report is missing between them."""
    usual, regular = _usual(around), _is_regular(around)
    doubtful = (gaps == 0) | (gaps > (1.5 if regular else 3) * usual)
    rates, lengths = np.where(doubtful, np.nan, sizes / gaps.clip(1)), gaps.copy()
    for row in np.flatnonzero(doubtful).tolist():
        near = rates[max(row - _NEAREST, 0) : row + _NEAREST + 1]
        worth = sizes[row] / np.nanmedian(near) if not np.isnan(near).all() else np.nan
        if not (gaps[row] and _fits(worth, gaps[row])):
            guess = usual if regular or np.isnan(worth) else np.clip(round(worth), 1, 3 * usual)
            lengths[row] = guess
    return lengths


def _usual(gaps: Integers) -> int:
    return int(np.sort(gaps)[(len(gaps) - 1) // 2])


def _is_regular(gaps: Integers) -> bool:
    """Whether most gaps are the same, or all but the same as months are."""
    return bool(np.mean(np.abs(gaps - _usual(gaps)) <= _usual(gaps) / 7) >= _REGULAR)


def _fits(size: float, expected: float) -> bool:
    return bool(expected / _SIZE_FACTOR < size < expected * _SIZE_FACTOR)
