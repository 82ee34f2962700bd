"""The error of a policy's cost, from the policy alone: the duality gap of the problem linearised about it.

For any multipliers of the right sign, no change of policy gains more, to first order in the states, than the
sum of three things: the fall in the Hamiltonian under the best controls, the multipliers times the slack of
their constraints, and the Lagrangian's slopes times the moves that are open to the variables and the horizon.
"""

import math
from typing import NamedTuple

import casadi as ca
import numpy as np

from ..arrays import Array
from . import sensitivity
from .adjoint import Adjoint
from .contacts import Contacts
from .duals import Duals, MultiplierJump, sensitivities
from .hamiltonian import Lowest, control_ranges, lowest_hamiltonian
from .linearised import Linearised, Multipliers, with_room_for_multipliers
from .multipliers import Fit
from .piecewise import WEIGHTS
from .replay import Replay

# The gap is of first order in the states. This factor covers what that leaves out.
_SAFETY = 2.0
# The relative accuracy of the replay.
_REPLAY_ERROR = 1e-11


class Gap(NamedTuple):
    """`gain` is what a better policy could save, and `debt` the cost of mending the tolerated breaches."""

    gain: float
    debt: float
    cost_size: float

    @property
    def error(self) -> float:
        """Infinite where no number can be justified."""
        total = _SAFETY * (self.gain + self.debt) + _REPLAY_ERROR * self.cost_size
        return total if math.isfinite(total) else math.inf


class Bound(NamedTuple):
    """A gap, with the multipliers that give it. `shares` is the part of the gain on each piece of `run`."""

    gap: Gap
    run: Replay
    duals: Duals
    shares: Array
    lowest: Lowest


def cost_size(run: Replay) -> float:
    """The size of the cost or, if that happens to end near zero, of its changes along the way."""
    costs = run.system.values(run.points)[0]
    costs = costs[np.isfinite(costs)]
    return float(max(abs(costs[-1]), np.ptp(costs), 1e-300)) if len(costs) else math.inf


def fitted_gap(adjoint: Adjoint, fit: Fit, contacts: Contacts, duals: Duals, lowest: Lowest | None) -> Gap:
    """With the multipliers of Pontryagin's conditions. It bounds the error only if their signs are right."""
    run, (least, most) = adjoint.run, control_ranges(adjoint.run)
    linear = np.maximum(duals.switching * (run.controls - least), duals.switching * (run.controls - most))
    gains = linear[..., run.system.affine].clip(0).sum(axis=-1)
    gains = gains if lowest is None else np.maximum(gains, lowest.gains)
    gain = float(WEIGHTS @ gains.T @ adjoint.widths / 2)
    slopes = np.r_[
        adjoint.gradient(fit.mix)[0][: len(run.policy.variables)], adjoint.horizon_slope() @ fit.mix
    ]

    excess, paths = contacts.sizes.measured(run.points)[0], len(run.system.orders)
    names = [constraint.name for constraint in run.system.constraints]
    # Off its bound by however little, a constraint is worth its multiplier times that.
    debt = WEIGHTS @ np.abs(duals.multipliers * excess[..., :paths]).sum(axis=-1).T @ adjoint.widths / 2
    on_edges = np.concatenate([excess[:, 0], excess[-1:, -1]])
    for jump in duals.jumps:
        debt += abs(jump.size * on_edges[np.searchsorted(run.edges, jump.time), names.index(jump.constraint)])
    return Gap(gain + _by_choices(run, slopes), float(debt), cost_size(run))


def least_gap(run: Replay, contacts: Contacts, seconds: float = math.inf) -> Bound | None:
    """With the best multipliers, which take a linear program. None if it is not solved in this time."""
    try:
        with np.errstate(all="ignore"):
            problem = Linearised(with_room_for_multipliers(run, contacts.sizes), contacts.sizes)
            found = problem.best_multipliers(cost_size(run), seconds)
            return None if found is None else _bound(problem, found)
    except np.linalg.LinAlgError:
        return None


def _bound(problem: Linearised, found: Multipliers) -> Bound:
    run, system, s = problem.run, problem.run.system, problem.run.system.symbolic
    weights = np.concatenate([found.costates, found.densities], axis=-1)
    lowest = lowest_hamiltonian(run, weights)
    switching = (problem.by_controls @ weights[..., None])[..., 0]
    hamiltonian = (found.costates * problem.values[..., : problem.count]).sum(axis=-1)

    finals = np.r_[1.0, found.ends]
    at_bounds = [switching * on for on in problem.on_bounds()]
    by_path = s.evaluator("path by constants", lambda: [ca.jacobian(s.path, ca.vertcat(s.v, s.p))])
    gradient = (
        sensitivity.running_gradient(
            run, [weights, *at_bounds], [(0,) * len(system.orders)] * len(weights)
        ).sum(axis=0)
        + np.einsum("ec,eck->k", found.masses, np.nan_to_num(by_path(problem.on_edges(run.points))[0]))
        + problem.finals[2] @ finals
        + sensitivity.start_slopes(run) @ found.initial
    )
    by_horizon = hamiltonian[-1, -1] + problem.finals[0][0] @ finals + problem.path_by_time @ found.masses[-1]
    slopes = np.r_[gradient[: len(run.policy.variables)], by_horizon]

    worths = (
        found.densities * problem.slack,
        found.masses * problem.on_edges(problem.slack),
        found.ends * problem.end_slack,
    )
    shares, debts = (
        problem.integral((sign * worths[0]).clip(0).sum(axis=-1))
        + np.add.reduceat((sign * worths[1]).clip(0).sum(axis=-1), np.arange(len(problem.widths)))
        for sign in (1, -1)
    )
    shares = shares + problem.integral(lowest.gains)
    gain = shares.sum() + worths[2].clip(0).sum() + _by_choices(run, slopes)
    gap = Gap(float(gain), float(debts.sum() + (-worths[2]).clip(0).sum()), cost_size(run))

    names = [constraint.name for constraint in system.constraints]
    masses = [
        (names[c], run.edges[e], found.masses[e, c]) for e, c in zip(*found.masses.nonzero(), strict=True)
    ]
    masses += [
        (name, run.edges[-1], size)
        for name, size in zip(names[len(system.orders) :], found.ends, strict=True)
        if size
    ]
    jumps = tuple(MultiplierJump(name, float(time), float(size)) for name, time, size in masses)
    slopes_by_name = sensitivities(run, gradient, by_horizon)
    duals = Duals(found.costates, hamiltonian, switching, found.densities, jumps, slopes_by_name)
    return Bound(gap, run, duals, shares, lowest)


def _by_choices(run: Replay, slopes: Array) -> float:
    moves = sensitivity.choice_moves(run)
    return float(np.where(moves != 0, -slopes[:, None] * moves, 0.0).max(axis=1).sum())
