"""The days of a whole column. Day and month are told apart over all of it, never cell by cell."""

import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np

from ...errors import InputError
from ..inquiry import Inquiry
from ..layout import Layout
from ..reports import Integers
from . import spans
from .dates import NO_YEAR, ORDERS
from .dating import Dating, Stamp
from .spans import Span
from .years import years_passed

Stamps = Sequence[tuple[int, Stamp]]

_MONTHS = 12
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


@dataclass(frozen=True)
class Timeline:
    """The ordinals of each row's first and last day, and `period` as in `Reports`."""

    first: Integers
    last: Integers
    period: str | None


def timeline_of(stamps: Stamps, dating: Dating, layout: Layout, inquiry: Inquiry) -> Timeline:
    """The days of the rows, given with their lines."""
    # Weeks with their year may stand among dates, in a table that changes from days to weeks.
    ends = [stamps[row][1] for row in (0, len(stamps) // 2, -1)]
    if any(map(dating.week, ends)) and all(
        dating.week(stamp) or not dating.readings(stamp) for stamp in ends
    ):
        found = _weeks(stamps, dating, layout, inquiry)
    else:
        found = _with_years(_in_one_order(stamps, dating, layout.dates, inquiry), stamps, layout, inquiry)
    first, last = np.array([[day.toordinal() for day in span] for span in found], dtype=np.int64).T
    # Dates under `Week` that are all Mondays are the weeks' first days.
    mondays = dating.roles[0] == "week" and all(start.weekday() == 0 for start, _ in found)
    named = "first" if mondays or dating.roles == ("start",) else "last" if dating.roles == ("end",) else None
    return Timeline(first, last, "stated" if (last > first).any() else layout.period or named)


def _in_one_order(stamps: Stamps, dating: Dating, order: str | None, inquiry: Inquiry) -> list[Span]:
    known = {stamp: dating.readings(stamp) for stamp in {stamp for _, stamp in stamps}}
    options = [known[stamp] for _, stamp in stamps]
    fits = {each: sum(each in found for found in options) for each in ([order] if order else ORDERS)}
    best = max(fits, key=fits.__getitem__)
    if wrong := [stamps[row] for row, found in enumerate(options) if best not in found]:
        cause = f"does not fit the order {best} of the other dates" if known[wrong[0][1]] else "is not a date"
        if dating.roles == ("start", "end") and not known[wrong[0][1]]:
            raise _refusal(wrong, "is no period. Write two dates as 2021-03-31, the earlier first", inquiry)
        raise _refusal(wrong, f"{cause}. Write it as 2021-03-31", inquiry)
    _refuse_half_converted(stamps, options, inquiry)
    columns = {each: [found[each] for found in options] for each in fits if fits[each] == len(stamps)}
    steps = {each: _usual_step(found) for each, found in columns.items()}
    # With more days than there are months, only one order of a short year makes them follow one another.
    # With fewer, an order is out only if it puts the rows years apart.
    least = min(steps.values())
    most = least if len(set(columns[best])) > _MONTHS else max(least, spans.LONGEST_RANGE)
    orders = [each for each in sorted(steps, key=steps.__getitem__) if steps[each] <= most]
    first = columns[orders[0]]
    for row, (line, stamp) in enumerate(stamps):
        if any(columns[each][row] != first[row] for each in orders):
            days = {each: columns[each][row][0] for each in orders}
            choices = " or ".join(f"--dates {each} for {day.day} {day:%B}" for each, day in days.items())
            inquiry.ask(
                f"{inquiry.cell(line, stamp[0])} could have the day or the month first. Say {choices}.",
                "dates",
                orders,
            )
            break
    return first


def _usual_step(found: Sequence[Span]) -> float:
    steps = [(later - earlier).days for earlier, later in pairwise(sorted({first for first, _ in found}))]
    return statistics.median(steps or [0])


def _refuse_half_converted(stamps: Stamps, options: Sequence[dict[str, Span]], inquiry: Inquiry) -> None:
    """A spreadsheet set to the other order swaps day and month where it can, and leaves the rest as text."""
    converted = [(line, stamp[0]) for line, stamp in stamps if isinstance(stamp[0], date)]
    left = any(len(found) < len(ORDERS) for found in options)
    if (
        left
        and len({day.month for _, day in converted}) > 3
        and all(day.day <= _MONTHS for _, day in converted)
    ):
        raise InputError(
            f"On {inquiry.lines(line for line, _ in converted)} the spreadsheet turned text into dates, but "
            "not on the others, and seems to have swapped their day and month. Use the file it was imported "
            "from."
        )


def _with_years(found: list[Span], stamps: Stamps, layout: Layout, inquiry: Inquiry) -> list[Span]:
    bare = [row for row, span in enumerate(found) if not spans.has_year(span)]
    if not bare:
        return found
    passed = years_passed([first.replace(year=NO_YEAR).timetuple().tm_yday for first, _ in found])
    starts = {span[0].year - count for span, count in zip(found, passed, strict=True) if spans.has_year(span)}
    if len(starts) > 1:
        raise _refusal([stamps[row] for row in bare], "has no year, as the other dates do", inquiry)

    def placed(year: int) -> list[Span | None]:
        return [_moved(span, year + count) for span, count in zip(found, passed, strict=True)]

    year = starts.pop() if starts else layout.year
    if year is None:
        year = _ask_year([(y, placed(y)) for y in _recent_years()], stamps, inquiry)
    result = placed(year)
    if wrong := [stamp for stamp, span in zip(stamps, result, strict=True) if span is None]:
        raise _refusal(wrong, f"is not a date if the dates start in {year}. Check --year", inquiry)
    return [span for span in result if span]


def _moved(span: Span, year: int) -> Span | None:
    first, last = span
    try:
        moved = first.replace(year=year), last.replace(year=year + last.year - first.year)
    except ValueError:
        return None
    return moved


def _weeks(stamps: Stamps, dating: Dating, layout: Layout, inquiry: Inquiry) -> list[Span]:
    weeks = [dating.week(stamp) for _, stamp in stamps]
    if wrong := [stamp for stamp, week in zip(stamps, weeks, strict=True) if not week]:
        raise _refusal(wrong, "is not a week, as the other dates are. Write it as 2021-W13", inquiry)
    numbered = [week for week in weeks if week]
    from_sunday = bool(re.search("mmwr|cdc", dating.name.casefold()))
    passed = years_passed([min(7 * number - 3, 366) for _, number in numbered])

    def placed(year: int) -> list[Span | None]:
        both = zip(numbered, passed, strict=True)
        return [spans.whole_week(own or year + count, number, from_sunday) for (own, number), count in both]

    year = layout.year
    if not all(own for own, _ in numbered):
        year = year or _ask_year([(y, placed(y)) for y in _recent_years()], stamps, inquiry)
        kind = "the CDC's weeks" if from_sunday else "ISO weeks"
        inquiry.warnings.append(f"The numbers under {dating.name!r} were read as {kind}, from {year}.")
    result = placed(year or 0)
    if wrong := [stamp for stamp, span in zip(stamps, result, strict=True) if span is None]:
        raise _refusal(wrong, "is no week of its year, which has 52", inquiry)
    return [span for span in result if span]


def _recent_years() -> range:
    return range(date.today().year, date.today().year - _MONTHS, -1)


def _ask_year(placings: list[tuple[int, list[Span | None]]], stamps: Stamps, inquiry: Inquiry) -> int:
    """The likeliest year is the latest in which the dates exist, have passed, and fit their weekday."""
    weekday = re.match(r"\W*(" + "|".join(_WEEKDAYS) + ")", str(stamps[0][1][0]).casefold())

    def fits(found: list[Span | None]) -> bool:
        first = found[0]
        named = not weekday or (first is not None and _WEEKDAYS[first[0].weekday()] == weekday[1])
        return named and all(span and span[0] <= date.today() for span in found)

    years = [year for year, found in placings if fits(found)] or [placings[0][0]]
    inquiry.ask("The dates have no year. Give that of the earliest with --year.", "year", years)
    return years[0]


def _refusal(wrong: Stamps, cause: str, inquiry: Inquiry) -> InputError:
    (line, stamp), others = wrong[0], [line for line, _ in wrong[1:]]
    return InputError(f"{inquiry.cell(line, ' '.join(map(str, stamp)))} {cause}.{inquiry.others(others)}")
