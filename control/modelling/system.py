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
from .core import core_of
from .equations import SX
from .forcing import forcing_breaks, forcing_terms
from .model import Model
from .parts import parts_of
from .periods import periods_of
from .resting import rest_laws
from .signs import positive_states
from .symbolic import symbolic_for

# A constraint that the controls do not reach in this many derivatives can only be touched, not followed.
HIGHEST_ORDER = 4
_NEVER = HIGHEST_ORDER + 1
# With no horizon, equations that change with time are sampled over this span.
_LONG_RUN = 4096.0
_BRANCH_TRIALS = 12


class System:
    """A model, with the analysis that solving and checking both need.

    `declaration` is the core of the one that was `given`. `kinks` leads from the place of a constraint to
    that of the kink that it stands for.
    """

    def __init__(self, model: Model):
        self.given = model.declaration
        d, self.origins, kinks = core_of(self.given)
        self.model = model = model if d == self.given else Model(d)
        self.declaration = d
        if d.objective is None:
            raise ModelError(f"{d.name} has no objective. Add one, such as `cost = Minimize(integral(u))`.")
        self.symbolic = symbolic_for(model.equations, d.structure(), positive_states(d))
        self.size = self.symbolic.x.numel()
        self.controls = [control.name for control in d.controls]
        self.constraints = d.path_constraints + d.end_constraints
        self.equalities = np.array([c.relation == "==" for c in d.end_constraints], dtype=bool)
        bounds = [[model.value(v.lower), model.value(v.upper)] for v in d.variables]
        self.variable_bounds: Array = np.reshape(bounds, (-1, 2))
        self.periods = periods_of(d)
        self.kinks = {
            c: model.equations.kinks.index(kinks[constraint.name])
            for c, constraint in enumerate(self.constraints)
            if constraint.name in kinks
        }
        self._breaks: dict[float, Array] = {}

    def points(self, t: ArrayLike, x: ArrayLike, u: ArrayLike, v: ArrayLike, when: Any = None) -> Array:
        """Vectors for an evaluator. `when` picks the segment of each table, if `t` may lie on a knot."""
        times = np.asarray(t, dtype=float)
        result = np.empty((*times.shape, self.symbolic.point.numel()))
        first, second = 1 + self.size, 1 + self.size + len(self.controls)
        third = second + len(self.variable_bounds)
        result[..., 0], result[..., 1:first], result[..., first:second] = times, x, u
        result[..., second:third] = v
        steady = not (len(self.model.knots) or self.model.equations.conditions)
        result[..., third:] = self.model.constants(0.0 if steady else times if when is None else when, v)
        return result

    def declared(self, constraint: int) -> str:
        """The name of the declared constraint that this one is, or is a part of. Empty if there is none."""
        origin = self.origins[self.constraints[constraint].name]
        given = any(c.name == origin for c in self.given.path_constraints + self.given.end_constraints)
        return origin if given and constraint not in self.kinks else ""

    def constants_in(self, points: Array) -> Array:
        """A view of the constants in some points, laid out as in `Equations`."""
        return points[..., points.shape[-1] - self.symbolic.p.numel() :]

    def on_branches(self, points: Array, sides: ArrayLike | None) -> Array:
        """The points with each kink held to the smooth branch on one side or, for None, exact again."""
        if not self.kinks:
            return points
        held, e = points.copy(), self.model.equations
        self.constants_in(held)[..., e.sides] = 0.0 if sides is None else sides
        self.constants_in(held)[..., e.exact] = float(sides is None)
        return held

    def gaps(self, points: Array) -> Array:
        """For each kink, by how much its branch of side 1 exceeds the other."""
        return self.symbolic.evaluator("gaps", lambda: [self.model.equations.gaps]).vectors(points)[0]

    def jumps(self, variables: ArrayLike, end: float) -> Array:
        """The times before `end` at which a condition changes or a period begins."""
        times = self.model.switches(variables).times if self.model.equations.conditions else np.zeros(0)
        for periods in self.periods:
            starts = periods.starts(end)[1:]
            apart = np.abs(starts[:, None] - times).min(axis=1, initial=np.inf) > 1e-11 * starts
            times = np.union1d(times, starts[apart])
        return times[times < end * (1 - 1e-11)]

    def holds(self, condition: trees.Tree, point: Array) -> bool:
        """Whether a condition of the problem is true at a point."""
        truth = self.symbolic.evaluator(
            ("holds", condition), lambda: [self.model.equations.expression(condition)]
        )
        return bool(truth.vectors(point)[0][0])

    def moves_by_itself(self, constraint: int) -> bool:
        """Whether a path constraint changes with time or the state, and not only with the controls."""
        s = self.symbolic
        return bool(ca.depends_on(s.path[constraint], ca.vertcat(s.t, s.x)))

    def at_rest(self, points: Array) -> Array:
        """The values of the controls under their laws of `rest`."""
        laws = self.symbolic.evaluator(("rest", self.rest), lambda: [self.model.equations.column(self.rest)])
        return laws.vectors(points)[0]

    def closed(self, points: Array) -> NDArray[np.bool_]:
        """Whether each control is outside its window."""
        s = self.symbolic
        return np.asarray(
            (s.evaluator("span", lambda: [s.span]).vectors(points)[0] == 0) * s.gated, dtype=bool
        )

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
        lines = self.constants_in(exact)[..., self.model.equations.lines]
        for k, (_, days, values) in enumerate(tables):
            lines[..., 2 * k], lines[..., 2 * k + 1] = np.interp(points[..., 0], days, values), 0.0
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
        slopes = np.nan_to_num(stiffness(point)[0], posinf=0, neginf=0)
        groups = s.made(
            "dynamic parts",
            lambda: [np.flatnonzero(np.isin(s.dynamic, np.take(s.relevant, p.states))) for p in parts_of(s)],
        )
        rate = float(max(np.abs(np.linalg.eigvals(slopes[k[:, None], k])).max(initial=0.0) for k in groups))
        earliest, latest = self.model.horizon
        if earliest == latest < np.inf:
            return 1 / rate if rate * latest > 1e-6 else latest / 4
        return 1 / rate if rate > 1e-9 else 1.0

    def idle_controls(self) -> list[str]:
        """The controls that nothing of any consequence depends on."""
        s = self.symbolic
        used = s.made("used", lambda: ca.which_depends(s.steered, s.u, 1, False))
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
        s, shape = self.symbolic, (len(self.declaration.path_constraints), len(self.controls))
        direct = s.made("direct", lambda: np.array(ca.DM.ones(ca.jacobian_sparsity(s.path, s.u))))
        reach = np.where(direct.reshape(shape), 0, _NEVER)
        for order in range(1, HIGHEST_ORDER + 1):
            pending = np.flatnonzero((reach == _NEVER).any(axis=1) & reach.all(axis=1))
            if len(pending):
                enters = self._enters(order, tuple((c, tuple(reach[c].tolist())) for c in pending.tolist()))
                reach[pending] = np.minimum(reach[pending], np.where(enters, order, _NEVER))
        return tuple(map(tuple, reach.tolist()))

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
    def only_levels(self) -> bool:
        """Whether levels are all that there is to choose."""
        stepped = sum(bool(periods.levels) for periods in self.periods)
        return stepped == len(self.controls) > 0 and not (
            len(self.variable_bounds) or self.declaration.horizon.free
        )

    @cached_property
    def kinked(self) -> list[bool]:
        """Whether each control enters a kink."""
        return [ca.depends_on(self.model.equations.gaps, u) for u in ca.vertsplit(self.symbolic.u)]

    @cached_property
    def coupled(self) -> bool:
        """Whether the effect of one control depends on another."""
        s = self.symbolic

        def make() -> bool:
            slopes = ca.jacobian(s.steered, s.u)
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
        """The controls of a system that is left alone."""
        return rest_laws(self.declaration)

    @cached_property
    def generic_points(self) -> Array:
        """Points to try, since terms cancel in ways that CasADi does not see, some only at these values."""
        random = np.random.default_rng(0)
        variables = np.clip(random.uniform(0.2, 0.8, len(self.variable_bounds)), *self.variable_bounds.T)
        start = np.abs(self.initial(variables))
        typical = np.where(start > 0, start, np.min(start[start > 0], initial=1.0))
        times = np.r_[0.3, 0.7, 1.1, self.model.knots_with(variables) + 1e-3]
        if self.symbolic.timed:
            # A control may act only within some window.
            end = self.model.horizon[1] if self.model.horizon[1] < np.inf else _LONG_RUN
            times = np.r_[times[times < end], end * random.uniform(size=8), self.breaks(end)]
        e, own = self.model.equations, len(times)
        times = np.r_[times, np.full(_BRANCH_TRIALS if e.conditions or e.kinks else 0, times[0])]
        points = self.points(times, typical * random.uniform(0.9, 1.1, (len(times), self.size)), 0, variables)
        # Any branch may come to be taken.
        trials = self.constants_in(points)[own:]
        trials[:, e.exact] = 0.0
        trials[:, e.flags.start : e.sides.stop] = (
            np.random.default_rng(1).uniform(size=(len(trials), e.sides.stop - e.flags.start))
            < np.linspace(0, 1, len(trials))[:, None]
        )
        lower, upper = self.values(points)[3:]
        least = np.clip(0.0, lower, upper)
        step = np.where(upper > least, np.minimum(upper - least, 1.0), -np.minimum(least - lower, 1.0))
        points[:, 1 + self.size :][:, : len(self.controls)] = least + step * random.uniform(
            0.1, 0.9, least.shape
        )
        return points

    def _enters(self, order: int, known: tuple[tuple[int, tuple[int, ...]], ...]) -> NDArray[np.bool_]:
        """Whether each control is in this derivative of some constraints, given their reach so far."""
        s = self.symbolic

        def factors() -> list[SX]:
            links = ca.vertcat(*(s.link(c, order - 1, reach) for c, reach in known))
            return [ca.jacobian(links, s.x), ca.jacobian(s.rates, s.u)]

        slope, push = s.evaluator(("order", order, known), factors)(self.generic_points)
        return np.asarray(np.any(np.abs(slope @ push) > 1e-11 * (np.abs(slope) @ np.abs(push)), axis=0))
