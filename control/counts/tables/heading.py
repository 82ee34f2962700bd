"""Finding the header among a table's first rows, below any titles."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice

from ...errors import InputError
from ..formats.sheet import TITLE_ROWS, Cell, Row, Sheet
from . import headers, spans
from .results import meaning

# So many rows with dates, one after another, are the table and no title.
_BODY_ROWS = 3
_LEADING_CELLS = 30
# A table whose dates run across has a row for each count, so not many.
_MOST_ACROSS = 500


def merit(head: Sequence[Row], given: Mapping[str, str]) -> tuple[int, int]:
    """How many of dates, tests and positives the best header names, and how many words it has."""
    return _best(_turned(head) or head, given)[1]


def with_header(sheet: Sheet, given: Mapping[str, str], name: str) -> Sheet:
    """The sheet from below its header. One whose dates run across is turned."""
    if sheet.header:
        return sheet
    head = list(islice(sheet.rows, TITLE_ROWS))
    if not head:
        raise InputError(f"{name} is empty.")
    if _turned(head):
        head += islice(sheet.rows, _MOST_ACROSS)
        if next(sheet.rows, None):
            raise InputError(
                f"{name} has its dates across, and over {_MOST_ACROSS} rows. Give each date a row."
            )
        head, sheet = _turned(head), replace(sheet, unit="column", separator="")
    place, (_, words) = _best(head[:TITLE_ROWS], given)
    if words < 2:
        raise InputError(
            f"{name} has no header. It needs a row of column names such as date,tests,positives."
        )
    header = _names(head, place)
    return replace(sheet, header=header, rows=chain(head[place + 1 :], sheet.rows))


def _best(head: Sequence[Row], given: Mapping[str, str]) -> tuple[int, tuple[int, int]]:
    """The place of the row that names the most wanted columns, or else has the most words, and its merit."""
    merits, dated = [(0, 0)] * max(len(head), 1), 0
    for place, (_, cells) in enumerate(head):
        # A row of data must never pass for the header, whose cells are shown in messages.
        if any(map(spans.is_written_date, cells[:_LEADING_CELLS])):
            dated += 1
            continue
        dated *= dated >= _BODY_ROWS
        texts = _names(head, place)
        words = sum(any(map(str.isalpha, text)) and not text[:1].isdigit() for text in texts)
        found = headers.candidates(texts, given) if words > 1 else {}
        dates, *counts = (
            any(found.get(role) for role in roles) for roles in (headers.DATING, *headers.SOURCES.values())
        )
        score = dates + sum(counts)
        if (score > 1 or not dated) and (dates or not _has_a_result(head, place)):
            merits[place] = score, words
    best = max(range(len(merits)), key=merits.__getitem__)
    return best, merits[best]


def _has_a_result(head: Sequence[Row], place: int) -> bool:
    """Whether the row has a word for a result in a column of them, and not as the name of a count."""

    def is_result(cells: Sequence[Cell], column: int) -> bool:
        return column < len(cells) and len(str(cells[column])) > 2 and bool(meaning(str(cells[column])))

    def share(column: int) -> float:
        return sum(is_result(cells, column) for _, cells in head) / len(head)

    cells = head[place][1]
    return any(is_result(cells, column) and share(column) > 0.5 for column in range(len(cells)))


def _names(head: Sequence[Row], place: int) -> list[str]:
    """Names that repeat are told apart by the row above, as `Staff` merged over `Tests` and `Positives`."""
    upper, lower = _texts(head[place - 1][1]) if place else [], _texts(head[place][1])
    named = [name.casefold() for name in lower if name]
    upper = upper + [""] * (len(lower) - len(upper))
    if len(set(named)) == len(named) or sum(map(bool, upper)) < 2:
        return lower
    joined, group = [], ""
    for above, name in zip(upper, lower, strict=False):
        group = above or group
        joined.append(f"{group} {name}".strip() if named.count(name.casefold()) > 1 else name or above)
    return joined


def _turned(head: Sequence[Row]) -> list[Row]:
    """The columns as rows, if one row holds the dates and the rows below it none."""
    for place, (_, cells) in enumerate(head):
        leading = [cell for cell in cells[:_LEADING_CELLS] if str(cell).strip()]
        dates = list(map(spans.is_written_date, leading))
        if sum(dates) >= _BODY_ROWS and all(dates[2:]):
            body = [row for _, row in head[place:]]
            if len(body) < 3 or any(map(spans.is_written_date, body[1][:_LEADING_CELLS])):
                return []
            labels = next(k for k, cell in enumerate(cells) if spans.is_written_date(cell))
            header = ["date", *(" ".join(_texts(row[:labels])) for row in body[1:])]
            columns = [
                (k + 1, [row[k] if k < len(row) else "" for row in body]) for k in range(labels, len(cells))
            ]
            return [(labels, header), *columns]
    return []


def _texts(cells: Sequence[Cell]) -> list[str]:
    return [" ".join(str(cell).split()) for cell in cells]
