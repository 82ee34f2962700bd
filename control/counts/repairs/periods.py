"""Reports laid out on the calendar, with each total on the last day of its period."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ..reports import Integers, Mask, Reports
from .spacing import Spacing, spacing_of

# Zeros between daily reports are days without tests, unless they last as long as a week's padding does.
_PADDED_GAP = 5
# The share of positives that fall between the reports of tests: below the first they are strays, and above
# the second they are reported daily. Between the two, the tests really are done on one day.
_STRAY_SHARE, _DAILY_SHARE = 0.25, 0.65
# Positives on one weekday alone are weekly totals, given this many weeks and this many positives.
_FEWEST_WEEKS, _FEWEST_POSITIVES = 4, 20
_WEEKLY_SHARE = 0.6


@dataclass(frozen=True)
class Calendar:
    """A value or NaN for each day from the ordinal `start`. Each value covers `lengths` days, up to its own.

    `dated` is `first` or `last` where periods were worked out from single dates.
    """

    start: int
    columns: Mapping[str, Array]
    lengths: Mapping[str, Integers]
    dated: str | None = None


def on_calendar(reports: Reports, totals: Mapping[str, bool]) -> Calendar:
    """Lay out sorted reports. `totals` says which columns are running totals."""
    start = int(reports.first[0])
    days, size = reports.last - start, int(reports.last[-1]) - start + 1
    lengths = np.ones(size, dtype=np.int64)
    lengths[days] = reports.last - reports.first + 1
    columns = {}
    for name, values in reports.columns.items():
        columns[name] = np.full(size, 0.0 if reports.complete and reports.period == "day" else np.nan)
        columns[name][days] = values
    calendar = Calendar(start, columns, dict.fromkeys(columns, lengths))
    if reports.period in ("stated", "day"):
        return calendar
    tests, positives = (
        _rises(columns[name]) if totals[name] else columns[name] for name in ("tests", "positives")
    )
    reported = _reported(tests, positives)
    if len(reported) == 0:
        return calendar
    # A running total that stands still may just not have been updated.
    backlog = _PADDED_GAP if (tests == 0).any() and not totals["tests"] else 2
    spacing = spacing_of(reported, tests[reported], backlog, reports.period)
    if spacing.lengths.max() > 1:
        names = _totalled(list(columns), tests, positives, reported, spacing, reports.period is not None)
        return _gathered(calendar, names, reported, spacing, totals) if names else calendar
    # Tests by the day may stand beside positives by the week.
    tested, reported = len(reported), _weekly_positives(positives)
    if _FEWEST_WEEKS <= len(reported) < tested - _FEWEST_WEEKS:
        spacing = spacing_of(reported, np.full(len(reported), np.nan), size, reports.period)
        if _is_weekly(spacing):
            return _gathered(calendar, ["positives"], reported, spacing, totals)
    return calendar


def _rises(total: Array) -> Array:
    """The rise of a running total to each known value. The first is negative, as its size is unknown."""
    known = np.flatnonzero(~np.isnan(total))
    rises = total.copy()
    rises[known] = np.diff(total[known], prepend=2 * total[known[:1]])
    return rises


def _reported(tests: Array, positives: Array) -> Integers:
    """The days that have a report, rather than nothing or the zeros that pad a total."""

    def beside(days: Mask) -> Integers:
        return np.convolve(days, [1, 0, 1])[1:-1]

    present, blank = ~np.isnan(tests) | ~np.isnan(positives), np.isnan(tests)
    lone_blank = blank & (beside(~blank) == 2)
    return np.flatnonzero(present & ((~blank & (tests != 0)) | (beside(present) == 0) | lone_blank))


def _totalled(
    names: list[str], tests: Array, positives: Array, reported: Integers, spacing: Spacing, told: bool
) -> list[str]:
    """The columns that hold totals, given that the tests are spaced like totals."""
    totals, step = spacing.lengths > 1, 1 if spacing.starting else -1
    between = np.concatenate(
        [
            day + step * np.arange(1, n)
            for day, n in zip(reported[totals], spacing.lengths[totals], strict=True)
        ]
    )
    between = between[(between >= 0) & (between < len(tests))]
    inside, at_reports = (np.nansum(positives[days].clip(0)) for days in (between, reported[totals]))
    blank_tests = np.isnan(tests[between]).all()
    if blank_tests and np.count_nonzero(~np.isnan(positives[between])) > len(between) / 2:
        return ["tests"] if told or _is_weekly(spacing) else []
    if inside <= _STRAY_SHARE * (inside + at_reports):
        return names
    return (
        ["tests"] if told or (inside > _DAILY_SHARE * (inside + at_reports) and _is_weekly(spacing)) else []
    )


def _weekly_positives(positives: Array) -> Integers:
    """The days on which positives are given, without the zeros if all others fall on one weekday."""
    some = np.flatnonzero(positives > 0)
    padded = len(set(some % 7)) == 1 and positives[some].sum() >= _FEWEST_POSITIVES
    known = np.flatnonzero(~np.isnan(positives))
    return known[known % 7 == some[0] % 7] if padded else known


def _is_weekly(spacing: Spacing) -> bool:
    totals = spacing.lengths[spacing.lengths > 1]
    return len(totals) > 1 and bool(np.mean(totals == 7) >= _WEEKLY_SHARE)


def _gathered(
    calendar: Calendar, names: list[str], reported: Integers, spacing: Spacing, totals: Mapping[str, bool]
) -> Calendar:
    """The calendar with the values of each period gathered on its last day, in the named columns."""
    lasts = reported + (spacing.lengths - 1) * spacing.starting
    size = len(calendar.columns["tests"])
    before, after = max(int(spacing.lengths[0] - 1 - lasts[0]), 0), max(int(lasts[-1]) + 1 - size, 0)
    columns = {n: np.pad(v, (before, after), constant_values=np.nan) for n, v in calendar.columns.items()}
    lengths = {name: np.ones(before + size + after, dtype=np.int64) for name in columns}
    for name in names:
        values = columns[name]
        for day, last, length in zip(reported + before, lasts + before, spacing.lengths, strict=True):
            if length > 1:
                period = values[last + 1 - length : last + 1]
                if totals.get(name, True):
                    given = period[np.nan_to_num(period) != 0]
                    value = given[-1] if len(given) else values[day]
                else:
                    value = np.nan if np.isnan(values[day]) else np.nansum(period)
                period[:-1], period[-1], lengths[name][last] = np.nan, value, length
        if (length := spacing.lengths[-1]) > 1:
            # The padding after the last total belongs to a period that has not been reported yet.
            tail = values[lasts[-1] + before + 1 :]
            unreported = tail[len(tail) - len(tail) % length :]
            unreported[(unreported == 0) | totals.get(name, False)] = np.nan
    dated = "first" if spacing.starting else "last"
    return replace(calendar, start=calendar.start - before, columns=columns, lengths=lengths, dated=dated)
