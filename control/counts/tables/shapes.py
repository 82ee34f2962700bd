"""Telling a list of tests from a table of counts, and reading either."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from itertools import chain, islice

from ...errors import InputError, suggestion
from ..formats.sheet import Row, Sheet
from ..inquiry import Inquiry
from ..layout import Layout
from ..reports import COLUMNS, REQUIRED, Reports, is_long
from . import guesses, headers, numbers
from .dates import without_time
from .dating import Dating, dating_of, filled_down
from .listing import listing_of
from .selection import padded, selected
from .table import MOST_SUMMED_ROWS, reports_in_table
from .tally import reports_in_list

# The shape of a table is judged by this many rows, or cells.
_SAMPLE_ROWS, _SAMPLE_CELLS = 3_000, 500_000


def reports_in_sheet(sheet: Sheet, layout: Layout, inquiry: Inquiry) -> Reports:
    """The dated reports below a header."""
    header, rows = sheet.header, padded(sheet)
    inquiry.unit, inquiry.header = sheet.unit, header
    sample = list(islice(rows, min(_SAMPLE_ROWS, _SAMPLE_CELLS // len(header))))
    if not sample:
        raise InputError("There are no rows below the header.")
    rows = chain(sample, rows)
    if wide := _widened(sheet, sample, rows, layout):
        return reports_in_sheet(wide, layout, inquiry)
    layout = replace(layout, columns=_existing(header, layout.columns, inquiry))
    found = headers.candidates(header, layout.columns)
    dating = dating_of(header, found, layout.columns, sample, inquiry)
    listing = listing_of(header, found, dating, sample, layout, inquiry)
    inquiry.private = listing is not None or _may_be_people(header, found, dating, sample)
    rows = selected(filled_down(rows, dating, sample), header, layout.where, inquiry)
    if listing:
        return reports_in_list(header, rows, dating, listing, layout, inquiry)
    return reports_in_table(sheet, rows, dating, found, layout, inquiry)


def _existing(header: Sequence[str], given: Mapping[str, str], inquiry: Inquiry) -> dict[str, str]:
    """The choices of `--column`, with the nearest header in place of one that does not exist."""
    existing = {}
    for role, name in given.items():
        if not headers.terms(header, name):
            terms, known = [term.strip() for term in name.split("+")], list(filter(None, header))
            wrong = next((term for term in terms if not headers.places(header, term)), name)
            nearest = [get_close_matches(term, known, n=1) for term in terms]
            choices = ["+".join(chain(*nearest))] if all(nearest) else []
            text = f"--column: there is no column {wrong!r}. {suggestion(wrong, known)[:400]}"
            inquiry.ask(text, "columns", choices, role)
            if not choices:
                continue
            name = choices[0]
        existing[role] = name
    return existing


def _may_be_people(
    header: Sequence[str], found: Mapping[str, list[int]], dating: Dating, sample: Sequence[Row]
) -> bool:
    """Whether days repeat, and nothing shows that the rows count groups rather than list people."""

    def has_counts(places: Sequence[int]) -> bool:
        """Identifiers are numbers too, but never repeat."""
        columns = ([numbers.number(cells[k], ".") for _, cells in sample] for k in places)
        known = ([value for value in values if value is not None and value >= 0] for values in columns)
        return any(len(set(values)) < len(values) for values in known)

    def hinted(role: str) -> list[int]:
        return found[role] + [place for place, name in enumerate(header) if guesses.hints_at(name, role)]

    tests = hinted("tests") + hinted("negatives") + found["pools"] + found["people_in_pools"]
    positives = hinted("positives") + hinted("negatives") + found["positive_pools"]
    counts = has_counts(positives) and any(
        (numbers.number(cells[k], ".") or 0) > 1 for k in tests for _, cells in sample
    )
    return is_long([tuple(map(without_time, dating.stamp(cells))) for _, cells in sample]) and not counts


def _widened(sheet: Sheet, sample: Sequence[Row], rows: Iterator[Row], layout: Layout) -> Sheet | None:
    """A table with one column for what is counted and one for its value, with a column for each count."""
    header = sheet.header
    found = headers.candidates(header, layout.columns)
    if len(found["count"]) != 1 or any(found[role] and role not in layout.columns for role in REQUIRED):
        return None
    (value,) = found["count"]
    for place in range(len(header)):
        labels = list({str(cells[place]).strip() for _, cells in sample})
        if len(labels) <= len(sample) / 3 and len(labels) < 50:
            named = headers.candidates(labels, {r: n for r, n in layout.columns.items() if r in COLUMNS})
            if all(named[role] for role in REQUIRED):
                break
    else:
        return None
    others = [k for k in range(len(header)) if k not in (place, value)]
    labels.sort()
    column = {label: len(others) + k for k, label in enumerate(labels)}
    wide: list[Row] = []
    latest: dict[tuple[object, ...], int] = {}
    for count, (line, cells) in enumerate(rows):
        if count == MOST_SUMMED_ROWS:
            raise InputError(f"The file has more than the limit of {MOST_SUMMED_ROWS:,} rows.")
        if (target := column.get(str(cells[place]).strip())) is not None:
            rest = tuple(cells[k] for k in others)
            # A value that comes twice gets a second row, to be judged like any repeated day.
            if rest not in latest or wide[latest[rest]][1][target] != "":
                latest[rest] = len(wide)
                wide.append((line, [*rest, *[""] * len(labels)]))
            wide[latest[rest]][1][target] = cells[value]
    return replace(sheet, header=[*(header[k] for k in others), *labels], rows=iter(wide), separator="")
