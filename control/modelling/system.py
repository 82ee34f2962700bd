"""A model as a control system: what depends on what, and how the controls reach each constraint."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Array
from ..errors import ModelError
from . import trees
from .equations import SX
from .forcing import forcing_breaks, forcing_terms
from .model import Model
from .symbolic import symbolic_for

# A constraint that the controls do not reach in this many derivatives can only be touched, not followed.
HIGHEST_ORDER = 4
_NEVER = HIGHEST_ORDER + 1
# With no horizon, equations that change with time are sampled over this span.
_LONG_RUN = 4096.0


class System:
    """A model, with the analysis that solving and checking both need."""

    def __init__(self, model: Model):
        self.model = model
        self.declaration = d = model.declaration
        if d.objective is None:
            raise ModelError(f"{d.name} has no objective. Add one, such as `cost = Minimize(integral(u))`.")
        self.symbolic = symbolic_for(model.equations, d.structure())
        self.size = self.symbolic.x.numel()
        self.controls = [control.name for control in d.controls]
        self.constraints = d.path_constraints + d.end_constraints
        self.equalities = np.array([c.relation == "==" for c in d.end_constraints], dtype=bool)
        bounds = [[model.value(v.lower), model.value(v.upper)] for v in d.variables]
        self.variable_bounds: Array = np.reshape(bounds, (-1, 2))
        self._breaks: dict[float, Array] = {}

    def points(self, t: ArrayLike, x: ArrayLike, u: ArrayLike, v: ArrayLike, when: Any = None) -> Array:
        """Vectors for an evaluator. `when` picks the segment of each table, if `t` may lie on a knot."""
        times = np.asarray(t, dtype=float)
        result = np.empty((*times.shape, self.symbolic.point.numel()))
        first, second = 1 + self.size, 1 + self.size + len(self.controls)
        third = second + len(self.variable_bounds)
        result[..., 0], result[..., 1:first], result[..., first:second] = times, x, u
        result[..., second:third] = v
        result[..., third:] = self.model.constants(
            0.0 if not len(self.model.knots) else times if when is None else when
        )
        return result

    def initial(self, variables: ArrayLike) -> Array:
        """The state at the start."""
        s = self.symbolic
        return s.evaluator("initial", lambda: [s.initial]).vectors(self.points(0.0, 0, 0, variables))[0]

    def values(self, points: Array) -> list[Array]:
        """The cost, the path constraints, the end constraints, and the controls' lower and upper bounds."""
        s = self.symbolic
        return s.evaluator("values", lambda: [s.cost, s.path, s.end, s.lower, s.upper]).vectors(points)

    def rates(self, points: Array) -> Array:
        """The rate of change of the state."""
        return self.symbolic.evaluator("rates", lambda: [self.symbolic.rates]).vectors(points)[0]

    def with_table_values(self, points: Array) -> Array:
        """The same points with each table as a plain value. As a line, a steep one loses digits."""
        tables = self.model.equations.tables
        exact = points.copy() if tables else points
        for k, (_, days, values) in enumerate(tables, start=-len(tables)):
            exact[..., 2 * k], exact[..., 2 * k + 1] = np.interp(points[..., 0], days, values), 0.0
        return exact

    def breaks(self, end: float) -> Array:
        """The times before `end` that set apart the abrupt changes in functions of time."""
        terms = self.symbolic.made("forcing", lambda: forcing_terms(self.declaration))
        if not terms:
            return np.zeros(0)
        earliest, latest = self.model.horizon
        span = latest if earliest == latest and end <= latest < np.inf else 2.0 ** np.ceil(np.log2(end))
        if span not in self._breaks:
            self._breaks[span] = forcing_breaks(self.declaration, terms, span)
        return self._breaks[span][self._breaks[span] < end]

    def time_scale(self, point: Array) -> float:
        """The time in which the fastest relevant state changes much, near a point."""
        s = self.symbolic
        stiffness = s.evaluator("stiffness", lambda: [ca.jacobian(s.rates[s.dynamic], s.x[s.dynamic])])
        rate = float(np.abs(np.linalg.eigvals(np.nan_to_num(stiffness(point)[0], posinf=0, neginf=0))).max())
        earliest, latest = self.model.horizon
        if earliest == latest < np.inf:
            return 1 / rate if rate * latest > 1e-6 else latest / 4
        return 1 / rate if rate > 1e-9 else 1.0

    def idle_controls(self) -> list[str]:
        """The controls that nothing of any consequence depends on."""
        s = self.symbolic
        used = s.made(
            "used", lambda: ca.which_depends(ca.vertcat(s.rates[s.relevant], s.path), s.u, 1, False)
        )
        return [name for name, matters in zip(self.controls, used, strict=True) if not matters]

    def by_constants(self, tree: trees.Tree) -> SX:
        """The gradient of an expression by the constants."""
        return ca.gradient(self.model.equations.expression(tree), self.symbolic.p)

    def chain(self, constraint: int, order: int | None = None) -> list[SX]:
        """A path constraint and its time derivatives, by default up to the first that a control enters."""
        last = self.orders[constraint] if order is None else order
        return [self.symbolic.link(constraint, k, self.reach[constraint]) for k in range(last + 1)]

    def order_with(self, constraint: int, free: Sequence[int]) -> int:
        """The order of a constraint on an arc where only these controls are free to hold it."""
        reach, least = self.reach[constraint], self.orders[constraint]
        order = min((reach[j] for j in free), default=least)
        # The links take the other controls to be constant, which one on a moving bound is not.
        steady = not any(
            moves and first < order for moves, first in zip(self.symbolic.moving, reach, strict=True)
        )
        return order if steady and order < _NEVER else least

    def chosen_at_start(self, constraint: int, link: int) -> bool:
        """Whether a variable bears on a link of a chain at the start."""
        s = self.symbolic
        return bool(ca.depends_on(ca.substitute(self.chain(constraint, link)[link], s.x, s.initial), s.v))

    def leverage(self, points: Array) -> Array:
        """How each control moves the first link that it enters: shape (..., constraints, controls)."""
        s = self.symbolic

        def outputs() -> list[SX]:
            slopes = ca.SX(len(self.orders), len(self.controls))
            for c, reach in enumerate(self.reach):
                for order in {*reach} - {_NEVER}:
                    slopes[c, :] += (
                        ca.jacobian(s.link(c, order, reach), s.u) * ca.DM(np.equal(reach, order) * 1.0).T
                    )
            return [slopes]

        return s.evaluator(("leverage", self.reach), outputs)(points)[0]

    @cached_property
    def reach(self) -> tuple[tuple[int, ...], ...]:
        """For each path constraint, how often it must be differentiated before each control appears."""
        return tuple(self._reach(c) for c in range(len(self.declaration.path_constraints)))

    @cached_property
    def orders(self) -> tuple[int, ...]:
        """How often each path constraint must be differentiated before any control appears."""
        return tuple(min((*reach, HIGHEST_ORDER)) for reach in self.reach)

    @cached_property
    def affine(self) -> list[bool]:
        """Whether each control enters linearly, and so sits on a bound unless something holds it."""
        s = self.symbolic
        return [not bend.any() for bend in s.evaluator("bends", lambda: s.bends)(self.generic_points)]

    @cached_property
    def coupled(self) -> bool:
        """Whether the effect of one control depends on another."""
        s = self.symbolic

        def make() -> bool:
            slopes = ca.jacobian(ca.vertcat(s.rates[s.relevant], s.path), s.u)
            uses = [ca.which_depends(slopes[:, j], s.u, 1, False) for j in range(len(self.controls))]
            return bool(np.triu(np.reshape(uses, (len(uses), len(uses))), 1).any())

        return s.made("coupled", make)

    @cached_property
    def never_empty(self) -> NDArray[np.bool_]:
        """The compartments that are positive just after the start and for ever, whatever the controls do."""
        point, positive = self.generic_points[0], self.symbolic.positive
        variables = point[1 + self.size + len(self.controls) :][: len(self.variable_bounds)]
        filled = self.initial(variables) != 0
        extremes = np.nan_to_num(self.values(point)[3:], posinf=1.0, neginf=-1.0)
        for _ in range(int(np.sum(positive & ~filled))):
            points = self.points(np.zeros(2), point[1 : 1 + self.size] * filled, extremes, variables)
            wider = filled | (positive & np.all(self.rates(points) > 0, axis=0))
            if np.array_equal(wider, filled):
                break
            filled = wider
        return np.asarray(positive & filled)

    @cached_property
    def always_empty(self) -> NDArray[np.bool_]:
        """The states that start at zero and stay there, whatever is chosen."""
        s, points = self.symbolic, self.generic_points.copy()
        variables = points[0, 1 + self.size + len(self.controls) :][: len(self.variable_bounds)]
        empty = (self.initial(variables) == 0) & np.isin(np.arange(self.size), s.dynamic)
        while empty.any():
            points[:, 1 : 1 + self.size] = self.generic_points[:, 1 : 1 + self.size] * ~empty
            fewer = empty & np.all(self.rates(points) == 0, axis=0)
            if np.array_equal(fewer, empty):
                break
            empty = fewer
        return np.asarray(empty)

    @cached_property
    def rest(self) -> tuple[trees.Tree, ...]:
        """The controls of a system that is left alone: each at zero or a bound, whichever costs least."""
        s, point = self.symbolic, self.generic_points[0]
        spent = slice(len(self.declaration.states), None)
        price = s.evaluator("price", lambda: [ca.gradient(s.cost, s.x)]).vectors(point)[0][spent]
        lower, upper = self.values(point)[3:]
        laws = []
        for j, control in enumerate(self.declaration.controls):
            options = [(lower[j], control.lower), (upper[j], control.upper)]
            options += [(0.0, 0.0)] if lower[j] < 0 < upper[j] else []
            options = sorted(
                (option for option in options if np.isfinite(option[0])), key=lambda o: abs(o[0])
            )
            trials = np.tile(point, (len(options), 1))
            trials[:, 1 + self.size + j] = [value for value, _ in options]
            costs = np.nan_to_num(self.rates(trials)[:, spent] @ price, nan=np.inf)
            laws.append(options[int(costs.argmin())][1])
        return tuple(laws)

    @cached_property
    def generic_points(self) -> Array:
        """Points to try, since terms cancel in ways that CasADi does not see, some only at these values."""
        random = np.random.default_rng(0)
        variables = np.clip(random.uniform(0.2, 0.8, len(self.variable_bounds)), *self.variable_bounds.T)
        start = np.abs(self.initial(variables))
        typical = np.where(start > 0, start, np.min(start[start > 0], initial=1.0))
        times = np.r_[0.3, 0.7, 1.1, self.model.knots + 1e-3]
        if self.symbolic.timed:
            # A control may act only within some window.
            end = self.model.horizon[1] if self.model.horizon[1] < np.inf else _LONG_RUN
            times = np.r_[times[times < end], end * random.uniform(size=8), self.breaks(end)]
        x = typical * random.uniform(0.9, 1.1, (len(times), self.size))
        lower, upper = self.values(self.points(times, x, 0, variables))[3:]
        least = np.clip(0.0, lower, upper)
        step = np.where(upper > least, np.minimum(upper - least, 1.0), -np.minimum(least - lower, 1.0))
        return self.points(times, x, least + step * random.uniform(0.1, 0.9, least.shape), variables)

    def _reach(self, constraint: int) -> tuple[int, ...]:
        s = self.symbolic
        reach = [
            0 if ca.depends_on(s.path[constraint], s.u[j]) else _NEVER for j in range(len(self.controls))
        ]
        for order in range(1, HIGHEST_ORDER + 1):
            if _NEVER not in reach or 0 in reach:
                break
            known = tuple(reach)

            def factors(order: int = order, known: tuple[int, ...] = known) -> list[SX]:
                return [ca.jacobian(s.link(constraint, order - 1, known), s.x), ca.jacobian(s.rates, s.u)]

            slope, push = s.evaluator(("order", constraint, order, known), factors)(self.generic_points)
            enters = np.any(np.abs(slope @ push) > 1e-11 * (np.abs(slope) @ np.abs(push)), axis=(0, 1))
            reach = [min(first, order) if now else first for first, now in zip(reach, enters, strict=True)]
        return tuple(reach)
