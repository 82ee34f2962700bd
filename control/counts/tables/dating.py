"""Which columns date the rows."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, permutations
from statistics import median

from ..formats.sheet import Cell, Row
from ..inquiry import Inquiry, UnclearCountsError
from ..reports import REQUIRED
from ..wording import names
from . import dates, headers, spans
from .spans import Span

# The cells that date a row.
Stamp = tuple[Cell, ...]

_SAMPLED, _MOST_PAIRED = 20, 4
_BIRTH = re.compile(r"birth|\b(dob|d o b|born|naissance|nascita|nacimiento)\b|geburt")
_TAKEN = re.compile(r"collect|specimen|sampl|swab")


@dataclass(frozen=True)
class Dating:
    """`roles` says what each of the `places` holds, as one of `headers.DATING`."""

    roles: tuple[str, ...]
    places: tuple[int, ...]
    name: str

    def stamp(self, cells: Sequence[Cell]) -> Stamp:
        """The cells that date this row."""
        return tuple(cells[place] for place in self.places)

    def week(self, stamp: Stamp) -> tuple[int | None, int] | None:
        """The year and the number of the week, if the row has such a date."""
        if self.roles[0] == "month" or self.roles[1:] not in ((), ("year",)):
            return None
        week = spans.week_number(stamp[0], self.roles[0] == "week")
        if not week or len(stamp) == 1:
            return week
        year = dates.from_parts(stamp[1], 1, 1)
        return (week[0] or year.year, week[1]) if year else None

    def readings(self, stamp: Stamp) -> dict[str, Span]:
        """The span under each order of day, month and year that fits."""
        cells = dict(zip(self.roles, stamp, strict=True))
        if "month" in cells:
            if not (day := dates.from_parts(cells.get("year"), cells["month"], cells.get("day", 1))):
                return {}
            return dict.fromkeys(dates.ORDERS, (day, day) if "day" in cells else spans.whole_month(day))
        if self.roles == ("start", "end"):
            return spans.between(*stamp)
        found = spans.readings(stamp[0])
        if "year" in cells and found and not any(map(spans.has_year, found.values())):
            return spans.readings(f"{stamp[0]} {stamp[1]}".removesuffix(".0"))
        return found

    def is_date(self, stamp: Stamp) -> bool:
        """Whether the cells can be read at all."""
        return bool(self.week(stamp) or self.readings(stamp))


def dating_of(
    header: Sequence[str],
    found: Mapping[str, list[int]],
    given: Mapping[str, str],
    sample: Sequence[Row],
    inquiry: Inquiry,
) -> Dating:
    """The first kind of date that the table has: given, then by its usual names, then by its cells."""

    def holds_dates(dating: Dating, written: bool = False) -> bool:
        stamps = [dating.stamp(cells) for _, cells in sample if str(cells[dating.places[-1]]).strip()]
        stamps = stamps[:: max(len(stamps) // _SAMPLED, 1)]
        # Without a header to say so, a plain number is a count and not a spreadsheet's serial day.
        fitting = [spans.is_written_date(s[0]) if written else dating.is_date(s) for s in stamps]
        return sum(fitting) > len(stamps) / 2

    def of(*roles: str, **places: int) -> Dating:
        chosen = tuple(places[role] if role in places else found[role][0] for role in roles)
        return Dating(roles, chosen, " ".join(header[place] for place in chosen))

    def each(role: str, *others: str) -> list[Dating]:
        whole = all(found[other] for other in others)
        return [of(role, *others, **{role: place}) for place in found[role] if whole]

    # `date` is also what some call the day of the month.
    found = {**found, "day": found["day"] or found["date"]}
    told = given.keys() & headers.DATING
    unnamed = [k for k, name in enumerate(header) if not told and not _BIRTH.search(headers.plain(name))]
    if any(map(holds_dates, each("week", "year"))):
        # `W36` is a date by its cells too, but that reading would lose the year.
        unnamed = [place for place in unnamed if place not in found["week"]]
    written_weeks = [d for d in each("week") if holds_dates(d, True) and d.readings(d.stamp(sample[0][1]))]
    periods = [each("start", "end"), each("end"), each("start"), written_weeks]
    days = [each("date", "year"), each("date"), each("day", "month", "year"), each("day", "month")]

    def distinct(datings: list[Dating]) -> int:
        return max((len({d.stamp(cells) for _, cells in sample}) for d in datings), default=0)

    # Beside a column of periods, one of dates is the day of the report, unless it has a day for each row.
    reported = max(map(distinct, days))
    kinds = [
        *(kind for kind in periods if distinct(kind) >= reported and _are_periods(kind, sample)),
        *days,
        *periods,
        [of("date", date=place) for place in unnamed if holds_dates(of("date", date=place), True)],
        each("week", "year"),
        each("week"),
        each("month", "year"),
    ]
    if told:
        kinds = [kind for kind in kinds if kind and told <= set(kind[0].roles)] or kinds
    fitting = next(filter(None, ([d for d in kind if holds_dates(d)] for kind in kinds)), None)
    fitting = fitting or next(filter(None, kinds), [])[:1]
    if not fitting:
        text = "No column holds dates. Name it with --column date=HEADER, or year=, month= and day=."
        # Where no name is known, the first row may be someone's record.
        inquiry.ask(
            text + f" The file has: {names(header)}." * any(found[role] for role in REQUIRED),
            "columns",
            (),
            "date",
        )
        for role, sources in headers.SOURCES.items():
            if not any(found[source] for source in (*sources, "result")):
                text = f"No column is recognised as {role}. Name it with --column {role}=HEADER."
                inquiry.ask(text, "columns", (), role)
        raise UnclearCountsError("", inquiry.questions)
    return _one_of(fitting, header, sample, inquiry)


def _one_of(fitting: list[Dating], header: Sequence[str], sample: Sequence[Row], inquiry: Inquiry) -> Dating:
    for start, end in permutations(fitting[:_MOST_PAIRED], 2):
        both = Dating(("start", "end"), (start.places[0], end.places[0]), f"{start.name} {end.name}")
        if start.roles == ("date",) and _tile(both, sample):
            return both
    # The day on which a sample was taken is the day of the test.
    first, *others = sorted(fitting, key=lambda dating: not _TAKEN.search(dating.name.casefold()))
    if any(
        first.readings(first.stamp(cells)) != d.readings(d.stamp(cells))
        for d in others
        for _, cells in sample
    ):
        role, choices = first.roles[0], [header[dating.places[0]] for dating in (first, *others)]
        remedy = f"Choose one with --column {role}=HEADER."
        inquiry.ask(f"Several columns hold dates: {names(choices)}. {remedy}", "columns", choices, role)
    return first


def _spans(dating: Dating, sample: Sequence[Row]) -> list[list[Span]]:
    """The different spans at the top of the table, sorted, under each order of day and month."""
    found = [dating.readings(dating.stamp(cells)) for _, cells in sample[: 5 * _SAMPLED]]
    return [sorted({each[order] for each in found if order in each}) for order in dates.ORDERS]


def _are_periods(kind: list[Dating], sample: Sequence[Row]) -> bool:
    """Whether these dates do not follow each other day by day."""
    steps = ([(b[0] - a[0]).days for a, b in pairwise(found)] for d in kind for found in _spans(d, sample))
    return all(median(each) > 1 for each in steps if each)


def _tile(both: Dating, sample: Sequence[Row]) -> bool:
    """Whether each range starts on the day after the last one ends."""
    joined = (
        [a[1] > a[0] and (b[0] - a[1]).days == 1 for a, b in pairwise(found)]
        for found in _spans(both, sample)
    )
    return any(sum(each) > max(len(each) / 2, 1) for each in joined)


def filled_down(rows: Iterator[Row], dating: Dating, sample: Sequence[Row]) -> Iterator[Row]:
    """The rows, with a date that is written once above several rows, as a merged cell is, on each of them."""
    merged = [
        place for place in dating.places if _is_merged([str(cells[place]).strip() for _, cells in sample])
    ]
    if not merged:
        return rows

    def fill() -> Iterator[Row]:
        above: dict[int, Cell] = dict.fromkeys(merged, "")
        for line, cells in rows:
            for place in merged:
                above[place] = cells[place] = cells[place] if str(cells[place]).strip() else above[place]
            yield line, cells

    return fill()


def _is_merged(column: list[str]) -> bool:
    written = [place for place, cell in enumerate(column[:-1]) if cell]
    return sum(not column[place + 1] for place in written) > 0.75 * len(written) > 0
