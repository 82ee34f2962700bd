"""Limits on the numbers that users give and are given, for the library and the commands alike."""

import math
from numbers import Real
from typing import Any

from .errors import InputError

LARGEST_POPULATION = 10**10


def whole_number(name: str, value: object, least: int, most: int) -> int:
    """The value as an integer, or an `InputError`."""
    number: Any = math.nan if isinstance(value, bool) or not isinstance(value, Real) else value
    if not (least <= number <= most and number == int(number)):
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, but is {value!r}.")
    return int(number)


def rounded_up(count: float) -> int:
    """A number of tests or people that is enough, to three significant digits."""
    unit: int = 10 ** max(math.floor(math.log10(max(count, 1))) - 2, 0)
    return unit * math.ceil(count / unit - 1e-9)
