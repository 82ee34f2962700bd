"""What a problem's descriptions say about its units, so that rates can be put as numbers of tests."""

import re
from collections.abc import Iterator

from epiarc.modelling import trees
from epiarc.modelling.declaration import ChoiceSpec, Declaration

_MOST_PER_PERSON = 10


def counted(control: ChoiceSpec) -> str:
    """What a control counts, if it is described as "SOMETHING per person per day". Otherwise nothing."""
    found = re.fullmatch(r"(.+?),? per person (?:per|a) day", control.description.strip())
    return found[1] if found else ""


def counted_cost(d: Declaration) -> str:
    """What the cost counts per person, if it is the integral of one such control. Otherwise nothing."""
    goal = d.objective.expression if d.objective else None
    return next((counted(u) for u in d.controls if goal == ("integral", ("name", u.name))), "")


def is_priced(d: Declaration) -> bool:
    """Whether the cost is money per person: it has a parameter `price`, and a counted control."""
    used = trees.names(d.objective.expression) if d.objective else set()
    return "price" in used and any(counted(u) for u in d.controls if u.name in used)


def implausible_capacities(d: Declaration) -> Iterator[str]:
    """A warning for each limit per person that looks like a number for everyone."""
    values = {("name", p.name): p.value for p in d.parameters}
    for control in d.controls:
        most = values.get(control.upper) if isinstance(control.upper, tuple) else None
        if counted(control) and isinstance(most, float) and most >= _MOST_PER_PERSON:
            name = trees.show(control.upper)
            yield (
                f"{name} is {most:g} {counted(control)} per person per day. If you mean {most:g} a day in "
                f"all, divide by the population: {name}={most:g}/20000 for 20,000 people."
            )


def figure(value: float, digits: int = 4) -> str:
    """A number to a few significant digits, without an exponent unless it is tiny or huge."""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value + 0.0:.{digits}g}"


def amount(value: float, noun: str, population: int | None, digits: int = 4) -> str:
    """So many of something per person, and for everyone."""
    everyone = f" ({value * population:,.0f} for {population:,} people)" if population else ""
    return f"{figure(value, digits)} {noun} per person{everyone}"
