"""Which of a file's columns may hold which counts, by the usual English names."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from ..errors import InputError, suggestion

DATE_PARTS = ("year", "month", "day")

# Words that say how a column is counted, but not what it counts.
_FILLERS = re.compile(
    r"\b(new|newly|daily|total|totals|cumulative|cumul|cum|running|number|num|no|nr|n|of|count|counts|"
    r"per day|to date|today|increase|reported|all|covid 19|covid19|covid|people|persons)\b"
)
_MOLECULAR = r"((rt )?q?pcr |molecular |viral |naat )?"
_SEROLOGY = r"(serology|serological|serologic|sero|antibody|antibodies)"
_DONE = r"( (administered|performed|done|conducted|run|taken|processed|completed|results?))?"
_NAMES = {
    "date": r"((report|reporting|test|testing|specimen|sample|collection|result) )?dates?"
    r"( (report|test|rep|collected))?|day|datetime|timestamp|time stamp|as of date",
    "tests": rf"{_MOLECULAR}(tests?|tested|swabs|samples|specimens)( tested| pcr)?{_DONE}|pcr",
    "positives": rf"{_MOLECULAR}(positives?( (pcr )?(tests?|cases?|results?))?|pos|"
    r"(tests?|tested) positives?|"
    r"(confirmed |detected )?(cases?|infections)|confirmed|cases confirmed|detected|detections)( pcr)?",
    "active": r"(currently |current )?(active|isolated|in isolation)( cases?| infections)?|"
    r"current (cases|positives)|currently (infected|positive)",
    "recovered": r"(recovered|recoveries)( cases?)?",
    "serology_tests": rf"{_SEROLOGY}( tests?| tested)?{_DONE}|tests? {_SEROLOGY}",
    "serology_positives": rf"{_SEROLOGY} ?(tests? )?(positives?|pos)( tests?)?|"
    rf"positives? {_SEROLOGY}( tests?)?",
    "year": r"year|yr|yyyy",
    "month": r"month|mon|mm",
    "day": r"day|dd|day month",
}
ROLES = tuple(_NAMES)


def plain(text: object) -> str:
    """Text without its letter case, spacing and punctuation: `New_Cases` and `newCases` are `new cases`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", str(text)[:500]))
    return " ".join(re.findall(r"[^\W_]+|%", spaced.casefold()))


def same(first: object, second: object) -> bool:
    """Whether two names differ at most in letter case, spacing and punctuation."""
    return plain(first).replace(" ", "") == plain(second).replace(" ", "")


def resembles(header: str, role: str) -> bool:
    """Whether this is a usual name for that column."""
    # A format in brackets, as in `Date (dd/mm/yyyy)`, is no part of a date's name.
    name = plain(re.sub(r"\(.*\)", "", header) if role == "date" else header)
    return bool(re.fullmatch(_NAMES[role], " ".join(_FILLERS.sub("", name).split())))


def candidates(header: Sequence[str], given: Mapping[str, str]) -> dict[str, list[int]]:
    """The columns that may hold each role: the one given, or else those of its own name or a usual one."""
    chosen = {role: places(header, name) for role, name in given.items()}
    taken = {place for found in chosen.values() for place in found}
    free = [place for place, name in enumerate(header) if name and place not in taken]
    for role in ROLES:
        if role not in chosen:
            own = [place for place in free if same(header[place], role)]
            chosen[role] = own or [place for place in free if resembles(header[place], role)]
    if chosen["year"] and chosen["month"] and chosen["day"] and "date" not in given:
        by_parts = any(part in given for part in DATE_PARTS)
        chosen["date"] = [place for place in chosen["date"] if place not in chosen["day"] and not by_parts]
    return chosen


def places(header: Sequence[str], name: str) -> list[int]:
    """The columns of that name. An exact spelling wins."""
    exact = [place for place, cell in enumerate(header) if cell == name]
    return exact or [place for place, cell in enumerate(header) if plain(cell) and same(cell, name)]


def checked_roles(given: Mapping[str, str]) -> dict[str, str]:
    """The choices of `--column`, with each role under its own spelling."""
    roles = {}
    for key, name in given.items():
        role = plain(key).replace(" ", "_")
        if role not in ROLES:
            raise InputError(
                f"--column takes WHAT=HEADER, and {key!r} is nothing that is read. {suggestion(role, ROLES)}"
            )
        roles[role] = name
    return roles
