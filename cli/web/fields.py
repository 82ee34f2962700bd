"""The fields of the form, in a planner's words, and what each accepts."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

from epiarc.errors import InputError

from ..reading import day_in
from ..values import parse_number, parse_population

TERM, WEEK = "term", "week"
_LONGEST_NAME = 80
# A sign, as in US$, or a code, as EUR. U+20A0 to U+20C0 are Unicode's currency signs, the euro among them.
_CURRENCY = r"([A-Z]{0,2}[$£¥\u20a0-\u20c0]|[A-Z]{3})"


@dataclass(frozen=True)
class Field:
    """`parse` takes the text and the label. An `optional` field may be left empty, and is then None.

    A field without `parse` is a checkbox. `view` names the only view that uses it, if the other does not.
    """

    name: str
    label: str
    default: str | bool
    parse: Callable[[str, str], Any] | None
    help: str = ""
    optional: bool = False
    view: str = ""


def _parsed(text: str) -> float:
    """NaN, which is in no range, for what is no number."""
    if re.fullmatch(r"[\d.]+,[\d,.]+", text):
        raise InputError("Use a point for decimals, and no commas.")
    try:
        return parse_number(text, "")
    except InputError:
        return math.nan


def _number(least: float, most: float, text: str, _: str) -> float:
    if not least <= (value := _parsed(text)) <= most or text.endswith("%"):
        raise InputError(f"Give a number from {least:g} to {most:,.0f}, with no unit.")
    return value


def _price(text: str, label: str) -> float:
    """A currency before or after the number is dropped."""
    return _number(0.01, 1e7, re.sub(rf"^{_CURRENCY}\s*|\s*{_CURRENCY}$", "", text, count=1), label)


def _whole(least: int, most: int, text: str, label: str) -> int:
    try:
        value = 0 if text == "0" else parse_population(text, label)
    except InputError as error:
        if "ambiguous" in str(error):
            raise
        value = -1
    if not least <= value <= most:
        raise InputError(f"Give a whole number from {least:,} to {most:,}.")
    return value


def _percent(least: float, most: float, text: str, _: str) -> float:
    value = _parsed(text.removesuffix("%").strip())
    if 0 < value <= 1 and not text.endswith("%"):
        raise InputError(f"Write it with a percent sign, as {value:g}% or {100 * value:g}%.")
    if not least <= value <= most:
        raise InputError(f"Give a share from {least:g}% to {most:g}%.")
    return float(f"{value / 100:.15g}")


def _people(least: int, text: str, label: str) -> Callable[[int], float]:
    """A share, once it is known how many people there are."""
    if text.endswith("%"):
        share = _percent(0.001 * least, 100, text, label)
        return lambda _: share
    try:
        count = _whole(least, 10**9, text, label)
    except InputError:
        raise InputError(f"Give a whole number from {least}, as 400, or a share, as 2%.") from None
    return lambda people: count / people


def _name(text: str, _: str) -> str:
    if len(text) > _LONGEST_NAME or not text.isprintable():
        raise InputError(f"Give one line of at most {_LONGEST_NAME} characters.")
    return text


def _day(text: str, label: str) -> date:
    return day_in(text, label, None)


def _period(text: str, _: str) -> str:
    if not (found := re.match(r"first|last|day", text.lower())):
        raise InputError("Write first, last or day.")
    return found[0]


_DAYS, _R0, _TESTS = partial(_number, 0.5, 60), partial(_number, 0, 20), partial(_whole, 0, 10**9)

GROUPS: dict[str, tuple[Field, ...]] = {
    "Your community": (
        Field("people", "People", "20,000", partial(_whole, 10, 10**9)),
        Field("weeks", "Weeks in the term", "16", partial(_whole, 2, 52), view=TERM),
        Field("cap", "Cap on infections", "2%", partial(_people, 1), "The most who may be infected at once."),
        Field("beds", "Isolation beds", "500", partial(_people, 1), "Empty for no limit.", optional=True),
        Field(
            "capacity",
            "Capacity",
            "10,000",
            partial(_whole, 1, 10**9),
            "Tests a day. Empty for everyone, daily.",
            optional=True,
        ),
        Field("name", "Name on the report", "", _name, optional=True, view=WEEK),
        Field("least", "Fewest tests a day", "", _TESTS, "Empty to leave it open.", optional=True, view=WEEK),
        Field(
            "rounded",
            "Only simple schedules, such as weekly or twice a week (slower)",
            False,
            None,
            view=TERM,
        ),
    ),
    "The test": (
        Field("sensitivity", "Sensitivity", "80%", partial(_percent, 5, 100), "Infectious people it finds."),
        Field("specificity", "Specificity", "99.8%", partial(_percent, 80, 100), "Healthy people it clears."),
        Field("turnaround", "Days to a result", "1", partial(_number, 0, 14)),
        Field("price", "Price of one test", "25", _price, "In your own currency."),
    ),
    "How fast it spreads": (
        Field("r_low", "Lowest R0", "1.5", _R0, "People that one case infects if nobody isolates."),
        Field("r_high", "Highest R0", "2.5", _R0, "The calendar holds across the range."),
    ),
    "More about the disease": (
        Field("latent_days", "Days until infectious", "3", _DAYS),
        Field("infectious_days", "Days infectious", "8", _DAYS),
        Field("symptomatic", "Share who come forward", "30%", partial(_percent, 0, 99), "Without screening."),
        Field("isolation_days", "Days in isolation", "10", _DAYS),
        Field("compliance", "Spread that isolation stops", "90%", partial(_percent, 0, 100)),
        Field("start", "Infectious at the start", "0.2%", partial(_people, 0)),
        Field(
            "imports", "Infections from outside", "7", partial(_number, 0, 1000), "A week, in 10,000 people."
        ),
    ),
    "More about the file": (
        Field("until", "Use counts up to", "", _day, "A date, as 2021-03-31.", optional=True, view=WEEK),
        Field(
            "tests",
            "Judge this many tests a day",
            "",
            _TESTS,
            "In place of the plan.",
            optional=True,
            view=WEEK,
        ),
        Field(
            "period",
            "Totals are dated by",
            "",
            _period,
            "Their first or last day; or day, if a row is one day.",
            optional=True,
            view=WEEK,
        ),
        Field("pool_size", "People in a pool", "", partial(_number, 1, 1000), optional=True, view=WEEK),
        Field(
            "encoding",
            "Text encoding",
            "",
            _name,
            "As cp1250, if letters look wrong.",
            optional=True,
            view=WEEK,
        ),
    ),
}
FIELDS = {field.name: field for fields in GROUPS.values() for field in fields}
DEFAULTS = {name: field.default for name, field in FIELDS.items()}
