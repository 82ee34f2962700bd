"""One date in its usual spellings."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, timedelta

from ..formats.sheet import Cell

ORDERS = ("dmy", "mdy", "ymd")
# The year of a date that has none. It is a leap year, so that 29 February exists.
NO_YEAR = 4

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
    r"(t|\b)(\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\b\.?)?|(?<= )\d\d?([.h]\d\d)? ?[ap]m\b|"
    r"(?<= )\d\d?h\d\d)"
    r"(\s*(z|utc|gmt|uhr|[a-z]{1,3}t)\b)?(\s*[-+]\d\d(:?\d\d)?$)?"
)
_FILLERS = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de|at)\b|[年月日년월일]")
# Spreadsheets count days from here; the range is that of the years 1954 to 2119.
_SERIAL_ORIGIN, _SERIALS = date(1899, 12, 30), range(20_000, 80_000)
# Seconds or milliseconds since 1970, in the years 2001 to 2096.
_UNIX = re.compile(r"([1-3]\d{9})(\d{3})?(\.\d+)?", re.ASCII)
_SERIAL = re.compile(r"\d{5}([.,]\d+)?", re.ASCII)


def readings(cell: Cell) -> dict[str, date]:
    """The date that a cell stands for under each order of day, month and year that makes sense of it."""
    if day := exact(cell):
        return dict.fromkeys(ORDERS, day)
    return from_words(words(folded(cell)))


def exact(cell: Cell) -> date | None:
    """The day of a date object, a spreadsheet's serial number, a Unix time or the commonest spelling."""
    if isinstance(cell, date):
        return date(cell.year, cell.month, cell.day)
    text = str(cell).strip()
    if re.fullmatch(r"(19|20)\d\d-(0[1-9]|1[0-2])-(0[1-9]|1\d|2[0-8])", text, re.ASCII):
        return date.fromisoformat(text)
    if _SERIAL.fullmatch(text) and int(text[:5]) in _SERIALS:
        return _SERIAL_ORIGIN + timedelta(days=int(text[:5]))
    if unix := _UNIX.fullmatch(text):
        return date(1970, 1, 1) + timedelta(seconds=int(unix[1]))
    return None


def without_time(cell: Cell) -> Cell:
    """A cell that is the same for all times of one day."""
    if day := exact(cell):
        return day
    text = folded(cell)
    return text[:8] if re.fullmatch(r"\d{8}[t ]?\d{4,6}z?", text) else text


def folded(cell: Cell) -> str:
    """Text in small letters, without accents, weekdays and times of day."""
    text = str(cell)[:100].strip().casefold()
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = unicodedata.normalize("NFC", "".join(c for c in letters if not unicodedata.combining(c)))
    return _WEEKDAY.sub("", _TIME.sub("", text)).strip()


def words(text: str) -> list[str]:
    """The numbers and names in the folded text of a date."""
    if compact := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)(\.0|[t ]?\d{4}(\d\d)?z?|t\d+z?)?", text):
        return list(compact.groups()[:3])
    return re.findall(r"\d+|[^\W\d_]+", _FILLERS.sub(" ", text))


def from_words(parts: Sequence[str]) -> dict[str, date]:
    """The date of a day, a month and a year under each order that fits."""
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


def from_parts(year: Cell | None, month: Cell, day: Cell) -> date | None:
    """The date of a year, a month's number or name, and a day, if there is one."""
    y, m, d = (folded(part).removesuffix(".0").rstrip(".") for part in (year or "00", month, day))
    if not m.isdigit():
        fitting = [k for k, names in enumerate(_MONTHS, 1) if any(n.startswith(m) for n in names.split())]
        m = str(fitting[0]) if len(fitting) == 1 and len(m) >= 3 else ""
    if year == "" or not re.fullmatch(r"(19|20|21)?\d\d-\d\d?-\d\d?", f"{y}-{m}-{d}"):
        return None
    century = 0 if len(y) == 4 else 2000 if int(y) < 70 else 1900
    try:
        return date(NO_YEAR if year is None else century + int(y), int(m), int(d))
    except ValueError:
        return None
