"""Counts as spreadsheets write them, with any thousands separator and decimal mark."""

import math
import re
import unicodedata
from collections.abc import Iterable

from ...errors import InputError
from ..formats.sheet import Cell
from ..inquiry import Inquiry

_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "n.a",
    "nan",
    "null",
    "none",
    "nd",
    "n.d.",
    "missing",
    "unknown",
    "pending",
    "tbd",
    "tbc",
    "closed",
    "holiday",
    "no data",
    "no testing",
    "not reported",
}
_BLANK = re.compile(r"[-.?*\N{EN DASH}\N{EM DASH}]+|#[a-z/0]+[!?]?|<na>")
_SPACED = re.compile(r"(?<=\d)[ '\N{RIGHT SINGLE QUOTATION MARK}](?=\d{3}(?!\d))")
# A footnote's mark, or a share in brackets, after a count.
_REMARK = re.compile(r"(?<=\d) ?([*†‡]+|\([\d.,]+ ?%\))$")
# Thousands come in threes, or in twos above the first as in India.
_NUMBER = {
    decimal: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}(\{group}\d\d\d?)*\{group}\d{{3}}(?!e))(\{decimal}\d*)?(e[-+]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty, `NA`, a dash or a spreadsheet's error."""
    text = _tidy(cell)
    return text in _MISSING or bool(_BLANK.fullmatch(text))


def is_percentage(cell: Cell) -> bool:
    """Whether a cell is a number with a percent sign."""
    return isinstance(cell, str) and "%" in cell and bool(re.fullmatch(r"<? ?[\d.,]+ ?%", _tidy(cell)))


def number(cell: Cell, decimal: str) -> float | None:
    """The value of a cell, NaN if it is missing, or None if it is no number."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell) if abs(cell) < 1e15 else None
    text = _tidy(cell)
    if text.isascii() and text.isdigit() and len(text) < 15:
        return float(text)
    if is_missing(text):
        return math.nan
    if len(text) > 40 or not _NUMBER[decimal].fullmatch(text):
        return None
    value = float(text.replace("," if decimal == "." else ".", "").replace(",", "."))
    return value if abs(value) < 1e15 else None


def decimal_mark(cells: Iterable[tuple[int, Cell]], separator: str, inquiry: Inquiry) -> str:
    """The decimal mark of the counts in a file, given with their lines."""
    marked = [
        (line, text)
        for line, cell in cells
        if isinstance(cell, str) and re.search("[.,]", text := _tidy(cell))
    ]
    readings = [
        (line, text, number(text, "."), number(text, ",")) for line, text in marked if not is_missing(text)
    ]
    points = [(line, text) for line, text, point, comma in readings if point is not None and comma is None]
    commas = [(line, text) for line, text, point, comma in readings if comma is not None and point is None]
    if points and commas:
        (first, point), (second, comma) = points[0], commas[0]
        raise InputError(
            f"{inquiry.cell(first, point)} has a point. {inquiry.cell(second, comma)} has a comma. The "
            "decimal marks differ: write them alike."
        )
    either = [
        (line, text) for line, text, point, comma in readings if point is not None and comma is not None
    ]
    if points or commas or not either:
        return "," if commas else "."
    # What is left looks like 1,234 or 1.234. Counts are whole, so the mark parts thousands, unless that
    # goes against the habits of a comma-separated file or every value could be a whole number either way.
    line, text = either[0]
    mark = "," if "," in text else "."
    uniform = all(mark in other for _, other in either)
    if uniform and mark == "," and separator == ",":
        return "."
    decimal, name, other = (".", "point", "comma") if mark == "," else (",", "comma", "point")
    if not uniform or separator == "," or all(each.endswith("000") for _, each in either):
        inquiry.ask(
            f"{inquiry.cell(line, text)} could have a thousands separator or a decimal mark. Say which mark "
            "is the decimal one with --decimal point or --decimal comma.",
            "decimal",
            (name, other),
        )
    elif not inquiry.private:
        inquiry.warnings.append(
            f"Numbers such as {text} were read as {text.replace(mark, '')}, as counts are whole. If not, say "
            f"--decimal {other}."
        )
    return decimal


def _tidy(cell: Cell) -> str:
    text = str(cell).strip()
    if text.isascii() and text.isdigit():
        return text
    text = unicodedata.normalize("NFKC", text).casefold().replace("\N{MINUS SIGN}", "-")
    text = _REMARK.sub("", text[:200])
    # Spreadsheets keep a number as text by a leading apostrophe or as ="12".
    return _SPACED.sub("", text.removeprefix("'").removeprefix("=").strip('"'))
