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
_NEIGHBOURS = 8
# Totals are taken to start on their date if that makes the tests a day this much steadier, in logarithms.
# A day that no report covers counts against a reading by the second number.
_EVIDENCE, _UNCOVERED = 1.2, 0.3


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
    taken, in_totals = set(days.tolist()), np.zeros(len(days) + 1, dtype=bool)
    # The report after a stretch of totals may be their last, whatever its size beside the daily ones.
    after_totals, regular = {}, np.zeros(len(days), dtype=bool)
    for start, stop in _lone_stretches(days):
        around = gaps[max(start, 1) : stop + 1]
        if len(around) and (told or _are_totals(days[start:stop], sizes[start:stop], around)):
            lengths[start:stop] = _of_totals(gaps[start:stop], sizes[start:stop], around)
            regular[start:stop] = _is_regular(around)
            in_totals[start:stop], after_totals[stop] = True, lengths[start:stop].max()
    for row in np.flatnonzero((gaps > 1) & ~in_totals[:-1]).tolist():
        near = slice(max(row - _NEIGHBOURS, 0), row + _NEIGHBOURS + 1)
        daily = sizes[near][(gaps[near] == 1) & ~np.isnan(sizes[near])]
        if not (len(daily) and sizes[row] > _SIZE_FACTOR * daily.max()):
            continue
        weekend = all(days[row] - 1 + week not in taken for week in (-7, 7)) and gaps[row] < _WEEKLY_GAP
        if row in after_totals:
            if gaps[row] <= 2 * after_totals[row]:
                lengths[row] = gaps[row]
        elif backlog <= gaps[row] <= _LONGEST_BACKLOG and not weekend:
            lengths[row] = gaps[row] if _fits(sizes[row], gaps[row] * daily.mean()) else 1
    if told and lengths.max(initial=1) == 1:
        lengths = np.where(gaps <= _LONGEST_BACKLOG, gaps, 1).clip(1)
    # Within a regular rhythm, the sizes fit either way of dating alike.
    changes = np.abs(np.diff(np.log(sizes / lengths)))[~(regular[1:] & regular[:-1])]
    uncovered = (gaps - lengths)[1:].clip(0, 7).sum()
    return lengths, float(np.nansum(changes) + _UNCOVERED * uncovered)


def _lone_stretches(days: Integers) -> Iterator[tuple[int, int]]:
    """The start and stop of each stretch of reports that are in no run of daily ones."""
    run = np.cumsum(np.diff(days, prepend=days[:1]) != 1)
    lone = np.bincount(run)[run] < _DAILY_RUN
    edges = np.flatnonzero(np.diff(np.r_[False, lone, False])).tolist()
    return zip(edges[::2], edges[1::2], strict=True)


def _are_totals(days: Integers, sizes: Array, gaps: Integers) -> bool:
    if np.mean(gaps >= _WEEKLY_GAP) > _REGULAR:
        return len(days) >= _FEWEST_WEEKLY
    taken, known = set(days.tolist()), ~np.isnan(sizes[1:])
    if np.count_nonzero(known) >= 2 * _FEWEST_IRREGULAR:
        # Even on a weekly timetable, tests that follow the length of the gap before them are its total.
        amounts, lengths = np.log(sizes[1:][known]), np.log(np.diff(days)[known])
        if np.std(amounts - lengths) < np.std(amounts) / 2:
            return True
    again = [day + 7 in taken for day in days.tolist() if day + 7 <= days[-1]]
    irregular = len(again) >= _FEWEST_WEEKLY and np.mean(again) < _RECURRING
    return bool(irregular and len(days) >= _FEWEST_IRREGULAR and np.median(gaps) >= 2)


def _of_totals(gaps: Integers, sizes: Array, around: Integers) -> Integers:
    """Each total covers the days since the report before, unless a report is missing between them."""
    usual, regular = _usual(around), _is_regular(around)
    doubtful = (gaps == 0) | (gaps > (1.5 if regular else 3) * usual)
    rates, lengths = np.where(doubtful, np.nan, sizes / gaps.clip(1)), gaps.copy()
    for row in np.flatnonzero(doubtful).tolist():
        near = rates[max(row - _NEIGHBOURS // 2, 0) : row + _NEIGHBOURS // 2 + 1]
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
