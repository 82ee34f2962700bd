"""Multiple shooting on the nodes of a collocation: each is tied to the last by steps of Runge and Kutta.

Its steps are explicit, so it has none of the false roots that collocation may find from a poor start.
"""

from typing import Any

import casadi as ca
import numpy as np

from ...backends.program import Term
from ...modelling.system import System
from .collocation import Collocation, Grid
from .coordinates import Coordinates
from .scaling import Scaling
from .track import Track

_STEPS = 2


class Shooting(Collocation):
    def __init__(self, system: System, scaling: Scaling, grid: Grid, guess: Track):
        super().__init__(system, scaling, grid, guess)
        self.summed = np.zeros_like(self.summed)

    def _tie_states(self) -> None:
        rows, count = (
            self.builder.rows(self.states[1:].shape, -self.row_room, self.row_room),
            len(self.summed),
        )
        self.builder.add(rows, self.states[1:], -1.0)
        key = ("shooting", self.scaling.logarithms.kinds)
        function = self.system.symbolic.made(key, lambda: _steps(self.coordinates))
        columns = np.hstack([self.states[:-1], self.columns[1:, count:]])
        self.builder.add_term(
            Term(function, columns, np.column_stack([self.data[1:], self.data[:-1, 0]]), rows)
        )


def _steps(c: Coordinates) -> Any:
    """The states at the position in the data, from those at an earlier one."""
    position, earlier = c.data[0], ca.SX.sym("earlier")
    rates = c.pace * (c.span[1] - c.span[0]) * c.rates

    def slope(states: Any, at: Any) -> Any:
        return ca.substitute(rates, ca.vertcat(c.y, position), ca.vertcat(states, at))

    y, h = c.y, (position - earlier) / _STEPS
    for now in (earlier + k * h for k in range(_STEPS)):
        k1 = slope(y, now)
        k2 = slope(y + h / 2 * k1, now + h / 2)
        k3 = slope(y + h / 2 * k2, now + h / 2)
        y = y + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(y + h * k3, now + h))
    return ca.Function("term", [c.local, ca.vertcat(c.data, earlier)], [ca.densify(y)], {"cse": True})
