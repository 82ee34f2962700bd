"""Tables with a row for each of several groups or places on each day."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import pairwise

from ..formats.sheet import Row
from ..inquiry import Inquiry, Question
from ..reports import is_long
from ..wording import listed, quoted
from . import headers
from .dating import Dating
from .selection import key

WHOLE = re.compile(r"(grand )?totals?|all( \w+)?|overall|everyone|combined")
_PLACES = re.compile(
    r"region|state|count(ry|y)|provinc|city|district|area|college|university|school|name|place"
)
_PERSONAL = re.compile(
    r"\b(id|mrn|ssn|e ?mail|phone|patient|person|surname|(first|last|full) name|barcode)\b"
)
# More groups than this are likelier places, each with its own population.
_FEW_GROUPS = 7


def settle_groups(
    header: Sequence[str],
    rows: list[Row],
    dating: Dating,
    summed: list[int],
    counted: set[int],
    inquiry: Inquiry,
) -> tuple[list[Row], list[int]]:
    """Ask about each column that tells apart a day's rows. Returns the rows, and the columns to sum over."""
    summed, asked = list(summed), {*dating.places, *counted}
    while not set(summed) & set(dating.places):
        # Rows that are the same throughout are one row, pasted twice.
        distinct = list({tuple(cells): cells for _, cells in rows}.values())
        days = [(dating.stamp(cells), *(key(cells[place]) for place in summed)) for cells in distinct]
        if len(set(days)) == len(days):
            break
        labels = {
            place: [key(cells[place]) for cells in distinct]
            for place, name in enumerate(header)
            if name and place not in asked and place not in summed
        }
        ranks = [(rank, place) for place, values in labels.items() if (rank := _rank(days, values))]
        if not ranks:
            if is_long(days) and sum(a == b for a, b in pairwise(days)) > (len(days) - len(set(days))) / 2:
                name = header[dating.places[0]]
                inquiry.ask(
                    f"There are {len(days):,} rows for {len(set(days)):,} days. If the rows of a day add up, "
                    f"say --sum {quoted(name)}.",
                    "sum",
                    [name],
                )
                summed.append(dating.places[0])
            break
        place = min(ranks)[1]
        asked.add(place)
        if (
            chosen := _ask(header[place], [str(cells[place]).strip() for cells in distinct], inquiry)
        ) is None:
            summed.append(place)
        else:
            rows = [row for row in rows if key(row[1][place]) == key(chosen)]
    return rows, summed


def _rank(days: Sequence[Hashable], values: list[str]) -> tuple[int, bool, int, int] | None:
    """How well these values tell apart the rows of a day, if they are labels at all. Lower is better."""
    groups, pairs = len(set(values)), len(set(zip(days, values, strict=True)))
    wordy = any(value[:1].isalpha() for value in values)
    # Where few days repeat, only a label that every row carries shows groups: a note does not.
    labelled = wordy and all(values) and pairs == len(days) and groups <= len(days) / 3
    long = is_long(days) and groups <= len(days) / 2 and (wordy or groups * len(set(days)) <= 2 * pairs)
    return (
        (-pairs, not wordy, groups, -len("".join(values)))
        if pairs > len(set(days)) and (labelled or long)
        else None
    )


def _ask(name: str, cells: list[str], inquiry: Inquiry) -> str | None:
    """The group that is likeliest meant, or None for all of them together."""
    values = list({key(cell): cell for cell in cells if cell}.values())
    adding = f"add them up with --sum {quoted(name)}"
    if inquiry.private or _PERSONAL.search(headers.plain(name)):
        inquiry.ask(
            f"The file has rows for several values of {name!r}. To count them all, {adding}.", "sum", [name]
        )
        return None
    values.sort(key=lambda value: not WHOLE.fullmatch(key(value)))
    text = (
        f"The file has rows for several values of {name!r}: {listed([value[:50] for value in values], 8)}. "
        f"Choose one, as in --where {quoted(f'{name}={values[0]}')}, or {adding}."
    )
    if _PLACES.search(headers.plain(name)) or len(values) > _FEW_GROUPS:
        inquiry.ask(text, "where", values, name, Question("", "sum", (name,)))
        return values[0]
    inquiry.ask(text, "sum", [name], "", Question("", "where", tuple(values), name))
    return None


def grouped(rows: Sequence[Row], summed: Sequence[int]) -> dict[tuple[str, ...], list[int]]:
    """The places of each group's rows."""
    groups = defaultdict(list)
    for place, (_, cells) in enumerate(rows):
        groups[tuple(key(cells[column]) for column in summed)].append(place)
    return groups
