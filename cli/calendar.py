"""A plan with periods as a calendar, in a planner's words."""

import math
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, Any

from epiarc.modelling.declaration import ChoiceSpec
from epiarc.modelling.problem import declaration_of
from epiarc.modelling.rules import value_at

from .units import counted, figure

if TYPE_CHECKING:
    from epiarc.results.solution import Solution

_TIMES = {1: "once", 2: "twice", 3: "three times", 4: "four times", 5: "five times", 6: "six times"}
_WEEK = 7


def calendar(solution: "Solution", control: ChoiceSpec, population: int | None) -> list[dict[str, Any]]:
    """The stretches with one value each, as JSON values. The `end` of an endless one is None."""
    every = float(value_at(declaration_of(solution.problem), control.every, 0.0))
    edges = [*(arc.start for arc in solution.arcs), solution.horizon]
    inside = [start + min(end - start, every) / 2 for start, end in pairwise(edges)]
    rates = [float(f"{rate:.10g}") for rate in solution.sample(control.name, inside)]
    stretches = []
    for rate, group in groupby(zip(rates, pairwise(edges), strict=True), key=lambda pair: pair[0]):
        spans = [span for _, span in group]
        start, end = spans[0][0], spans[-1][1]
        count = round(rate * population) if population and counted(control) else None
        text = f"{_when(start, end, every)}: {_what(control, rate, count)}"
        stretches.append(
            {
                "start": start,
                "end": end if end < math.inf else None,
                "rate": rate,
                "per_day": count,
                "text": text,
            }
        )
    return stretches


def _when(start: float, end: float, every: float) -> str:
    """Weeks count from 1, as in a term. Days count from 0, as everywhere else."""
    first, last = start / _WEEK, end / _WEEK
    if every % _WEEK == 0 and _whole(first) and (math.isinf(last) or _whole(last)):
        if math.isinf(last):
            return f"from week {round(first) + 1}"
        return (
            f"week {round(last)}"
            if round(last - first) == 1
            else f"weeks {round(first) + 1} to {round(last)}"
        )
    return f"from day {start:.6g}" if math.isinf(end) else f"from day {start:.6g} to day {end:.6g}"


def _what(control: ChoiceSpec, rate: float, count: int | None) -> str:
    if not (noun := counted(control)):
        return f"{control.name} = {figure(rate)}"
    unit = "tests" if noun.endswith("tests") else noun
    if rate <= 0:
        return f"no {unit}" if rate == 0 else f"{figure(rate)} {unit} per person a day"
    amount = f"{figure(rate)} {unit} per person a day" if count is None else f"{count:,} {unit} a day"
    return f"everyone {how_often(rate)}, {amount}"


def how_often(rate: float) -> str:
    """How often each person's turn comes, at so many a day."""
    if _whole(rate) and rate > 0.5:
        return "every day" if round(rate) == 1 else f"{_TIMES.get(round(rate), f'{round(rate)} times')} a day"
    if _whole(rate * _WEEK) and round(rate * _WEEK) in _TIMES:
        return f"{_TIMES[round(rate * _WEEK)]} a week"
    if _whole(weeks := 1 / (rate * _WEEK)) and weeks > 1:
        return f"once every {round(weeks)} weeks"
    return f"{figure(rate, 3)} times a day" if rate > 1 else f"once every {figure(1 / rate, 3)} days"


def _whole(value: float) -> bool:
    return abs(value - round(value)) < 1e-6
