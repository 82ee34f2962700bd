"""The error of a policy's cost, from the policy alone: the duality gap of the problem linearised about it.

For any multipliers of the right sign, no change of policy gains more, to first order in the states, than the
sum of three things: the fall in the Hamiltonian under the best controls, the multipliers times the slack of
their constraints, and the Lagrangian's slopes times the moves that are open to the variables and the horizon.
"""

import math
import time
from contextlib import suppress
from typing import NamedTuple

import casadi as ca
import numpy as np

from ..arrays import Array
from ..modelling.resting import open_bounds
from . import sensitivity
from .adjoint import Adjoint
from .contacts import Contacts
from .duals import Duals, MultiplierJump, sensitivities
from .hamiltonian import Lowest, control_ranges, lowest_hamiltonian, period_moves
from .kinks import final_prices, running_prices
from .linearised import Linearised, Multipliers
from .multipliers import Fit
from .piecewise import WEIGHTS
from .replay import REPLAY_ERROR, Replay
from .responses import ENDS
from .switches import at_corners, by_switches

# The gap is of first order in the states. This factor covers what that leaves out.
_SAFETY = 2.0
_NOTHING = 1e-300


class Gap(NamedTuple):
    """`gain` is what a better policy could save, and `debt` the cost of mending the tolerated breaches."""

    gain: float
    debt: float
    cost_size: float

    @property
    def error(self) -> float:
        """Infinite where no number can be justified."""
        total = _SAFETY * (self.gain + self.debt) + REPLAY_ERROR * self.cost_size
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
    return float(max(abs(costs[-1]), np.ptp(costs), _NOTHING)) if len(costs) else math.inf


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
    for jump in duals.jumps:
        c, edge = names.index(jump.constraint), int(np.searchsorted(run.edges, jump.time))
        debt += abs(jump.size * contacts.sizes.measured(adjoint.at_edge(edge, c))[0][c])
    corners = at_corners(run, adjoint.switches, duals.costates)
    return Gap(gain + _by_choices(run, slopes[:, None] + corners), float(debt), cost_size(run))


def least_gap(
    run: Replay, contacts: Contacts, seconds: float = math.inf, *, between_levels: bool = False
) -> Bound | None:
    """With the best multipliers, which take a linear program. None if it is not solved in this time.

    A control with levels stays as it is, unless it may take values between them.
    """
    deadline, best = time.monotonic() + seconds, None
    # A cost of nothing gives the program no unit.
    unit = cost_size(run) if cost_size(run) > _NOTHING else 1.0
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        problem = Linearised(run, contacts, between_levels)
        prices = np.zeros(problem.slack.shape), np.zeros(len(problem.end_slack))
        # The first program shows which kinks have a price, and the second may lean on those.
        for _ in range(1 + bool(run.system.kinks)):
            if (found := problem.best_multipliers(unit, deadline - time.monotonic(), prices)) is None:
                break
            bound, prices = _bound(problem, found)
            best = bound if best is None or bound.gap.error < best.gap.error else best
    return best


def _bound(problem: Linearised, found: Multipliers) -> tuple[Bound, tuple[Array, Array]]:
    """The bound, and the prices of the kinks."""
    run, system = problem.run, problem.run.system
    weights = np.concatenate([found.costates, found.densities], axis=-1)
    lowest = lowest_hamiltonian(run, weights)
    if any(system.kinked):
        real = ~np.isin(np.arange(weights.shape[-1]) - problem.count, list(system.kinks))
        across = lowest_hamiltonian(run, weights * real, exact=True)
        lowest = lowest._replace(gains=np.maximum(lowest.gains, across.gains))
    switching = (problem.by_controls @ weights[..., None])[..., 0]
    hamiltonian = (found.costates * problem.values[..., : problem.count]).sum(axis=-1)
    by_periods, gradient = _by_periods(problem, found, switching)
    gradient = gradient + _gradient(problem, found, switching, hamiltonian)
    by_horizon = hamiltonian[-1, -1] + problem.finals[0][0] @ np.r_[1.0, found.ends]
    by_horizon += problem.path_by_time[-1, 1] @ found.masses[-1, 1]
    slopes = np.r_[gradient[: len(run.policy.variables)], by_horizon][:, None]
    slopes = slopes + at_corners(run, problem.switches, found.costates)

    worths = (
        found.densities * problem.slack,
        found.masses * problem.slack[:, ENDS],
        found.ends * problem.end_slack,
    )
    shares, debts = (
        problem.integral((sign * worths[0]).clip(0).sum(axis=-1))
        + (sign * worths[1]).clip(0).sum(axis=(1, 2))
        for sign in (1, -1)
    )
    prices = running_prices(run, found.costates, found.densities), final_prices(run, gradient, found.ends)
    kinks = np.isin(np.arange(len(system.constraints)), list(system.kinks))
    running, final = np.split(kinks, [len(system.orders)])
    beyond = ((found.densities - prices[0].clip(0)).clip(0) * problem.scales) @ running
    shares = shares + problem.integral(lowest.gains + beyond)
    gain = shares.sum() + worths[2].clip(0).sum() + _by_choices(run, slopes) + by_periods
    gain += ((found.ends - prices[1].clip(0)).clip(0) * problem.end_scales) @ final
    gap = Gap(float(gain), float(debts.sum() + (-worths[2]).clip(0).sum()), cost_size(run))

    names = [constraint.name for constraint in system.constraints]
    places = zip(*found.masses.nonzero(), strict=True)
    masses = [(names[c], run.edges[piece + side], found.masses[piece, side, c]) for piece, side, c in places]
    masses += [
        (name, run.edges[-1], size)
        for name, size in zip(names[len(system.orders) :], found.ends, strict=True)
        if size
    ]
    jumps = tuple(MultiplierJump(name, float(time), float(size)) for name, time, size in masses)
    slopes_by_name = sensitivities(run, gradient, by_horizon)
    duals = Duals(found.costates, hamiltonian, switching, found.densities, jumps, slopes_by_name)
    return Bound(gap, run, duals, shares, lowest), prices


def _gradient(problem: Linearised, found: Multipliers, switching: Array, hamiltonian: Array) -> Array:
    """Of the Lagrangian, by the variables and constants."""
    run, s = problem.run, problem.run.system.symbolic
    weights = [found.costates, found.densities, *(switching * on for on in problem.on_bounds())]
    by_path = s.evaluator("path by constants", lambda: [ca.jacobian(s.path, ca.vertcat(s.v, s.p))])

    loaded = found.masses.any(axis=-1)
    at_masses = np.nan_to_num(by_path(run.points[:, ENDS][loaded])[0])

    def fall(edge: int) -> float:
        drifts = (found.masses[side] @ problem.path_by_time[side] for side in ((edge - 1, 1), (edge, 0)))
        return float(hamiltonian[edge - 1, -1] - hamiltonian[edge, 0] + sum(drifts))

    return np.asarray(
        sensitivity.running_gradient(run, weights, [(0,) * len(run.system.orders)] * len(switching)).sum(
            axis=0
        )
        + np.einsum("mc,mck->k", found.masses[loaded], at_masses)
        + problem.finals[2] @ np.r_[1.0, found.ends]
        + sensitivity.start_slopes(run) @ found.initial
        + sum(by_switches(problem.switches, fall))
    )


def _by_periods(problem: Linearised, found: Multipliers, switching: Array) -> tuple[float, Array]:
    """What other values in the periods could gain, and what their limits add to the gradient."""
    run, system, s = problem.run, problem.run.system, problem.run.system.symbolic
    gain, gradient = 0.0, np.zeros(s.p.numel())
    for held, multipliers in zip(problem.held, found.changes, strict=True):
        j, most = held.periods.control, held.periods.max_change
        at_masses = np.einsum("pec,pec->p", found.masses, problem.by_controls[:, ENDS, j, problem.count :])
        slopes = held.sums(problem.integral(switching[..., j]) + at_masses) - np.diff(
            np.r_[0, multipliers, 0]
        )
        moves = period_moves(run, held)
        gain += (-slopes[:, None] * moves).max(axis=1).sum()
        loaded = multipliers != 0
        gain += np.abs(np.abs(multipliers[loaded]) * most - (multipliers * held.changes)[loaded]).sum()
        control = system.declaration.controls[j]
        limits = (*open_bounds(control), control.max_change)
        on_bounds = (np.abs(moves) <= 1e-6 * np.abs(moves).max()) & np.isfinite(held.values)[:, None]
        by_limits = s.evaluator(("limits", j), lambda limits=limits: list(map(system.by_constants, limits)))  # type: ignore[misc]
        gradient += np.r_[slopes @ on_bounds, -np.abs(multipliers).sum()] @ by_limits.vectors(
            run.points[0, 0]
        )
    return float(gain), np.r_[np.zeros(s.v.numel()), gradient]


def _by_choices(run: Replay, slopes: Array) -> float:
    moves = sensitivity.choice_moves(run)
    return float(np.where(moves != 0, -slopes * moves, 0.0).max(axis=1).sum())
