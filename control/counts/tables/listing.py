"""Recognising a list that has one row for each test, and the columns that matter in it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..formats.sheet import Cell, Row
from ..inquiry import Inquiry
from ..layout import Layout
from ..reports import is_long
from ..wording import names
from . import headers, numbers
from .dates import without_time
from .dating import Dating
from .results import NEGATIVE, POSITIVE, flag, meaning_of
from .selection import key

# A column holds results, flags or counts if this share of its cells do.
_MOST = 0.8
# Whole numbers from here on that never repeat are identifiers and not counts.
_IDENTIFIER = 10_000
# These also stand for a missing number, or for `no`, so alone they make no column of results.
_DOUBTFUL = ("-", "n", "nd", "n.d.")
_SURELY_COUNT = re.compile(r"counts?|n|total|freq\w*|(number of |n |total )?tests|tests? count")
_MOST_KINDS = 30
_COVID = re.compile(r"covid|sars|corona")


@dataclass(frozen=True)
class Listing:
    """The column of results, and any that gives the tests that a row stands for or the people it pools."""

    result: int
    count: int | None = None
    pooled: bool = False


def listing_of(
    header: Sequence[str],
    found: Mapping[str, list[int]],
    dating: Dating,
    sample: Sequence[Row],
    layout: Layout,
    inquiry: Inquiry,
) -> Listing | None:
    """The columns of a list of tests, or None if this is a table of counts."""
    days = [tuple(map(without_time, dating.stamp(cells))) for _, cells in sample]
    columns = {
        place: [cells[place] for _, cells in sample]
        for place, name in enumerate(header)
        if name and place not in dating.places
    }
    found = {role: [place for place in places if place in columns] for role, places in found.items()}
    results = (
        found["result"] if "result" in layout.columns else _results(columns, found, is_long(days), layout)
    )
    if not results:
        return None
    results = sorted(results, key=lambda place: not _COVID.search(header[place].casefold()))
    if len(results) > 1:
        choices = [header[place] for place in results]
        text = f"Several columns hold results: {names(choices)}. Choose one with --column result=HEADER."
        inquiry.ask(text, "columns", choices, "result")
    if sizes := found["pool_size"] or found["people_in_pools"]:
        return Listing(results[0], sizes[0], pooled=True)
    counts = found["count"]
    if "count" not in layout.columns:
        # `Number` or `Value` may be anything. It is a count if a few kinds of row come once on each day.
        numbered = set(found["count"] + found["tests"]) - {results[0]}
        others = [cells for place, cells in columns.items() if place not in numbered]
        kinds = list(zip(*others, strict=True))
        summarised = len(set(kinds)) <= _MOST_KINDS and len(set(zip(days, kinds, strict=True))) == len(days)
        counts = [
            place
            for place in found["count"] + found["tests"]
            if _has_counts(columns[place])
            and (summarised or _SURELY_COUNT.fullmatch(headers.plain(header[place])))
        ]
    return Listing(results[0], counts[0] if counts else None, layout.pool_size is not None)


def _results(
    columns: Mapping[int, list[Cell]], found: Mapping[str, list[int]], long: bool, layout: Layout
) -> list[int]:
    def counting(places: list[int]) -> bool:
        return any(_has_counts(columns[place]) and not _has_flags(columns[place]) for place in places)

    if counting(found["positives"]):
        return []
    single = long and not counting(found["tests"] + found["pools"] + found["negatives"] + found["count"])
    named = found["result"]
    return (
        [k for k in named if _has_words(columns[k], 0, layout) or (long and _has_flags(columns[k]))]
        or [k for k in columns if long and _has_words(columns[k], _MOST, layout)]
        or [k for k in found["positives"] if single and _has_flags(columns[k])]
        or [k for k in named if single]
    )


def _filled(cells: list[Cell]) -> list[Cell]:
    return [cell for cell in cells if str(cell).strip()]


def _has_words(cells: list[Cell], share: float, layout: Layout) -> bool:
    meanings = [(cell, meaning_of(cell, layout.results)) for cell in _filled(cells)]
    telling = any(kind in (POSITIVE, NEGATIVE) and key(cell) not in _DOUBTFUL for cell, kind in meanings)
    return telling and sum(kind is not None for _, kind in meanings) > share * len(meanings)


def _has_flags(cells: list[Cell]) -> bool:
    return sum(flag(cell) is not None for cell in cells) > _MOST * len(_filled(cells)) > 0


def _has_counts(cells: list[Cell]) -> bool:
    values = [numbers.number(cell, ".") for cell in _filled(cells)]
    whole = [value for value in values if value is not None and value >= 0 and value % 1 == 0]
    in_order = whole in (sorted(whole), sorted(whole, reverse=True))
    numbering = len(set(whole)) == len(whole) and (in_order or min(whole) >= _IDENTIFIER)
    return len(whole) > _MOST * len(values) and not numbering
