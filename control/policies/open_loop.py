"""Policies that pay no heed to the counts."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .protocol import Observation, Rule, Setting


class Timetable:
    """A rule that gives each control its value for the day."""

    def __init__(self, values: Mapping[str, Array]):
        self._values = values

    def __call__(self, seen: Observation) -> dict[str, float]:
        return {name: values[seen.day] for name, values in self._values.items()}


class Fixed:
    """Given values, the same every day."""

    def __init__(self, values: Any):
        self._values = values

    def prepare(self, setting: Setting) -> Rule:
        names = [control.name for control in setting._dynamics.declaration.controls]
        given = self._values if isinstance(self._values, Mapping) else dict.fromkeys(names, self._values)
        if set(given) != set(names):
            raise InputError(f"A fixed policy needs a value for each control: {', '.join(names)}.")
        for name, lower, upper in zip(names, *setting._dynamics.bounds(np.arange(setting.days)), strict=True):
            if not (isinstance(given[name], Real) and lower.min() <= given[name] <= upper.max()):
                raise InputError(
                    f"{name} must be from {lower.min():g} to {upper.max():g}, but is {given[name]!r}."
                )
        setting.details.update({name: float(value) for name, value in given.items()})
        return Timetable({name: np.full(setting.days, float(given[name])) for name in names})


class Constant:
    """The cheapest constant rate that keeps the constraints in the differential equations."""

    def prepare(self, setting: Setting) -> Rule:
        from ..baseline import cheapest_constant

        return Fixed(cheapest_constant(setting._dynamics.problem).rate).prepare(setting)


class Schedule:
    """The optimum of the differential equations. Each day gets its average, so the effort is the same."""

    def prepare(self, setting: Setting) -> Rule:
        optimum = setting._optimum()
        setting.warnings.extend(optimum.warnings)
        end = min(setting.days, optimum.horizon)
        breaks = np.concatenate([np.arange(setting.days + 1.0), optimum.switching_times])
        edges = np.unique(np.minimum(breaks, end))
        nodes, weights = np.polynomial.legendre.leggauss(4)
        halves = np.diff(edges) / 2
        times = edges[:-1, None] + halves[:, None] * (nodes + 1)
        days = edges[:-1].astype(int)
        # The horizon may cut the last day short. After it, the controls are as near zero as they may be.
        lengths = np.maximum(np.bincount(days, 2 * halves, setting.days), 1e-300)
        values = {}
        for control in setting._dynamics.declaration.controls:
            pieces = optimum.sample(control.name, times.ravel()).reshape(times.shape) @ weights * halves
            values[control.name] = np.bincount(days, pieces, setting.days) / lengths
        return Timetable(values)
