"""Who watches a group of runs for its policy.

An observer is told of each day that passes. Each morning it gives the policy what that may know, and at the
end its estimates of all days, so an ensemble always reports the filter that steered it.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arrays import Array
from ..estimation.estimate import WIDTH
from ..estimation.kalman import Filter
from ..estimation.knowledge import Knowledge
from ..kernels.population import Population
from ..policies.protocol import Observation


class Estimates(NamedTuple):
    """Means and 95% intervals, of shape (mornings, states and unknown parameters, runs), in people."""

    means: Array
    lows: Array
    highs: Array


class Observer(Protocol):
    """It starts on the morning of day 0."""

    def pass_day(self, day: int, states: Array, controls: Array, flows: Array) -> None:
        """`states` are those at the day's end."""

    def brief(self, day: int) -> Any:
        """What the policy may know this morning."""

    def estimates(self) -> Estimates:
        """Once all days have passed."""


class StateObserver:
    """The paper's filter, which sees the observed states exactly. It keeps the estimates of `mornings`."""

    def __init__(self, knowledge: Knowledge, world: Population, states: Array, mornings: int):
        self._filter, self._world = Filter(knowledge, states.shape[1]), world
        self._kept = np.empty((2, mornings, *self._filter.mean.shape))
        self._see(0, states)

    def pass_day(self, day: int, states: Array, controls: Array, flows: Array) -> None:
        self._filter.predict(day, controls)
        self._see(day + 1, states)

    def brief(self, day: int) -> Observation:
        names = [self._world.names[k] for k in self._world.observed]
        return Observation(day, dict(zip(names, self._counts, strict=True)), self._filter.estimate())

    def estimates(self) -> Estimates:
        (means, half), units = self._kept, units_of(self._world, self._kept.shape[2])
        means *= units
        half *= units**2
        np.multiply(WIDTH, np.sqrt(half, out=half), out=half)
        return Estimates(means, means - half, np.add(means, half, out=half))

    def _see(self, day: int, states: Array) -> None:
        self._counts = states[self._world.observed] / self._world.units[self._world.observed, None]
        self._filter.update(day, self._counts)
        if day < self._kept.shape[1]:
            self._kept[0, day], self._kept[1, day] = self._filter.mean, self._filter.variances()


def units_of(world: Population, size: int) -> Array:
    """A column of the people in one unit of each state, and 1 for each unknown parameter."""
    return np.append(world.units, np.ones(size - len(world.units)))[:, None]
