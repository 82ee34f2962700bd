"""The equations as a control system, in symbols: what depends on what."""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import Any, TypeVar

import casadi as ca
import numpy as np

from . import trees
from .declaration import ConstraintSpec, Declaration
from .equations import SX, Equations
from .evaluation import Evaluator
from .resting import open_bounds, ungated

T = TypeVar("T")


class Symbolic:
    """The part of a system that all problems of one structure share.

    The state `x` is the declared states and then the running integrals, so every cost is a final cost. It is
    always minimised. Functions take one vector, `point`: time, `x`, controls, variables and constants.
    """

    def __init__(self, equations: Equations, d: Declaration, positive: frozenset[str]):
        e = equations
        self.t, self.u, self.v, self.p = e.t, e.u, e.v, e.p
        self.x = ca.vertcat(e.x, e.z)
        self.point = ca.vertcat(e.t, self.x, e.u, e.v, e.p)
        self.rates = ca.vertcat(e.dynamics, e.integrands)
        self.initial = ca.vertcat(e.initial, ca.SX.zeros(e.z.numel()))
        self.sign = -1.0 if d.objective and d.objective.maximize else 1.0
        self.cost = self.sign * e.objective
        self.path, self.end, self.lower, self.upper = e.path, e.end, e.lower, e.upper
        # Whether time enters other than through tables and conditions, which end.
        self.timed = any(trees.timed(tree) for _, tree in d.formulas())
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
            vanishing = bool(outflows) and all(_vanishes(e, rate, e.x[k]) for rate in outflows)
            self.positive[k] = (state.compartment and vanishing) or state.name in positive
        # Whether each state drives another that is dynamic.
        links = np.array(ca.DM.ones(ca.jacobian_sparsity(self.rates, self.x))) * (
            1 - np.eye(len(self.positive))
        )
        self.feeds = links[self.dynamic].any(axis=0)
        # The terms of the Hamiltonian, which the costates and the multipliers weigh.
        self.steered = ca.vertcat(self.rates[self.relevant], self.path)
        # How each control bends the dynamics and the constraints.
        self.bends = [ca.jacobian(ca.jacobian(self.steered, u), u) for u in ca.vertsplit(e.u)]

        # A control whose bounds move is handled as a level between them, which has fixed bounds.
        # Outside its window, its level has no effect.
        movers = ca.vertcat(e.t, e.v, e.p[e.flags] if e.conditions else ca.SX(0, 1))
        self.open_lower, self.open_upper = (e.column(open_bounds(u)[k] for u in d.controls) for k in (0, 1))
        self.relative: list[bool] = []
        offsets, spans = [ca.SX(0, 1)], [ca.SX(0, 1)]
        for j, control in enumerate(d.controls):
            lower, upper = self.open_lower[j], self.open_upper[j]
            self.relative.append(ca.depends_on(ca.vertcat(lower, upper), movers))
            below, above = (self.relative[j] and end not in (-np.inf, np.inf) for end in open_bounds(control))
            offset = lower if below else upper if above else ca.SX(0)
            span = upper - lower if below and above else ca.SX(1)
            if gate := ungated(control):
                inside, rest = e.expression(gate[0]), e.expression(gate[3])
                offset, span = inside * offset + (1 - inside) * rest, inside * span
            offsets.append(offset)
            spans.append(span)
        self.offset, self.span = ca.vertcat(*offsets), ca.vertcat(*spans)
        self.gated = [ungated(u) is not None for u in d.controls]
        self.moving = [relative or gated for relative, gated in zip(self.relative, self.gated, strict=True)]

        varying = {member.name for member in d.states + d.controls}
        constraints = d.path_constraints + d.end_constraints
        self.bound_sides = e.column(_bound_side(c, varying) for c in constraints)

    def made(self, key: Hashable, make: Callable[[], T]) -> T:
        """Something derived from these equations, built only the first time."""
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]  # type: ignore[no-any-return]

    def evaluator(self, key: Hashable, outputs: Callable[[], Sequence[SX]]) -> Evaluator:
        """Expressions as a function of `point`."""
        return self.made(key, lambda: Evaluator(self.point, outputs()))

    def link(self, constraint: int, order: int, reach: tuple[int, ...]) -> SX:
        """A time derivative of a path constraint, with the controls held constant.

        `reach` is the derivative in which each control first appears. Before that it is left out.
        """
        absent = tuple(first > order for first in reach)

        def make() -> SX:
            value = self.path[constraint]
            if order:
                below = self.link(constraint, order - 1, reach)
                value = ca.jtimes(below, ca.vertcat(self.t, self.x), ca.vertcat(1, self.rates))
            for j in np.flatnonzero(absent).tolist() if order else ():
                value = ca.substitute(value, self.u[j], ca.SX(0.0 if self.bends[j].is_zero() else 0.5))
            return value

        return self.made(("link", constraint, order, tuple(min(first, order + 1) for first in reach)), make)

    def _used_by(self, expression: SX) -> set[int]:
        return set(np.flatnonzero(ca.which_depends(expression, self.x, 1, False)).tolist())


@lru_cache(maxsize=32)
def symbolic_for(equations: Equations, structure: Declaration, positive: frozenset[str]) -> Symbolic:
    """Built once for each structure. The `positive` states count as compartments."""
    return Symbolic(equations, structure, positive)


def _vanishes(e: Equations, rate: SX, state: SX) -> bool:
    """Whether a rate is zero with a state. With kinks, one branch will do, as in `maximum(h - beds, 0)`."""
    at_zero = ca.substitute(rate, state, 0)
    if not e.kinks:
        return bool(at_zero.is_zero())
    held = ca.vertcat(e.p[e.lifts], e.p[e.exact], e.p[e.sides])
    sides = (np.r_[np.zeros(len(e.kinks) + 1), np.full(len(e.kinks), side)] for side in (0.0, 1.0))
    return any(ca.substitute(at_zero, held, ca.SX(values)).is_zero() for values in sides)


def _bound_side(constraint: ConstraintSpec, varying: set[str]) -> trees.Tree:
    fixed = (side for side in (constraint.right, constraint.left) if not trees.names(side) & varying)
    return next(fixed, 0.0)
