"""The rows of an xlsx workbook. Cells that have a format but no content cost nothing."""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import IO, Any, BinaryIO

from ...errors import InputError, suggestion
from ...interrupts import pass_on_interrupt
from ..inquiry import Inquiry
from ..wording import names
from .quiet_openpyxl import quiet_loader
from .sheet import MOST_COLUMNS, TITLE_ROWS, Merit, Row, Sheet, within_width

LARGEST_CONTENT, LARGEST_UNPACKED = 100_000_000, 1_000_000_000
_LAST_ROW = 1_048_576
_BLOCK = 1_000_000
_EMPTY_CELL = re.compile(rb"<c [^<>]*+(?:(?<=/)>|>(?:<v ?/>|<v></v>)?</c>)")
_EMPTY_ROW = re.compile(rb"<row [^<>]*+(?:(?<=/)>|></row>)")
# Without its address a cell or a row is placed by counting those before it, the empty ones too.
_UNADDRESSED = re.compile(rb"<(?:c|row)(?:/?>| (?!r=)(?![^<>]* r=))")
_PICTURES = re.compile(r"xl/(media|embeddings)/")


def workbook_sheet(stream: BinaryIO, name: str, wanted: str | None, merit: Merit, inquiry: Inquiry) -> Sheet:
    """The sheet of that name, or else the one that looks like counts."""
    load_workbook = quiet_loader()
    try:
        content, size = _content(stream, name)
        book = load_workbook(content, read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        pass_on_interrupt(error)
        raise InputError(
            f"{name} is not an .xlsx workbook that can be read. Save it as .xlsx or CSV."
        ) from error
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is not None:
        fitting = [title for title in sheets if title.strip().casefold() == wanted.strip().casefold()]
        if not fitting:
            raise InputError(f"{name} has no sheet {wanted!r}. {suggestion(wanted, sheets)}")
    else:
        heads = {title: list(islice(_rows(sheet, name), TITLE_ROWS)) for title, sheet in sheets.items()}
        scores = {title: merit(head)[0] for title, head in heads.items() if head}
        fitting = [title for title in scores if scores[title] == max(scores.values())]
        if not fitting:
            raise InputError(f"{name} is empty.")
        if len(fitting) > 1:
            inquiry.ask(
                f"{name} has several sheets that may hold the counts: {names(fitting)}. Choose one with "
                "--sheet.",
                "sheet",
                fitting,
            )
    return Sheet(_rows(sheets[fitting[0]], name), size)


def _content(stream: BinaryIO, name: str) -> tuple[BinaryIO, int]:
    """The workbook without its pictures and empty cells, and its size. openpyxl would build every cell."""
    slim, size = io.BytesIO(), 0
    with zipfile.ZipFile(stream) as source, zipfile.ZipFile(slim, "w") as target:
        parts = {part.filename: part for part in source.infolist() if not _PICTURES.match(part.filename)}
        if sum(part.file_size for part in parts.values()) > LARGEST_UNPACKED:
            raise InputError(f"{name} unpacks to more than the limit of {LARGEST_UNPACKED / 1e6:,g} MB.")
        for path, part in parts.items():
            with source.open(part) as old, target.open(path, "w") as new:
                for block in _whole_rows(old):
                    if "worksheets/" in path and not _UNADDRESSED.search(block):
                        block = _EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", block))
                    size += new.write(block)
                    if size > LARGEST_CONTENT:
                        raise InputError(
                            f"{name} unpacks to more than the limit of {LARGEST_CONTENT / 1e6:,g} MB of "
                            "content. Save it as CSV."
                        )
    return slim, size


def _whole_rows(part: IO[bytes]) -> Iterator[bytes]:
    rest = b""
    while block := part.read(_BLOCK):
        rows, end, rest = (rest + block).rpartition(b"</row>")
        if not end:
            rows, rest = rest, b""
        yield rows + end
    yield rest


def _rows(sheet: Any, name: str) -> Iterator[Row]:
    # Some programs write a wrong size into the file, which would cut the table short.
    sheet.reset_dimensions()
    try:
        for line, values in enumerate(islice(sheet.iter_rows(values_only=True), _LAST_ROW), 1):
            if len(values) > MOST_COLUMNS:
                values = within_width(values, line, name)
            cells = ["" if value is None else value for value in values]
            if any(str(cell).strip() for cell in cells):
                yield line, cells
    except InputError:
        raise
    except Exception as error:
        pass_on_interrupt(error)
        raise InputError(f"{name}: the sheet {sheet.title!r} is damaged. Save it again.") from error
