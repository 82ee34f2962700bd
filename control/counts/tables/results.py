"""The words for the result of one test."""

import re
from collections.abc import Mapping
from functools import lru_cache

from ..formats.sheet import Cell
from .headers import plain
from .selection import key

POSITIVE, NEGATIVE, VOID = MEANINGS = ("positive", "negative", "inconclusive")

# What was looked for, and how, as in `SARS-CoV-2 RNA was not detected`.
_SUBJECT = re.compile(
    r"\b(sars ?co ?v ?2?|covid ?(19)?|2019 n ?co ?v|coronavirus|virus|viral|rna|antigen|pcr|test|tested|"
    r"result|"
    r"sample|specimen|for|by|was|is|final|confirmed)\b"
)
_WORDS = {
    POSITIVE: r"((presumptive|presumed|weak|weakly|low|strong) )?(positi(ve?|vo|va|f|ef)|pos|p|detected|"
    r"detectable|"
    r"det|reactive|present|detectado|rilevato|nachgewiesen)",
    NEGATIVE: r"((presumptive|presumed) )?(negati(ve?|vo|va|f|ef)|négatif|neg|n|nd|n d|absent|"
    r"(not|non|none|no|un) ?(detected|detect|detectable|det|reactive|detectado|rilevato)|nicht nachgewiesen)",
    VOID: r"inconclusive|inconcl?|invalid|indeterminate|undetermined|equivocal|void|unclear|unknown|error|"
    r"failed|"
    r"rejected|cancell?ed|insufficient|unsatisfactory|inadequate|leaked|pending|awaiting|in progress|retest|"
    r"repeat|no|not|qns|tnp|not (performed|done|processed|run)|quantity not sufficient|na|n a|nan|null",
}
_SIGNS = {"+": POSITIVE, "+ve": POSITIVE, "-": NEGATIVE, "\N{MINUS SIGN}": NEGATIVE, "-ve": NEGATIVE}
_FLAGS = dict.fromkeys(("1", "1.0", "true", "yes", "y"), POSITIVE) | dict.fromkeys(
    ("0", "0.0", "false", "no", "n"), NEGATIVE
)


def flag(cell: Cell) -> str | None:
    """What 1 or 0, or yes or no, means in a column that says whether a test was positive."""
    return _FLAGS.get(str(cell).strip().casefold())


def meaning_of(cell: Cell, given: Mapping[str, str]) -> str | None:
    """What a cell means, by the user's own words or the usual ones. An empty one has no result."""
    return given.get(key(cell)) or (meaning(str(cell)) if key(cell) else VOID)


@lru_cache(maxsize=1024)
def meaning(text: str) -> str | None:
    """One of `MEANINGS`, or None. Every word must be understood: `not positive` is no positive."""
    if sign := _SIGNS.get(text.strip().casefold()):
        return sign
    # A remark in brackets, as in `Detected (Ct 24)`, is no part of the result.
    whole = plain(re.sub(r"\(.*\)", "", text[:200]).casefold())
    words = " ".join(_SUBJECT.sub("", whole).split())
    if whole in ("no", "not"):
        return None
    return next((kind for kind, pattern in _WORDS.items() if re.fullmatch(pattern, words)), None)
