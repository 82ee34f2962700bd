"""What a problem's descriptions say about its units, so that rates can be put as numbers of tests."""

import math
import re
from collections.abc import Iterator

from epiarc.modelling import trees
from epiarc.modelling.declaration import ChoiceSpec, Declaration, ParameterSpec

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


def cost_unit(d: Declaration) -> str:
    """What the cost is in, such as "tests per person", if the problem says. Otherwise nothing."""
    noun = counted_cost(d) or "money" * is_priced(d)
    return noun and f"{noun} per person"


def unit_in_all(parameter: ParameterSpec) -> str:
    """What a parameter times the population counts, if it is described as a share of it or as per person."""
    text = parameter.description.strip()
    if text.endswith("share of the population"):
        return "people"
    found = re.fullmatch(r"(?:most )?(.+?),? per person( (?:per|a) day)?", text)
    return found[1] + " a day" * bool(found[2]) if found else ""


def remedy_in_words(parameter: ParameterSpec, value: float, population: int | None) -> str:
    """A parameter's description with a value that would do, for everyone if it can be. Or nothing."""
    if not (parameter.description and isinstance(parameter.value, float)):
        return ""
    rising, unit = value > parameter.value, unit_in_all(parameter)
    need = f"{value:.6g}, not {parameter.value:.6g}"
    if unit and population:
        count = math.ceil(value * population - 1e-9) if rising else math.floor(value * population + 1e-9)
        need = f"{count:,} {unit} for {population:,} people, not {figure(parameter.value * population)}"
    return f"{parameter.name} ({parameter.description}): at {'least' if rising else 'most'} {need}."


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
