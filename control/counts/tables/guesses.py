"""The columns that are likeliest the tests or the positives, where no usual name says so.

A guess is never used: it is only offered, in the command that ends a message.
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ...arrays import Array
from ..formats.sheet import Cell
from . import headers, numbers

# The starts of words in English and the larger European languages.
_STEMS = {
    "tests": r"test|screen|swab|sampl|specimen|pcr|tampon|prueba|abstrich|depist|dépist|analis|examen",
    "positives": r"po[sz][iy]t|\bpos\b|\bcas(es?|i|os?)?\b|f(a|ä|ae)lle?\b|infe[ckz]|confirm|"
    r"(?<!not )detected|"
    r"potvrd|prirast|contagi",
    "negatives": r"negat|\bneg\b|not detected",
}
_SHARE = r"%|\b(rates?|ratio|prop|proportion|pct|percent\w*|share|positivity)\b"
_NO_COUNT = re.compile(
    rf"{_SHARE}|\b(avg|average|mean|rolling|per|id|ids|code|date|variazione|change|\d+ ?(d|days?)|pending|"
    r"capacity|deaths?)\b"
)
_RATE = re.compile(rf"{_SHARE}|\bper (cent|capita|million|thousand|10+k?)\b")
_OTHER_COUNT = re.compile(r"active|activ|recover|sero|antibod|isolat|hospital|pool")
_NEW = re.compile(r"\b(new|daily|nuov|neu|nouveau|nuev|nov[oa]|denn|nieuw)")
_RUNNING = re.compile(r"\b(cum\w*|running|to date|totale?s?)\b")
# Publishers correct totals without touching the daily figures, so the two need not agree on every day.
_AGREEMENT = 0.9
_MOST_TERMS = 12


def hints_at(name: str, role: str) -> bool:
    """Whether a header has a word for this count, and none for a rate or another count."""
    text = headers.plain(name)
    others = [other for other in ("positives", "negatives") if other != role]
    wrong = (
        _NO_COUNT.search(text) or _OTHER_COUNT.search(text) or any(re.search(_STEMS[o], text) for o in others)
    )
    return bool(re.search(_STEMS[role], text)) and not wrong


def is_rate(name: str, cells: Sequence[Cell], decimal: str) -> bool:
    """Whether a column holds rates, by its header or its cells. A workbook keeps 2% as 0.02."""
    if _RATE.search(headers.plain(name)):
        return True
    distinct = set(cells)
    values = [value for cell in distinct if (value := numbers.number(cell, decimal)) and value > 0]
    return sum(map(numbers.is_percentage, distinct)) > len(values) or (
        bool(values) and min(values) < 1 and max(values) <= 1
    )


def is_positivity(name: str) -> bool:
    """Whether the header of a rate may mean the share of tests that are positive."""
    text = headers.plain(name)
    named = re.search(r"po[sz][iy]t|\bpos\b", text) or not re.sub(_SHARE, "", text).strip()
    return bool(named) and not re.search(r"\bper (?!cent)", text) and not _OTHER_COUNT.search(text)


def follows_from(other: Array, column: Array) -> bool:
    """Whether the other column is a copy of this one, or its running total."""
    if np.array_equal(other, column, equal_nan=True):
        return True
    gaps = np.diff(other) - column[1:]
    known = ~np.isnan(gaps)
    return bool(known.any() and np.mean(gaps[known] == 0) >= _AGREEMENT)


def likeliest(role: str, header: Sequence[str], columns: Mapping[int, Array]) -> list[str]:
    """What `--column` might say, best first. `columns` are the unused columns of numbers, sorted by date."""
    hinted = [place for place in columns if hints_at(header[place], role)]

    def rank(place: int) -> tuple[float, bool, int]:
        name = headers.plain(header[place])
        return round(float(np.isnan(columns[place]).mean()), 1), not _NEW.search(name), len(name.split())

    # Without a hint: tests are the largest count of all, and positives the next.
    counts = [place for place in columns if not _NO_COUNT.search(headers.plain(header[place]))]
    ranked = sorted(hinted, key=rank) or sorted(counts, key=lambda place: -np.nanmean(columns[place]))
    terms = groups_of(role, header, columns)
    if role == "tests" and not hinted:
        parts = [
            [place for place in columns if hints_at(header[place], each)]
            for each in ("positives", "negatives")
        ]
        terms = parts[0] + parts[1] if 0 < len(parts[0]) == len(parts[1]) <= _MOST_TERMS else []
    return ["+".join(header[place] for place in terms)] * bool(terms) + [header[place] for place in ranked]


def groups_of(role: str, header: Sequence[str], columns: Mapping[int, Array]) -> list[int]:
    """The columns that each hold this count for one group, as `Staff tests` does, if there are several."""
    found: dict[bool, list[int]] = {False: [], True: []}
    for place in columns:
        words = headers.plain(header[place]).replace("screened", "tested").split()
        ends = [words[cut:] for cut in range(1, len(words))] + [words[:cut] for cut in range(1, len(words))]
        if hints_at(header[place], role) and any(headers.resembles(" ".join(end), role) for end in ends):
            found[bool(_RUNNING.search(" ".join(words)))].append(place)
    terms = max(found.values(), key=len)
    whole = np.sum([columns[place] for place in terms], axis=0)
    overlap = any(np.mean(2 * columns[place] == whole) >= _AGREEMENT for place in terms) and len(terms) > 2
    return terms if 1 < len(terms) <= _MOST_TERMS and not overlap else []
