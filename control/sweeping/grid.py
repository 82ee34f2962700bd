"""The points of a sweep, and an order in which each lies beside the one before."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from numbers import Real
from typing import Any

from ..errors import InputError, suggestion
from ..modelling.expressions import Expression
from ..modelling.problem import Problem, check_parameter, declaration_of
from ..modelling.rules import check_range

MOST_POINTS = 100_000

Axes = dict[str, tuple[float, ...]]
Point = dict[str, float]
# Coordinates in which the steps along every axis are alike.
Place = tuple[float, ...]


def checked_axes(problem: Problem, vary: Any) -> Axes:
    """The values for each name, without repeats. Each must be one that the name can take."""
    if not (isinstance(vary, Mapping) and vary):
        raise InputError(f'vary maps names to their values, as {{"i_max": [0.01, 0.02]}}; got {vary!r:.80}.')
    d = declaration_of(problem)
    ranges = {"horizon": (0.0, math.inf)}
    ranges |= {x.name: (0.0 if x.compartment else -math.inf, math.inf) for x in d.states}
    parameters = {p.name: p for p in d.parameters}
    axes = {}
    for key, given in vary.items():
        name = key.name or repr(key) if isinstance(key, Expression) else key
        if name in axes:
            raise InputError(f"vary names {name} twice.")
        if name not in ranges and name not in parameters:
            hint = suggestion(str(name), [*ranges, *parameters])
            raise InputError(f"{d.name} has no parameter {name!r}. {hint}")
        axes[name] = _numbers(name, given)
        for value in axes[name]:
            if name in parameters:
                check_parameter(parameters[name], value)
            else:
                check_range(name, value, *ranges[name])
    count = math.prod(map(len, axes.values()))
    if count > MOST_POINTS:
        raise InputError(f"A sweep may have at most {MOST_POINTS:,} points; this one has {count:,}.")
    return axes


def points(axes: Mapping[str, Sequence[float]]) -> list[Point]:
    """Every combination, in the order given, with the last name changing fastest."""
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def route(axes: Axes) -> list[tuple[int, Place]]:
    """A path to and fro through the sorted grid: the index of each point in `points`, and its place."""
    path: list[tuple[int, Place]] = [(0, ())]
    for values in axes.values():
        steps = sorted(zip(_coordinates(values), range(len(values)), strict=True))
        path = [
            (index * len(values) + given, (*place, coordinate))
            for lane, (index, place) in enumerate(path)
            for coordinate, given in (reversed(steps) if lane % 2 else steps)
        ]
    return path


def _coordinates(values: Sequence[float]) -> list[float]:
    """The values in units of their mean step. Positive ones act by ratios, so go by their logarithms."""
    levels = [math.log(value) for value in values] if min(values) > 0 else values
    step = (max(levels) - min(levels)) / max(len(values) - 1, 1)
    return [level / (step or 1.0) for level in levels]


def _numbers(name: str, given: Any) -> tuple[float, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) != 1:
        raise InputError(f"Give {name} a list of numbers; got {given!r:.80}.")
    values = []
    for value in given:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"The values of {name} must be numbers; got {value!r:.80}.")
        values.append(float(value))
        if len(values) > MOST_POINTS:
            raise InputError(f"A sweep may have at most {MOST_POINTS:,} points; {name} alone has more.")
    if not values:
        raise InputError(f"{name} has no values to take.")
    return tuple(dict.fromkeys(values))
