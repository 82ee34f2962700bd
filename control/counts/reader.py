"""From a file and the user's options to a DataFrame with the standard columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files import PathLike
from . import dates, headers, numbers
from .choice import choose_column, refuse_abandoned
from .frames import COLUMNS, MOST_DAYS, REQUIRED
from .rows import Row, Sheet, open_sheet
from .selection import MOST_ROWS, column_named, refuse_several_groups, selected_rows

_SUMMARY = re.compile(r"(grand )?(totals?|sum|average|mean)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """What the user says about a file. `order` is one of `dates.ORDERS`, and `decimal` a point or a comma."""

    columns: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str] = field(default_factory=dict)
    order: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Table:
    """`headers` gives the file's own name for each column of `frame`."""

    frame: pd.DataFrame
    headers: Mapping[str, str]
    warnings: tuple[str, ...]


def read_counts(
    path: PathLike,
    *,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, str] | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """The counts in a CSV file or workbook, as the DataFrame that `advise` takes."""
    table = read_table(Path(path), Layout(columns or {}, where or {}, dates, decimal, sheet, encoding))
    table.frame.attrs = {"headers": table.headers, "warnings": table.warnings}
    return table.frame


def read_table(path: Path, layout: Layout) -> Table:
    """The dated counts in a CSV file or workbook, as they stand: not yet sorted, differenced or repaired."""
    given = headers.checked_roles(layout.columns)
    words = [*given.values(), *layout.where, *layout.where.values()]

    def score(cells: Sequence[str]) -> int:
        return sum(map(bool, headers.candidates(cells, given).values()))

    sheet = open_sheet(path, score, layout.sheet, layout.encoding, words)
    for name in given.values():
        column_named(sheet.header, name, "--column")
    found = headers.candidates(sheet.header, given)
    rows = selected_rows(sheet, layout.where)
    dating = _date_columns(sheet.header, found, rows)
    counted = {place for role in COLUMNS for place in found[role]}
    rows, warnings = _dated_rows(sheet, rows, dating, counted)
    days = _days(rows, dating, layout.order)
    refuse_several_groups(sheet.header, rows, days, {*dating, *counted})
    if len(rows) >= MOST_ROWS:
        raise InputError(
            f"{path} has {MOST_ROWS:,} rows or more; the limit is {MOST_DAYS:,} days of one place."
        )
    decimal = layout.decimal
    if decimal is None:
        cells = ((line, cells[place]) for line, cells in rows for place in counted)
        decimal, inferred = numbers.decimal_mark(cells, sheet.separator)
        warnings += inferred
    columns, names = {}, {}
    for role in COLUMNS:
        if found[role] or role in REQUIRED:
            values = {place: _values(sheet.header[place], rows, place, decimal) for place in found[role]}
            place = choose_column(role, sheet.header, values, days)
            if role in REQUIRED and role not in given:
                refuse_abandoned(role, sheet.header, rows, days, place)
            columns[role], names[role] = values[place], sheet.header[place]
            if np.any(np.abs(columns[role] - np.round(columns[role])) > 1e-6) and role.endswith("positives"):
                warnings.append(
                    f"{names[role]!r} has fractions. Averaged counts make the intervals too narrow."
                )
    return Table(pd.DataFrame({"date": days, **columns}), names, tuple(warnings))


def _date_columns(header: Sequence[str], found: Mapping[str, list[int]], rows: Sequence[Row]) -> list[int]:
    """One column of dates, or three of year, month and day."""
    sample = [cells for _, cells in rows[:: max(len(rows) // 20, 1)]]

    def holds_dates(place: int, spelled: bool) -> bool:
        # Without a header to say so, a plain number is a count and not a spreadsheet's serial day.
        cells = [row[place] for row in sample if not spelled or numbers.number(row[place], ".") is None]
        return sum(bool(dates.readings(cell)) for cell in cells) > len(sample) / 2

    named = [place for place in found["date"] if holds_dates(place, False)]
    if not named and all(found[part] for part in headers.DATE_PARTS):
        return [found[part][0] for part in headers.DATE_PARTS]
    fitting = (
        named or [place for place in range(len(header)) if holds_dates(place, True)] or found["date"][:1]
    )
    if not fitting:
        raise InputError(
            "No column holds dates. Name it with --column date=HEADER, or its parts with year=, month= and "
            "day=."
        )
    if any(
        dates.readings(cells[place]) != dates.readings(cells[fitting[0]])
        for _, cells in rows
        for place in fitting[1:]
    ):
        listed = ", ".join(repr(header[place]) for place in fitting)
        raise InputError(f"Several columns hold dates: {listed}. Choose one with --column date=HEADER.")
    return fitting[:1]


def _dated_rows(
    sheet: Sheet, rows: Sequence[Row], dating: list[int], counted: set[int]
) -> tuple[list[Row], list[str]]:
    """The rows without units, totals, footnotes and repeated headers."""
    kept, skipped = [], []
    width = len(sheet.header)
    named = max(place for place, name in enumerate(sheet.header) if name) + 1
    for line, cells in rows:
        stamp = " ".join(str(cells[place]) for place in dating).strip()
        has_counts = any(str(cells[place]).strip()[:1].isdigit() for place in counted)
        is_day = any(map(str.isdigit, stamp)) and not _SUMMARY.match(stamp)
        if is_day and (has_counts or not counted or len(dating) == 3 or dates.readings(cells[dating[0]])):
            # Cells past the header's end have shifted there, unless they are remarks.
            extra = [cell for cell in cells[named:] if str(cell).strip()]
            if sheet.separator and len(cells) > width and any(str(cell).strip().isdigit() for cell in extra):
                raise InputError(
                    f"Line {line} has {len(cells)} cells but the header {width}. If a number holds a "
                    f"{sheet.separator!r}, put it in quotation marks."
                )
            kept.append((line, cells))
        elif has_counts and not any(_SUMMARY.match(str(cell).strip()) for cell in cells):
            skipped.append(line)
    if not kept:
        raise InputError(
            f"No row has a date in {sheet.header[dating[0]]!r}. Name the column with --column date=HEADER."
        )
    lines = ", ".join(map(str, skipped[:8])) + (", ..." if len(skipped) > 8 else "")
    return kept, [f"Counts without a date were left out, on line {lines}."] if skipped else []


def _days(rows: Sequence[Row], dating: list[int], order: str | None) -> list[date]:
    if len(dating) == 1:
        return dates.resolve([(line, cells[dating[0]]) for line, cells in rows], order)
    days = []
    for line, cells in rows:
        parts = [cells[place] for place in dating]
        if (day := dates.from_parts(*parts)) is None:
            raise InputError("Line {}: year {!r}, month {!r} and day {!r} are no date.".format(line, *parts))
        days.append(day)
    return days


def _values(name: str, rows: Sequence[Row], place: int, decimal: str) -> list[float]:
    values = []
    for line, cells in rows:
        if (value := numbers.number(cells[place], decimal)) is None:
            raise InputError(
                f"Line {line}: {str(cells[place])[:60]!r} under {name!r} is not a count. Correct it, or "
                "leave the cell empty."
            )
        values.append(value)
    return values
