"""An optimal control problem before collocation, for a backend that has a dynamic mode of its own."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from ..arrays import Array


@dataclass(frozen=True)
class DynamicProgram:
    """Minimise `cost + prices @ slack` on the mesh `positions`, which runs from 0 to 1.

    `function(y, w, v, position, data)` returns the derivative of the states by position, the initial states,
    the rows that may exceed zero by their slack at any instant, those that may at the end, and the cost. The
    controls `w` are constant on each interval, and `v` throughout. Each of `controls` and `constants` stacks
    a guess, a lower and an upper bound. `time_limit` and `_tick` are as in `Program`.
    """

    function: Any
    positions: Array
    data: Array
    states: Array
    controls: Array
    constants: Array
    prices: Array
    verbose: bool
    time_limit: float = math.inf
    _tick: Callable[[], None] | None = None


@dataclass(frozen=True)
class DynamicOptimum:
    """The states at every node, and the controls on every interval. `nodes` are shares of an interval."""

    nodes: Array
    states: Array
    controls: Array
    constants: Array
    slack: Array
    solver: str


@runtime_checkable
class DynamicBackend(Protocol):
    def optimize_dynamic(self, program: DynamicProgram) -> DynamicOptimum:
        """Solve a dynamic program, or raise `SolverError` with the cause."""
        ...
