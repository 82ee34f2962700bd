"""The cells of a text table or a workbook, from the header on."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ..errors import InputError, suggestion
from .decoding import decode, read_bytes

LARGEST_FILE = 100_000_000
MOST_COLUMNS = 2_000
_TITLE_LINES = 50
_SEPARATORS = (",", ";", "\t", "|")

# Text, or from a workbook a number or a date too. An empty cell is "".
Cell = Any
Row = tuple[int, list[Cell]]
# How many of the wanted columns a row of cells names.
Score = Callable[[Sequence[str]], int]


@dataclass(frozen=True)
class Sheet:
    """`rows` holds the line number and cells of each row below the header, and can be read once."""

    header: list[str]
    rows: Iterator[Row]
    separator: str = ""


def open_sheet(path: Path, score: Score, sheet: str | None, encoding: str | None, words: list[str]) -> Sheet:
    """The table in a file, whose kind is told by its content. `words` are expected to appear in it."""
    data = read_bytes(path, LARGEST_FILE)
    if data.startswith(b"PK\x03\x04"):
        return _from_workbook(data, path, score, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or password-protected workbook. Save it as .xlsx or CSV.")
    if sheet is not None:
        raise InputError(f"--sheet is for workbooks, but {path} is text.")
    return _from_text(decode(data, str(path), encoding, words), path, score)


def _from_text(text: str, path: Path, score: Score) -> Sheet:
    head = text[:1_000_000]
    declared = re.match(r'"?sep=(.)', head, re.IGNORECASE)

    def merit(separator: str) -> tuple[int, int]:
        rows: list[Row] = []
        # A fault further down is reported when the rows are read for good.
        with suppress(InputError):
            rows.extend(islice(_text_rows(head, separator, path), _TITLE_LINES))
        return _header(rows, score)[1]

    separator = declared[1] if declared else max(_SEPARATORS, key=merit)
    return _below_header(_text_rows(text, separator, path), path, score, separator)


def _text_rows(text: str, separator: str, path: Path) -> Iterator[Row]:
    lines = (found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
    line = 1
    try:
        for cells in reader:
            if any("\n" in cell and cell.count(separator) > 2 * len(cells) + 2 for cell in cells[-1:]):
                raise csv.Error("a quotation mark is never closed")
            if "".join(cells).strip():
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: cannot be read as a table: {error}.") from None


def _from_workbook(data: bytes, path: Path, score: Score, wanted: str | None) -> Sheet:
    from openpyxl import load_workbook

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > LARGEST_FILE:
            raise InputError(f"{path} unpacks to more than the limit of {LARGEST_FILE / 1e6:g} MB.")
        with warnings.catch_warnings(action="ignore"):
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise InputError(
            f"{path} is not an .xlsx workbook that can be read. Save it as .xlsx or CSV."
        ) from error
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is not None:
        names = [name for name in sheets if name.strip().casefold() == wanted.strip().casefold()]
        if not names:
            raise InputError(f"{path} has no sheet {wanted!r}. {suggestion(wanted, sheets)}")
    else:
        heads = {name: list(islice(_sheet_rows(sheet, path), _TITLE_LINES)) for name, sheet in sheets.items()}
        # Date, tests and positives make a candidate, however many further columns another sheet has.
        scores = {name: min(_header(head, score)[1][0], 3) for name, head in heads.items() if head}
        names = [name for name in scores if scores[name] == max(scores.values())]
        if not names:
            raise InputError(f"{path} is empty.")
        if len(names) > 1:
            raise InputError(
                f"{path} has several sheets that may hold the counts: {', '.join(map(repr, names))}. Choose "
                "one with --sheet."
            )
    return _below_header(_sheet_rows(sheets[names[0]], path), path, score)


def _sheet_rows(sheet: Any, path: Path) -> Iterator[Row]:
    # Some programs write a wrong size into the file, which would cut the table short.
    sheet.reset_dimensions()
    try:
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            cells = ["" if value is None else value for value in values]
            if any(str(cell).strip() for cell in cells):
                yield line, cells
    except Exception as error:
        raise InputError(f"{path}: the sheet {sheet.title!r} is damaged. Save it again.") from error


def _header(head: Sequence[Row], score: Score) -> tuple[int, tuple[int, int]]:
    """The place of the row that names the most wanted columns, or else has the most words, and its merit."""

    def merit(place: int) -> tuple[int, int]:
        cells = [str(cell).strip() for cell in head[place][1][:MOST_COLUMNS]]
        words = sum(any(map(str.isalpha, cell)) and not cell[:1].isdigit() for cell in cells)
        return (score(cells), words) if words > 1 else (0, words)

    best = max(range(len(head)), key=merit, default=0)
    return best, merit(best) if head else (0, 0)


def _below_header(rows: Iterator[Row], path: Path, score: Score, separator: str = "") -> Sheet:
    head = list(islice(rows, _TITLE_LINES))
    if not head:
        raise InputError(f"{path} is empty.")
    place, (_, words) = _header(head, score)
    if len(head[place][1]) > MOST_COLUMNS:
        raise InputError(f"{path} has more than the limit of {MOST_COLUMNS:,} columns.")
    if words < 2:
        raise InputError(
            f"{path} has no header. It needs a row of column names such as date,tests,positives."
        )
    header = [" ".join(str(cell).split()) for cell in head[place][1]]
    return Sheet(header, chain(head[place + 1 :], rows), separator)
