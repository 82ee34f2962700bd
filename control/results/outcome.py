"""What the replay of a policy shows, whether a solver or a user chose it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..checking.duals import MultiplierJump
from ..checking.piecewise import Piecewise, spread
from ..checking.report import Report
from ..errors import InputError, SolverError, suggestion
from ..modelling.arc import Arc
from ..modelling.declaration import Declaration
from ..modelling.members import Constraint, Derivative, Flow, Objective
from ..modelling.problem import Problem, member_names
from .trajectory import Trajectory, checked_times


def dual_columns(d: Declaration) -> list[tuple[str, str]]:
    """The kind and the member of each dual function, in the order in which they are kept."""
    return [
        *(("costate", state.name) for state in d.states),
        *(("switching_function", control.name) for control in d.controls),
        *(("multiplier", constraint.name) for constraint in d.path_constraints),
        ("hamiltonian", ""),
    ]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Outcome:
    """The members that a `Solution` and a `Check` share."""

    problem: Problem
    """The problem that the policy is for."""
    cost: float
    """The value of the objective in the replay. One that is maximised keeps its own sign."""
    arcs: tuple[Arc, ...]
    """The policy, as one `Arc` after another."""
    touch_times: tuple[float, ...]
    """When a constraint is met for an instant only."""
    violation: float
    """The worst breach of a constraint in the replay, relative to the constraint's size at that instant."""
    report: Report
    """Which conditions of optimality hold; `print` it for a table.

    It has `holds`, `conditions` and `failures`. Each condition has a `name`, `holds`, its relative `error`,
    and a `detail` that says where it fails.
    """
    sensitivities: Mapping[str, float]
    """The derivative of the cost by each parameter; for one that varies in time, by a uniform shift.

    It is NaN where it does not exist, as when the parameter moves one switch across another.
    """
    jumps: tuple[MultiplierJump, ...]
    """The point masses of the multipliers, each with its `constraint`, `time` and `size`."""
    _trajectory: Trajectory
    _duals: Piecewise | None = field(default=None)

    @property
    def switching_times(self) -> tuple[float, ...]:
        """When one arc gives way to the next."""
        return tuple(arc.start for arc in self.arcs[1:])

    @property
    def horizon(self) -> float:
        """The final time, which may be infinite."""
        return self.arcs[-1].end

    @property
    def variables(self) -> Mapping[str, float]:
        """The value of each `Variable`."""
        return dict(self._trajectory.variables)

    def sample(self, name_or_expression: object, times: ArrayLike) -> Array:
        """The values of an expression, or of a member or its name, such as `"theta"`.

        A flow gives its rate, and a constraint such as `i <= cap` the quantity that it limits. Past a finite
        horizon the controls are at rest.
        """
        return self._trajectory.sample(self._named(name_or_expression), times)

    def costate(self, state: object, times: ArrayLike) -> Array:
        """The derivative, by a state, of the minimised cost that is yet to come."""
        return self._dual("costate", state, times)

    def switching_function(self, control: object, times: ArrayLike) -> Array:
        """The derivative of the Hamiltonian by a control, which is positive at its lower bound."""
        return self._dual("switching_function", control, times)

    def multiplier(self, constraint: object, times: ArrayLike) -> Array:
        """The multiplier, per unit of time and by direct adjoining, of an `Always` or its name.

        That of an `AtEnd` is in `jumps`.
        """
        return self._dual("multiplier", constraint, times)

    def hamiltonian(self, times: ArrayLike) -> Array:
        """The running cost plus the costates times the dynamics."""
        return self._dual("hamiltonian", "", times)

    def _named(self, member: object) -> object:
        if not isinstance(member, Flow | Derivative | Constraint | Objective):
            return member
        if (name := member_names(self.problem).get(id(member))) is None:
            raise InputError(
                f"That {type(member).__name__} is not of this problem's class. Give its name instead."
            )
        return name

    def _dual(self, kind: str, member: object, times: ArrayLike) -> Array:
        columns = dual_columns(self._trajectory.declaration)
        name = str(getattr(member, "name", self._named(member)))
        if kind == "multiplier" and any(c.name == name for c in self._trajectory.declaration.end_constraints):
            raise InputError(
                f"{name!r} is an AtEnd, so its multiplier is one number, not a function of time. "
                "It is in `jumps`: "
                f"sum(j.size for j in solution.jumps if j.constraint == {name!r}). "
                "`sensitivities` has the price of each parameter in it."
            )
        if (kind, name) not in columns:
            known = [other for other_kind, other in columns if other_kind == kind]
            raise InputError(f"{name!r} has no {kind.replace('_', ' ')}. {suggestion(name, known)}")
        if self._duals is None:
            raise SolverError("The costates of this policy could not be computed; its report says why.")
        at = checked_times(times)
        return np.where(at <= self.horizon, self._duals(at)[..., columns.index((kind, name))], 0.0)


def time_span(outcome: Outcome) -> float:
    """The horizon or, if there is none, a time by which the policy and most of the change are over."""
    if math.isfinite(outcome.horizon):
        return outcome.horizon
    curves = outcome._trajectory.curves
    times = spread(curves.edges).ravel()
    change = np.abs(np.diff(curves(times)[:, : len(outcome._trajectory.declaration.states)], axis=0))
    travelled = np.cumsum(change.sum(axis=1))
    quiet = times[np.searchsorted(travelled, 0.995 * travelled[-1]) + 1]
    return float(max(quiet, 1.1 * max((0.0, *outcome.switching_times, *outcome.touch_times))))
