"""Which of a file's columns may hold what, by the usual English names."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

DATING = ("date", "start", "end", "week", "year", "month", "day")
# The roles from which tests and positives follow.
SOURCES = {
    "tests": ("tests", "negatives", "pools", "people_in_pools"),
    "positives": ("positives", "positive_pools", "result"),
}

# Words that say how a column is counted, but not what it counts.
_FILLERS = re.compile(
    r"\b(new|newly|daily|weekly|total|totals|cumulative|cumul|cum|running|number|num|no|nr|n|of|count|counts|"
    r"per day|per week|this week|to date|today|increase|reported|all|covid 19|covid19|covid|people|persons)\b"
)
_MOLECULAR = r"((rt )?q?pcr |molecular |viral |naat )?"
_SEROLOGY = r"(serology|serological|serologic|sero|antibody|antibodies)"
_DONE = r"( (administered|given|performed|done|conducted|run|taken|processed|completed|results?))?"
_SPAN = r"(reporting |report |testing )?(week|wk|period)"
_START, _END = r"(start|starting|starts|begin|beginning|commencing|from)", r"(end|ending|ended|ends|through)"
_POOLS = r"(pools?|pooled (tests|samples))"


def _found(word: str) -> str:
    return rf"{word}( (pcr )?(tests?|cases?|results?))?|(tests?|tested) {word}"


_NAMES = {
    "date": r"((report|reporting|test|testing|specimen|sample|swab|collection|result) )*"
    r"(dates?( time)?|datetime|timestamp|time stamp)( (report|test|rep|collected|collection|tested|result))?|"
    r"day|"
    r"as( date)?|(specimen |sample )?(collected|sampled|resulted)( (at|on|date))?|tested (at|on)|"
    r"dates? range",
    "start": rf"({_SPAN} )?{_START}( (date|day))?|(date |{_START} ){_SPAN}|date {_START}|first (day|date)|"
    rf"w c|wc",
    "end": rf"({_SPAN} )?{_END}( (date|day))?|{_END} {_SPAN}|date ({_END}|to)|last (day|date)|w e|to|until",
    "week": rf"(iso|epi|mmwr|cdc|calendar|year)? ?{_SPAN}( dates?)?|kw|cw|(kalender)?woche|semaine|semana|"
    rf"settimana",
    "year": r"(iso |epi |mmwr )?year|yr|yyyy",
    "month": r"month|mon|mm",
    "day": r"day|dd|day month",
    "tests": rf"{_MOLECULAR}(tests?|tested|swabs|samples|specimens)( tested| pcr)?{_DONE}|pcr",
    "positives": rf"(is )?{_MOLECULAR}({_found('positives?')}|pos|"
    r"(confirmed |detected )?(cases?|infections)|confirmed|cases confirmed|detected|detections)( pcr)?",
    "negatives": rf"{_MOLECULAR}({_found('negatives?')}|neg|not detected|undetected)( pcr)?",
    "inconclusive": _found("(inconclusives?|invalids?|indeterminates?|voids?)"),
    "active": r"(currently |current )?(active|isolated|in isolation)( cases?| infections)?|"
    r"current (cases|positives)|currently (infected|positive)",
    "recovered": r"(recovered|recoveries)( cases?)?",
    "serology_tests": rf"{_SEROLOGY}( tests?| tested)?{_DONE}|tests? {_SEROLOGY}",
    "serology_positives": rf"{_SEROLOGY} ?(tests? )?(positives?|pos)( tests?)?|"
    rf"positives? {_SEROLOGY}( tests?)?",
    "symptomatic_positives": r"symptomatic (cases?|positives?)",
    "pools": rf"pools( tested)?{_DONE}|tested pools|pooled tests",
    "positive_pools": rf"(positive|pos|detected|reactive) {_POOLS}|{_POOLS} (tested )?(positives?|pos|"
    rf"detected)",
    "negative_pools": rf"(negative|neg) {_POOLS}|{_POOLS} (tested )?(negatives?|neg)",
    "people_in_pools": r"((individuals|participants|students|samples|swabs|specimens) )?(tested )?"
    r"(in pools|pooled)|pooled (samples|swabs|specimens|individuals)|(individuals|participants)( tested)?",
    "pool_size": r"((mean|average|avg) )?(pool size|size pools?|(\w+ )?(per|in) pool)",
    "result": r"((test|lab|pcr|final|overall|pool) )*(result|results|outcome|interpretation)( (value|text))?",
}
# These names consist of fillers, and are matched whole.
_WHOLE_NAMES = {
    "count": r"counts?|n|number|total|freq|frequency|value|cnt|qty|quantity",
    "people_in_pools": r"(n |no |number |total )?(of )?(people|persons)",
    "period_days": r"period days",
    "start": r"(week|wk) of( date)?",
    "end": r"to date",
}
ROLES = tuple(_NAMES | _WHOLE_NAMES)


def plain(text: object) -> str:
    """Text without its letter case, spacing and punctuation: `New_Cases` and `newCases` are `new cases`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", str(text)[:500]))
    return " ".join(re.findall(r"[^\W_]+|%", spaced.casefold()))


def same(first: object, second: object) -> bool:
    """Whether two names differ at most in letter case, spacing and punctuation."""
    return plain(first).replace(" ", "") == plain(second).replace(" ", "")


def resembles(header: str, role: str) -> bool:
    """Whether this is a usual name for that column."""
    return role in _roles(header)


@lru_cache(maxsize=4096)
def _roles(header: str) -> set[str]:
    name = plain(header)
    if whole := {role for role, pattern in _WHOLE_NAMES.items() if re.fullmatch(pattern, name)}:
        return whole
    # A format in brackets, as in `Date (dd/mm/yyyy)`, is no part of a date's name.
    unbracketed = plain(re.sub(r"\(.*\)", "", header[:500]))
    bare, dating = (" ".join(_FILLERS.sub("", text).split()) for text in (name, unbracketed))
    return {
        role for role, pattern in _NAMES.items() if re.fullmatch(pattern, dating if role in DATING else bare)
    }


def candidates(header: Sequence[str], given: Mapping[str, str]) -> dict[str, list[int]]:
    """The columns that may hold each role: those given, or else those of its own name or a usual one."""
    chosen = {role: terms(header, name) for role, name in given.items()}
    taken = {place for found in chosen.values() for place in found}
    free = {place: _roles(name) for place, name in enumerate(header) if name and place not in taken}
    for role in ROLES:
        if role not in chosen:
            usual = [place for place, roles in free.items() if role in roles]
            chosen[role] = [place for place in usual if same(header[place], role)] or usual
    # Without pools, `People` or `Participants` may be the population.
    if not any(chosen[role] for role in ("pools", "positive_pools")) and "people_in_pools" not in given:
        chosen["people_in_pools"] = [k for k in chosen["people_in_pools"] if "pool" in header[k].casefold()]
    return chosen


def places(header: Sequence[str], name: str) -> list[int]:
    """The columns of that name. An exact spelling wins."""
    exact = [place for place, cell in enumerate(header) if cell == name]
    return exact or [place for place, cell in enumerate(header) if plain(cell) and same(cell, name)]


def terms(header: Sequence[str], name: str) -> list[int]:
    """The columns of that name, or those of a sum such as `a+b`. A header may hold a plus itself."""
    if name in header or "+" not in name:
        return places(header, name)
    parts, found = name.split("+")[: 2 * len(header)], []
    while parts:
        heads = ["+".join(parts[:count]).strip() for count in range(min(len(parts), 3), 0, -1)]
        head = next((head for head in heads if head in header), heads[-1])
        if not (term := places(header, head)):
            return places(header, name)
        found += term
        parts = parts[head.count("+") + 1 :]
    return list(dict.fromkeys(found))
