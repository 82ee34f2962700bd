"""A model as a control system: what depends on what, and how the controls reach each constraint."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Array
from ..errors import ModelError
from . import trees
from .declaration import ConstraintSpec, Declaration
from .equations import SX, Equations
from .evaluation import Evaluator
from .model import Model

T = TypeVar("T")

# A constraint that the controls do not reach in this many derivatives can only be touched, not followed.
HIGHEST_ORDER = 4


class Symbolic:
    """The part of a system that all problems of one structure share.

    The state `x` is the declared states and then the running integrals, so every cost is a final cost. It is
    always minimised. Functions take one vector, `point`: time, `x`, controls, variables and constants.
    """

    def __init__(self, equations: Equations, d: Declaration):
        e = equations
        self.t, self.u, self.v, self.p = e.t, e.u, e.v, e.p
        self.x = ca.vertcat(e.x, e.z)
        self.point = ca.vertcat(e.t, self.x, e.u, e.v, e.p)
        self.rates = ca.vertcat(e.dynamics, e.integrands)
        self.initial = ca.vertcat(e.initial, ca.SX.zeros(e.z.numel()))
        self.sign = -1.0 if d.objective and d.objective.maximize else 1.0
        self.cost = self.sign * e.objective
        self.path, self.end, self.lower, self.upper = e.path, e.end, e.lower, e.upper
        # Whether time enters other than through tables, which end.
        self.timed = any(trees.contains(tree, "t") for _, tree in d.formulas())
        self._made: dict[Hashable, Any] = {}

        # Relevant states bear on the cost or a constraint. Those that are only summed up are quadratures.
        relevant = self._used_by(ca.vertcat(self.cost, self.path, self.end))
        while not (wider := self._used_by(self.rates[sorted(relevant)] if relevant else ca.SX())) <= relevant:
            relevant |= wider
        self.relevant = sorted(relevant) or [0]
        dynamic = self._used_by(ca.vertcat(self.rates[self.relevant], self.path))
        self.dynamic = sorted(dynamic) or self.relevant[:1]
        self.quadratures = [k for k in self.relevant if k not in self.dynamic]

        # A compartment whose outflows vanish with it never reaches zero, and needs relative accuracy.
        self.positive = np.zeros(self.x.numel(), dtype=bool)
        for k, state in enumerate(d.states):
            outflows = [e.rates[j] for j, flow in enumerate(d.flows) if flow.source == state.name]
            vanishing = bool(outflows) and ca.substitute(ca.vertcat(*outflows), e.x[k], 0).is_zero()
            self.positive[k] = state.compartment and vanishing
        # Whether each state drives another that is dynamic.
        links = np.array(ca.DM.ones(ca.jacobian_sparsity(self.rates, self.x))) * (
            1 - np.eye(len(self.positive))
        )
        self.feeds = links[self.dynamic].any(axis=0)
        steered = ca.vertcat(self.rates[self.relevant], self.path)
        # How each control bends the dynamics and the constraints.
        self.bends = [ca.jacobian(ca.jacobian(steered, u), u) for u in ca.vertsplit(e.u)]

        # A control whose bounds move is handled as a level between them, which has fixed bounds.
        movers = ca.vertcat(e.t, e.v)
        self.moving = [ca.depends_on(e.lower[j] + e.upper[j], movers) for j in range(len(d.controls))]
        offsets, spans = [ca.SX(0, 1)], [ca.SX(0, 1)]
        for j, control in enumerate(d.controls):
            below, above = (
                self.moving[j] and end not in (-np.inf, np.inf) for end in (control.lower, control.upper)
            )
            offsets.append(e.lower[j] if below else e.upper[j] if above else ca.SX(0))
            spans.append(e.upper[j] - e.lower[j] if below and above else ca.SX(1))
        self.offset, self.span = ca.vertcat(*offsets), ca.vertcat(*spans)

        varying = {member.name for member in d.states + d.controls}
        constraints = d.path_constraints + d.end_constraints
        self.bound_sides = e.column(_bound_side(c, varying) for c in constraints)
        sizes = (ca.sum1(ca.fabs(e.column(trees.terms(c.excess)))) for c in constraints)
        self.sizes = ca.vertcat(ca.SX(0, 1), *sizes)

    def made(self, key: Hashable, make: Callable[[], T]) -> T:
        """Something derived from these equations, built only the first time."""
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]  # type: ignore[no-any-return]

    def evaluator(self, key: Hashable, outputs: Callable[[], Sequence[SX]]) -> Evaluator:
        """Expressions as a function of `point`."""
        return self.made(key, lambda: Evaluator(self.point, outputs()))

    def derivative(self, constraint: int, order: int) -> SX:
        """A time derivative of a path constraint, given that the controls cancel out of the lower ones."""

        def make() -> SX:
            if order == 0:
                return self.path[constraint]
            below = self.derivative(constraint, order - 1)
            if order > 1:
                below = self.without_controls(below)
            return ca.jtimes(below, ca.vertcat(self.t, self.x), ca.vertcat(1, self.rates))

        return self.made(("derivative", constraint, order), make)

    def without_controls(self, expression: SX) -> SX:
        """An expression in which the controls cancel, written without them."""
        stand_ins = [0.0 if bend.is_zero() else 0.5 for bend in self.bends]
        return ca.substitute(expression, self.u, ca.SX(ca.DM(stand_ins))) if stand_ins else expression

    def _used_by(self, expression: SX) -> set[int]:
        return set(np.flatnonzero(ca.which_depends(expression, self.x, 1, False)).tolist())


class System:
    """A model, with the analysis that solving and checking both need."""

    def __init__(self, model: Model):
        self.model = model
        self.declaration = d = model.declaration
        if d.objective is None:
            raise ModelError(f"{d.name} has no objective. Add one, such as `cost = Minimize(integral(u))`.")
        self.symbolic = _symbolic(model.equations, d.structure())
        self.size = self.symbolic.x.numel()
        self.controls = [control.name for control in d.controls]
        self.constraints = d.path_constraints + d.end_constraints
        self.equalities = np.array([c.relation == "==" for c in d.end_constraints], dtype=bool)
        bounds = [[model.value(v.lower), model.value(v.upper)] for v in d.variables]
        self.variable_bounds: Array = np.reshape(bounds, (-1, 2))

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

    def constraint_scales(self, points: Array) -> Array:
        """What a breach is relative to: the bound, or else the largest size of its terms."""
        s = self.symbolic
        found = s.evaluator("scales", lambda: [s.bound_sides, s.sizes]).vectors(
            points.reshape(-1, points.shape[-1])
        )
        bounds, sizes = (np.nan_to_num(np.abs(values), posinf=0).max(axis=0) for values in found)
        return np.where(bounds > 1e-9 * sizes, bounds, np.where(sizes > 0, sizes, 1.0))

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

    def chain(self, constraint: int) -> list[SX]:
        """A path constraint and its time derivatives, up to the first that the controls enter."""
        s, order = self.symbolic, self.orders[constraint]

        def make() -> list[SX]:
            lower = [s.without_controls(s.derivative(constraint, k)) for k in range(order)]
            return [*lower, s.derivative(constraint, order)]

        return s.made(("chain", constraint, order), make)

    def chosen_at_start(self, constraint: int, link: int) -> bool:
        """Whether a variable bears on a link of a chain at the start."""
        s = self.symbolic
        return bool(ca.depends_on(ca.substitute(self.chain(constraint)[link], s.x, s.initial), s.v))

    def leverage(self, points: Array) -> Array:
        """How each control moves the last of each chain: shape (..., constraints, controls)."""
        s = self.symbolic

        def outputs() -> list[SX]:
            last = [self.chain(c)[-1] for c in range(len(self.orders))]
            return [ca.jacobian(ca.vertcat(ca.SX(0, 1), *last), s.u)]

        return s.evaluator(("leverage", self.orders), outputs)(points)[0]

    @cached_property
    def orders(self) -> tuple[int, ...]:
        """How often each path constraint must be differentiated before a control appears."""
        return tuple(self._order(c) for c in range(len(self.declaration.path_constraints)))

    @cached_property
    def affine(self) -> list[bool]:
        """Whether each control enters linearly, and so sits on a bound unless something holds it."""
        s = self.symbolic
        return [not bend.any() for bend in s.evaluator("bends", lambda: s.bends)(self._generic_points)]

    @cached_property
    def never_empty(self) -> NDArray[np.bool_]:
        """The compartments that are positive just after the start and for ever, whatever the controls do."""
        point, positive = self._generic_points[0], self.symbolic.positive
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
    def rest(self) -> tuple[trees.Tree, ...]:
        """The controls of a system that is left alone: each at zero or a bound, whichever costs least."""
        s, point = self.symbolic, self._generic_points[0]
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
    def _generic_points(self) -> Array:
        # Terms cancel in ways that CasADi does not see, some only at these parameter values. So we try.
        random = np.random.default_rng(0)
        variables = np.clip(random.uniform(0.2, 0.8, len(self.variable_bounds)), *self.variable_bounds.T)
        start = np.abs(self.initial(variables))
        typical = np.where(start > 0, start, np.min(start[start > 0], initial=1.0))
        times = np.r_[0.3, 0.7, 1.1, self.model.knots + 1e-3]
        x = typical * random.uniform(0.9, 1.1, (len(times), self.size))
        return self.points(times, x, random.uniform(0.1, 0.9, (len(times), len(self.controls))), variables)

    def _order(self, constraint: int) -> int:
        s = self.symbolic
        if ca.depends_on(s.path[constraint], s.u):
            return 0
        for order in range(1, HIGHEST_ORDER):

            def factors(order: int = order) -> list[SX]:
                below = s.without_controls(s.derivative(constraint, order - 1))
                return [ca.jacobian(below, s.x), ca.jacobian(s.rates, s.u)]

            slope, push = s.evaluator(("order", constraint, order), factors)(self._generic_points)
            if np.any(np.abs(slope @ push) > 1e-11 * (np.abs(slope) @ np.abs(push))):
                return order
        return HIGHEST_ORDER


@lru_cache(maxsize=32)
def _symbolic(equations: Equations, structure: Declaration) -> Symbolic:
    return Symbolic(equations, structure)


def _bound_side(constraint: ConstraintSpec, varying: set[str]) -> trees.Tree:
    fixed = (side for side in (constraint.right, constraint.left) if not trees.names(side) & varying)
    return next(fixed, 0.0)
