"""A compiled problem: its equations and the numbers that go into them."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .declaration import Declaration
from .equations import equations_for
from .problem import Problem, declaration_of
from .rules import value_at


class Model:
    """`knots` are the days after the start on which a table changes its slope."""

    def __init__(self, declaration: Declaration):
        self.declaration = declaration
        self.equations = equations_for(declaration.structure())
        self._values = [0.0 if isinstance(p.value, tuple) else p.value for p in declaration.parameters]
        self._segments = []
        for _, days, values in self.equations.tables:
            slopes = np.concatenate([[0.0], np.diff(values) / np.diff(days), [0.0]])
            intercepts = np.r_[values[0], values] - slopes * np.r_[days[0], days]
            self._segments.append((np.array(days), intercepts, slopes))
        self.knots: Array = np.unique([day for days, _, _ in self._segments for day in days if day > 0])
        span = declaration.horizon
        self.horizon = (self.value(span.lower), self.value(span.upper))

    def constants(self, times: ArrayLike = 0.0) -> Array:
        """The vector `p` that holds from a time until the next knot; one row for each of several times."""
        at = np.asarray(times, dtype=float)
        count = len(self._values)
        p = np.empty((*at.shape, count + 2 * len(self._segments)))
        p[..., :count] = self._values
        for k, (days, intercepts, slopes) in enumerate(self._segments):
            segment = np.searchsorted(days, at, side="right")
            p[..., count + 2 * k] = intercepts[segment]
            p[..., count + 2 * k + 1] = slopes[segment]
        return p

    def value(self, tree: float | tuple[object, ...]) -> float:
        """An expression in parameters, at the start."""
        return float(value_at(self.declaration, tree, 0.0))


def compile_problem(problem: Problem) -> Model:
    """The model of a problem. Its equations are built once for each structure."""
    return Model(declaration_of(problem))
