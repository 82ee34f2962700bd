"""One row for each day or period, in order of date. Dates that must be mistyped are refused."""

from dataclasses import replace
from datetime import date

import numpy as np

from ...errors import InputError
from ..inquiry import Inquiry
from ..reports import MOST_DAYS, Integers, Reports, is_long
from ..wording import list_days

# A few rows this far from all others have a mistyped year.
_STRAY_DAYS, _STRAY_ROWS = 300, 2
# A table in which this share of the rows follow on from the row above is meant to be in order.
_ORDERED = 0.8


def in_order(reports: Reports, inquiry: Inquiry, until: date | None = None) -> Reports:
    """The rows sorted, each date once. A row right below another of its date corrects it.

    Repeats after `until` are not mentioned.
    """
    steps = np.diff(reports.last)
    if np.sign(steps).sum() < 0:
        # Of two rows for one day the later counts, which is the upper one when the newest come first.
        reports = reports.take(range(len(reports) - 1, -1, -1))
    table = np.column_stack(list(reports.columns.values()))
    days: list[int] = reports.last.tolist()
    kept: dict[int, int] = {}
    same: list[int] = []
    corrected: list[int] = []
    colliding: list[int] = []
    for row, day in enumerate(days):
        if (earlier := kept.setdefault(day, row)) == row:
            continue
        if (
            not np.any(np.abs(table[earlier] - table[row]) > 0)
            and reports.first[earlier] == reports.first[row]
        ):
            same.append(row)
        else:
            (corrected if days[row - 1] == day else colliding).append(row)
        np.copyto(table[earlier], table[row], where=~np.isnan(table[row]))

    def lines(rows: list[int]) -> str:
        return inquiry.lines(reports.lines[row] for row in rows)

    def dates(rows: list[int]) -> str:
        return list_days(date.fromordinal(days[row]) for row in rows)

    if (corrected or colliding) and is_long(days):
        inquiry.fault(
            f"The table has {len(days):,} rows for {len(kept):,} days, as if it held several places or "
            f"groups, or had mistyped dates. The repeats are on {lines(sorted(corrected + colliding))}. "
            "Correct them, keep the rows of one group, or add them up."
        )
    elif colliding:
        others = [kept[days[row]] for row in colliding]
        inquiry.fault(
            f"Rows are out of order: {dates(colliding)} on {lines(colliding)} had other counts on "
            f"{lines(others)}. Correct the dates that are mistyped, or delete the rows that are wrong."
        )
    elif stray := _misplaced(reports.last):
        inquiry.fault(
            f"Rows are out of order: {dates(stray)} on {lines(stray)} would follow on from the rows around, "
            "with another month or year. Correct the dates, or sort the rows if they are right."
        )
    elif stray := _off_the_week(days):
        inquiry.fault(
            f"Rows are out of order: {dates(stray)} on {lines(stray)} stands where a week is missing. "
            "Correct the date, or sort the rows if it is right."
        )
    elif unmoved := [row for row in corrected if _beside_a_hole(days[row], kept)]:
        both = sorted(unmoved + [kept[days[row]] for row in unmoved])
        inquiry.fault(
            f"{dates(unmoved)} has rows that differ, on {lines(both)}, and the date beside it has none. "
            "Correct the date that is mistyped, or delete the row that is wrong."
        )
    for rows, verdict in (
        (same, "agree, and were counted once"),
        (corrected, "differ; the later was taken as a correction"),
    ):
        if rows := [row for row in rows if days[row] <= (until or date.max).toordinal()]:
            inquiry.warnings.append(f"Repeated days: the rows for {dates(rows)} {verdict}.")
    merged = replace(reports, columns=dict(zip(reports.columns, table.T, strict=True)))
    return merged.take([kept[day] for day in sorted(kept)])


def check_calendar(reports: Reports, inquiry: Inquiry) -> Reports:
    """Refuse sorted rows that lie far apart or overlap. Periods that all share their end days are parted."""
    steps = np.diff(reports.last)
    for place in np.flatnonzero(steps > _STRAY_DAYS).tolist():
        stray = min(range(place + 1), range(place + 1, len(reports)), key=len)
        if len(stray) <= _STRAY_ROWS:
            # In a list of people, a stray date may be a date of birth.
            which = (
                "A date"
                if inquiry.private
                else list_days(map(date.fromordinal, reports.last[stray].tolist()))
            )
            lines = inquiry.lines(reports.lines[row] for row in stray)
            raise InputError(f"{which} is over {_STRAY_DAYS} days from the other dates. Correct {lines}.")
    if reports.last[-1] - reports.first.min() >= MOST_DAYS:
        lines = inquiry.lines((reports.lines[0], reports.lines[-1]))
        raise InputError(f"The dates on {lines} are too far apart; the limit is {MOST_DAYS:,} days.")
    shared = reports.last[:-1] - reports.first[1:] + 1
    if shared.max(initial=0) == 1 and np.mean(shared == 1) >= _ORDERED and all(reports.last > reports.first):
        inquiry.warnings.append(
            "Each period starts on the day that ends the last, and was taken to start after it."
        )
        return replace(reports, first=reports.first + 1)
    if rows := np.flatnonzero(shared > 0).tolist():
        lines = inquiry.lines(reports.lines[row + after] for row in rows for after in (0, 1))
        raise InputError(
            f"The periods on {lines} overlap, so some days would be counted twice. Correct them."
        )
    return reports


def _misplaced(days: Integers) -> list[int]:
    """Rows that are off by whole months, and leave a hole in a table that is otherwise in order."""
    steps = np.diff(days)
    if not (steps < 0).any() or np.mean(steps >= 0) < _ORDERED:
        return []
    step, taken = max(int(np.median(steps)), 1), set(days.tolist())
    if np.diff(sorted(taken)).max() < step + 7:
        return []
    # A weekend or a holiday may lie between a row and the next.
    reach = range(step, step + 3)
    jumps = [
        row + 1
        for row in np.flatnonzero(np.abs(steps - step) > 20).tolist()
        if any(date.fromordinal(days[row] + k).day == date.fromordinal(days[row + 1]).day for k in reach)
    ]
    back = next((row for row in jumps if steps[row - 1] < 0 and days[row - 1] + step not in taken), None)
    if back is None:
        return []
    ends = [0, *jumps, len(days)]
    place = ends.index(back)
    before, after = range(ends[place - 1], back), range(back, ends[place + 1])
    return list(before if len(before) < len(after) else after)


def _off_the_week(days: list[int]) -> list[int]:
    """Rows that are out of order, each in the place of a week that a weekly table lacks."""
    if len(days) < 3 or np.median(np.diff(sorted(days))) != 7:
        return []
    taken = set(days)
    return [
        row
        for row, (before, day, after) in enumerate(zip(days, days[1:], days[2:], strict=False), 1)
        if after - before == 14 and before + 7 not in taken and not before <= day <= after
    ]


def _beside_a_hole(day: int, taken: dict[int, int]) -> bool:
    """Whether the day or the week next to this one lacks a row, though the weeks around it have theirs."""
    weekly = not any(day + k in taken for k in range(-6, 7) if k)
    for hole in (day - 7, day + 7) if weekly else (day - 1, day + 1):
        inside = any(hole + k in taken for k in range(1, 8)) and any(hole - k in taken for k in range(1, 8))
        if hole not in taken and inside and (hole - 7 in taken or hole + 7 in taken):
            return True
    return False
