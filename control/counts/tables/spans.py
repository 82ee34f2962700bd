"""The days that one cell stands for: a date with or without its year, a range, an ISO week or a month."""

import re
from calendar import monthrange
from collections.abc import Sequence
from datetime import date, timedelta

from ..formats.sheet import Cell
from . import dates
from .dates import NO_YEAR, ORDERS

# The first and the last day.
Span = tuple[date, date]

LONGEST_RANGE = 93
_STARTING = re.compile(r"^(week|wk) (of|starting|beginning|commencing)\b|^w/?[cb]\b")
_ENDING = re.compile(r"^(week|wk) (ending|ended|to)\b|^w/?e\b")
_NUMBERED = re.compile(r"^(week|wk) ?\d\d? ?[:(,]")
_DASH = re.compile(r"-+|[/~\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}]|\b(to|through|thru|until|bis|au|al)\b")
_WORD = r"(?:w|wk|week|kw|cw)\.? ?"
_WEEKS = (
    re.compile(rf"(?P<year>(?:19|20)\d\d)[-/_, ]*(?P<word>{_WORD})?(?P<week>\d\d?)"),
    re.compile(rf"(?P<word>{_WORD})?(?P<week>\d\d?)(?:\.0|(?:[-/_,. ]+|\sof\s)(?P<year>(?:19|20)\d\d))?"),
)


def readings(cell: Cell) -> dict[str, Span]:
    """The span under each order of day, month and year that makes sense of the cell."""
    if day := dates.exact(cell):
        return dict.fromkeys(ORDERS, (day, day))
    week = week_number(cell, bare=False)
    if week and week[0] and (span := whole_week(week[0], week[1], from_sunday=False)):
        return dict.fromkeys(ORDERS, span)
    text = _NUMBERED.sub("", dates.folded(cell))
    for label, before, after in ((_STARTING, 0, 6), (_ENDING, 6, 0)):
        if label.match(text):
            found = _single(dates.words(label.sub("", text)))
            return {order: (d - timedelta(before), d + timedelta(after)) for order, d in found.items()}
    parts = dates.words(text)
    if len(parts) == 2 and any(len(part) == 4 and part.isdigit() for part in parts):
        year, month = sorted(parts, key=lambda part: not (len(part) == 4 and part.isdigit()))
        first = dates.from_parts(year, month, 1)
        return dict.fromkeys(ORDERS, whole_month(first)) if first else {}
    for dash in _DASH.finditer(text) if len(parts) > 2 else ():
        left, right = dates.words(text[: dash.start()]), dates.words(text[dash.end() :])
        # A dash or a stroke that also parts days from months can only be the middle one of a range.
        alone = text.count(dash[0]) == 1 or text[dash.start() - 1 : dash.start()] == " "
        if (alone or len(left) == len(right)) and (ranges := _range(left, right)):
            return ranges
    return {order: (day, day) for order, day in _single(parts).items()}


def between(start: Cell, end: Cell) -> dict[str, Span]:
    """The span from one cell's date to another's."""
    firsts, lasts = readings(start), readings(end)
    spans = {order: _forward(firsts[order][0], lasts[order][1]) for order in firsts if order in lasts}
    return {order: span for order, span in spans.items() if span}


def is_written_date(cell: Cell) -> bool:
    """Whether the cell is a date, a range or a week, and could not be a count."""
    if isinstance(cell, date):
        return True
    if not isinstance(cell, str) or not re.search(r"\d", cell[:100]):
        return False
    if re.fullmatch(r"[-+]?([\d ,']*\.?\d*|\d+(\.\d{3})*(,\d+)?)(e[-+]?\d+)?%?", cell[:100].strip().lower()):
        return False
    return bool(readings(cell) or week_number(cell, bare=False))


def week_number(cell: Cell, bare: bool) -> tuple[int | None, int] | None:
    """The year, if given, and the number in `2021-W09` or `Week 9`, or if `bare` also in `202109` or `9`."""
    for pattern in _WEEKS:
        found = pattern.fullmatch(dates.folded(cell))
        if found and (bare or found["word"]) and 1 <= int(found["week"]) <= 53:
            return int(found["year"]) if found["year"] else None, int(found["week"])
    return None


def whole_week(year: int, week: int, from_sunday: bool) -> Span | None:
    """An ISO week, or one of the CDC's, which start on Sunday. Week 1 of either holds 4 January."""
    fourth = date(year, 1, 4)
    first = fourth + timedelta(7 * (week - 1) - (fourth.weekday() + from_sunday) % 7)
    return (first, first + timedelta(6)) if (first + timedelta(3)).year == year else None


def whole_month(first: date) -> Span:
    """The month that starts on this day."""
    return first, first.replace(day=monthrange(first.year, first.month)[1])


def has_year(span: Span) -> bool:
    """A span without a year lies in `NO_YEAR`, or reaches into the year before or after it."""
    return span[0].year > NO_YEAR + 1


def _single(parts: Sequence[str]) -> dict[str, date]:
    if len(parts) != 2:
        return dates.from_words(parts)
    day_first, month_first = dates.from_parts(None, parts[1], parts[0]), dates.from_parts(None, *parts)
    if not "".join(parts).isdigit():
        day_first = month_first = day_first or month_first
    return {order: day for order, day in zip(ORDERS, (day_first, month_first), strict=False) if day}


def _range(left: list[str], right: list[str]) -> dict[str, Span]:
    """Each end takes from the other what it leaves out, as in `1-7 Sep 2025` and `Sep 1-7, 2025`."""
    if not (left and right):
        return {}
    lone_end = right[0].isdigit() and (
        len(right) == 1 or (len(right) == 2 and len(right[1]) == 4 and right[1].isdigit())
    )
    orders: Sequence[str] = ORDERS
    if len(left) == 1 and len(right) > 1:
        left, orders = [*left, right[1]], ORDERS if not right[1].isdigit() else ["dmy"]
    elif len(left) == 2 and lone_end:
        right, orders = [left[0], *right], ORDERS if not left[0].isdigit() else ["mdy"]
    firsts, lasts = _single(left), _single(right)
    spans = {
        order: _forward(firsts[order], lasts[order]) for order in orders if order in firsts and order in lasts
    }
    return {order: span for order, span in spans.items() if span}


def _forward(first: date, last: date) -> Span | None:
    """The span, if it is short enough. An end without a year takes the one that fits."""
    try:
        wraps = (last.month, last.day) < (first.month, first.day)
        if last.year == NO_YEAR:
            last = last.replace(year=first.year + wraps)
        elif first.year == NO_YEAR:
            first = first.replace(year=last.year - wraps)
    except ValueError:
        return None
    return (first, last) if 0 <= (last - first).days < LONGEST_RANGE else None
