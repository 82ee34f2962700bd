"""The rows that count: those that meet `--where`, without units, totals and footnotes."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

from ...errors import InputError, suggestion
from ..formats.sheet import Cell, Row, Sheet
from ..inquiry import Inquiry
from . import headers
from .dating import Dating

_SUMMARY = re.compile(r"\b((sub)?totals?|sum|average|mean)\b", re.IGNORECASE)
_VALUES_KEPT = 300


def padded(sheet: Sheet) -> Iterator[Row]:
    """The rows, as wide as the header. One cell more is kept, which shows that a row has shifted."""
    width = len(sheet.header)
    for row in sheet.rows:
        if len(row[1]) != width:
            row[1].extend([""] * (width - len(row[1])))
            del row[1][width + 1 :]
        yield row


def selected(
    rows: Iterator[Row], header: Sequence[str], where: Mapping[str, str], inquiry: Inquiry
) -> Iterator[Row]:
    """The rows that meet every condition."""
    for name, value in where.items():
        rows = _meeting(rows, header, column_named(header, name, "--where"), value, inquiry)
    return rows


def _meeting(
    rows: Iterator[Row], header: Sequence[str], place: int, value: str, inquiry: Inquiry
) -> Iterator[Row]:
    wanted, met = key(value), False
    seen: dict[str, None] = {}
    for row in rows:
        cell = row[1][place]
        if key(cell) == wanted:
            met = True
            yield row
        elif len(seen) < _VALUES_KEPT:
            seen[str(cell).strip()] = None
    if not met:
        hint = "" if inquiry.private else suggestion(value, seen)[:300]
        raise InputError(f"--where: no row has {header[place]} = {value!r}. {hint}".strip())


def column_named(header: Sequence[str], name: str, option: str) -> int:
    """The place of a column that an option names."""
    found = headers.places(header, name)
    if not found:
        raise InputError(
            f"{option}: there is no column {name!r}. {suggestion(name, filter(None, header))[:400]}"
        )
    return found[0]


def dated(
    rows: Sequence[Row], sheet: Sheet, dating: Dating, counted: set[int], inquiry: Inquiry
) -> list[Row]:
    """The rows without units, totals, footnotes and repeated headers. `counted` are the columns of counts."""
    kept, skipped, shifted = [], [], []
    width = len(sheet.header)
    named = max(place for place, name in enumerate(sheet.header) if name) + 1
    for line, cells in rows:
        stamp = dating.stamp(cells)
        text = " ".join(map(str, stamp)).strip()
        has_counts = any(str(cells[place]).strip()[:1].isdigit() for place in counted)
        is_day = any(map(str.isdigit, text)) and not _SUMMARY.search(text)
        if is_day and (has_counts or dating.is_date(stamp)):
            # Cells past the header's end have shifted there, unless they are remarks.
            if sheet.separator and len(cells) > width and str(cells[named]).strip().isdigit():
                shifted.append(line)
            kept.append((line, cells))
        elif has_counts and not any(_SUMMARY.search(str(cell)) for cell in cells):
            skipped.append(line)
    if shifted:
        raise InputError(
            f"Line {shifted[0]} has more cells than the header's {width}. If a number holds a "
            f"{sheet.separator!r}, put it in quotation marks.{inquiry.others(shifted[1:])}"
        )
    if not kept:
        raise InputError(f"No row has a date in {dating.name!r}. Name the column with --column date=HEADER.")
    if skipped:
        inquiry.warnings.append(f"Counts without a date were left out, on {inquiry.lines(skipped)}.")
    return kept


@lru_cache(maxsize=4096, typed=True)
def key(cell: Cell) -> str:
    """A label without its letter case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", str(cell)).casefold().split())
