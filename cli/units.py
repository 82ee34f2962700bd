"""What a problem's descriptions say about its units, so that rates can be put as numbers of tests."""

import re

from epiarc.modelling.declaration import ChoiceSpec, Declaration


def counted(control: ChoiceSpec) -> str:
    """What a control counts, if it is described as "SOMETHING per person per day". Otherwise nothing."""
    found = re.fullmatch(r"(.+?),? per person (?:per|a) day", control.description.strip())
    return found[1] if found else ""


def counted_cost(d: Declaration) -> str:
    """What the cost counts per person, if it is the integral of one such control. Otherwise nothing."""
    goal = d.objective.expression if d.objective else None
    return next((counted(u) for u in d.controls if goal == ("integral", ("name", u.name))), "")


def figure(value: float, digits: int = 4) -> str:
    """A number to a few significant digits, without an exponent unless it is tiny or huge."""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value + 0.0:.{digits}g}"


def amount(value: float, noun: str, population: int | None, digits: int = 4) -> str:
    """So many of something per person, and for everyone."""
    everyone = f" ({value * population:,.0f} for {population:,} people)" if population else ""
    return f"{figure(value, digits)} {noun} per person{everyone}"
