"""Dates in their usual spellings. Day and month are told apart over a whole column, never cell by cell."""

import re
import statistics
import unicodedata
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise

from ..errors import InputError
from .rows import Cell

ORDERS = ("dmy", "mdy", "ymd")

# English, then what German, French, Spanish, Italian, Portuguese and Dutch spell otherwise, without accents.
_MONTHS = (
    "january janvier januar enero gennaio janeiro januari janner",
    "february fevrier februar febrero febbraio fevereiro februari",
    "march mars marz marzo marco maart mrz mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juin juni junio giugno junho",
    "july juillet juli julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october octobre oktober octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dicembre dezembro",
)
_WEEKDAY = re.compile(r"\b(mon|tue|tues|wed|wednes|thu|thur|thurs|fri|sat|satur|sun)(day)?\b")
_TIME = re.compile(
    r"(t|\b)\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?\s*(z|[a-z]{3,4})?\s*([-+]\d\d(:?\d\d)?)?$"
)
_FILLERS = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de|at)\b|[年月日년월일]")
# Spreadsheets count days from here; the range is that of the years 1954 to 2119.
_SERIAL_ORIGIN, _SERIALS = date(1899, 12, 30), range(20_000, 80_000)


def readings(cell: Cell) -> dict[str, date]:
    """The date that a cell stands for under each order of day, month and year that makes sense of it."""
    if isinstance(cell, date):
        return dict.fromkeys(ORDERS, date(cell.year, cell.month, cell.day))
    if plain := re.fullmatch(r"(19|20)\d\d-(0[1-9]|1[0-2])-(0[1-9]|1\d|2[0-8])", str(cell), re.ASCII):
        # The commonest spelling, without the work below.
        return dict.fromkeys(ORDERS, date.fromisoformat(plain[0]))
    text = _folded(cell)
    if re.fullmatch(r"\d{5}([.,]\d+)?", text) and int(text[:5]) in _SERIALS:
        return dict.fromkeys(ORDERS, _SERIAL_ORIGIN + timedelta(days=int(text[:5])))
    if compact := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)(\.0|t\d+z?)?", text):
        text = "-".join(compact.groups()[:3])
    parts = re.findall(r"\d+|[^\W\d_]+", _FILLERS.sub(" ", _WEEKDAY.sub("", _TIME.sub("", text))))
    found = {}
    for order in ORDERS if len(parts) == 3 else ():
        named = dict(zip(order, parts, strict=True))
        if day := from_parts(named["y"], named["m"], named["d"]):
            found[order] = day
    # A year of four digits in front, or a month's name beside one, leaves no doubt in any file.
    spelled = any(len(part) == 4 and part.isdigit() for part in parts) and not "".join(parts).isdigit()
    if len(found) == 1 and (spelled or len(parts[0]) == 4):
        return dict.fromkeys(ORDERS, *found.values())
    return found


def from_parts(year: Cell, month: Cell, day: Cell) -> date | None:
    """The date of a year, a month's number or name, and a day, if there is one."""
    y, m, d = (_folded(part).removesuffix(".0").rstrip(".") for part in (year, month, day))
    if not m.isdigit():
        fitting = [k for k, names in enumerate(_MONTHS, 1) if any(n.startswith(m) for n in names.split())]
        m = str(fitting[0]) if len(fitting) == 1 and len(m) >= 3 else ""
    if not re.fullmatch(r"(19|20|21)?\d\d-\d\d?-\d\d?", f"{y}-{m}-{d}"):
        return None
    century = 0 if len(y) == 4 else 2000 if int(y) < 70 else 1900
    try:
        return date(century + int(y), int(m), int(d))
    except ValueError:
        return None


def resolve(cells: Sequence[tuple[int, Cell]], order: str | None) -> list[date]:
    """The dates of a column, given with their lines, under the one order that fits them all."""
    options = [readings(cell) for _, cell in cells]
    fits = {each: sum(each in found for found in options) for each in ([order] if order else ORDERS)}
    best = max(fits, key=fits.__getitem__)
    for (line, cell), found in zip(cells, options, strict=True):
        if best not in found:
            cause = (
                f"does not fit the order {best} of the other dates"
                if found
                else "is not a date with a day, month and year"
            )
            raise InputError(f"Line {line}: {str(cell)[:60]!r} {cause}. Write it as 2021-03-31.")
    _refuse_half_converted(cells, options)
    columns = {each: [found[each] for found in options] for each in fits if fits[each] == len(cells)}
    if len(set(columns[best])) > 12:
        # More days than there are months: only one order of a short year makes them follow one another.
        steps = {each: _usual_step(days) for each, days in columns.items()}
        columns = {each: days for each, days in columns.items() if steps[each] == min(steps.values())}
    first, *others = columns.values()
    for row, (line, cell) in enumerate(cells):
        if any(days[row] != first[row] for days in others):
            choices = " or ".join(f"--dates {each} for {days[row]}" for each, days in columns.items())
            raise InputError(
                f"Line {line}: cannot tell whether {cell!r} has the day or the month first. Say {choices}."
            )
    return first


def _usual_step(days: Sequence[date]) -> float:
    ordered = sorted(set(days))
    return statistics.median((later - earlier).days for earlier, later in pairwise(ordered))


def _refuse_half_converted(cells: Sequence[tuple[int, Cell]], options: Sequence[dict[str, date]]) -> None:
    """A spreadsheet set to the other order swaps day and month where it can, and leaves the rest as text."""
    converted = [(line, cell) for line, cell in cells if isinstance(cell, date)]
    left = any(len(found) < len(ORDERS) for found in options)
    if (
        left
        and len({cell.month for _, cell in converted}) > 3
        and all(cell.day <= 12 for _, cell in converted)
    ):
        raise InputError(
            f"Line {converted[0][0]}: the spreadsheet turned only some dates from text into dates, and "
            "seems to have swapped their day and month. Use the file it was imported from."
        )


def _folded(cell: Cell) -> str:
    letters = unicodedata.normalize("NFKD", str(cell)[:100].strip().casefold())
    return unicodedata.normalize("NFC", "".join(c for c in letters if not unicodedata.combining(c)))
