"""How much lower other values of the controls would make the Hamiltonian, instant by instant."""

from itertools import product
from typing import NamedTuple

import casadi as ca
import numpy as np

from ..arrays import Array
from ..modelling.evaluation import Evaluator
from ..modelling.resting import open_bounds
from ..modelling.system import System
from .periodic import Held, periods_end
from .replay import Replay

# The Hamiltonian says nothing about pushing a linear control far past its size, since the states then move.
_REACH = 4.0
# In a wide range, a nonlinear control gets a second grid within that reach, and these multiples of its size.
_LADDER = 4.0 ** np.arange(2, 6)
_GRID = np.linspace(0, 1, 33)
_NEWTON_STEPS = 4
_MOST_CORNERS = 32


class Lowest(NamedTuple):
    """At each node: the fall in the Hamiltonian, which may be infinite, and the controls that bring it."""

    gains: Array
    controls: Array


def control_sizes(run: Replay) -> Array:
    """The largest value of each control or, for one that stays at zero, its range."""
    lower, upper = run.system.values(run.points)[3:]
    room, largest = (upper - lower).max(axis=(0, 1)), np.abs(run.controls).max(axis=(0, 1))
    return np.where(largest > 0, largest, np.where((room > 0) & (room < np.inf), room, 1.0))


def control_ranges(run: Replay) -> tuple[Array, Array]:
    """The lowest and highest value that is tried for each control at each node."""
    lower, upper = run.system.values(run.points)[3:]
    reach = control_sizes(run) * np.where(run.system.affine, _REACH, _LADDER[-1])
    ends = (
        np.where(np.isfinite(bound) & np.logical_not(run.system.affine), bound, run.controls + side * reach)
        for side, bound in ((-1, lower), (1, upper))
    )
    least, most = (np.clip(end, lower, upper) for end in ends)
    return least, most


def period_moves(run: Replay, held: Held) -> Array:
    """How far a control is tried downwards and upwards in each of its periods."""
    system, j = run.system, held.periods.control
    bounds = [system.model.value(end) for end in open_bounds(system.declaration.controls[j])]
    room, reach = (
        np.nan_to_num(bounds - held.values[:, None], posinf=np.inf, neginf=-np.inf),
        _REACH * control_sizes(run)[j],
    )
    return np.column_stack([room[:, 0].clip(-reach, 0), room[:, 1].clip(0, reach)]) * held.movable


def lowest_hamiltonian(
    run: Replay, weights: Array, *, within_limits: bool = False, exact: bool = False
) -> Lowest:
    """Search the whole range of each control in turn, and the corners if the controls act on each other.

    `weights` are the costates and then the multipliers of the path constraints. A search `within_limits`
    leaves out values that would break a constraint on the controls. An `exact` one goes across kinks.
    A control is left alone where its period holds it.
    """
    system, (least, most), sizes = run.system, control_ranges(run), control_sizes(run)
    columns = slice(1 + system.size, 1 + system.size + len(system.controls))
    points = system.on_branches(run.points, None) if exact else run.points
    evaluate, inputs = _hamiltonian(system), np.concatenate([points, weights], axis=-1)
    straight = np.logical_and(system.affine, np.logical_not(system.kinked) | (not exact))
    for periods in system.periods:
        held, j = run.times[:, 1] < periods_end(run, periods), periods.control
        least[held, :, j] = most[held, :, j] = run.controls[held, :, j]
    own, path = evaluate.vectors(inputs)[:2]
    mixed = np.equal(system.orders, 0) & within_limits
    best, lowest = run.controls.copy(), own[..., 0].copy()

    def attempt(controls: Array) -> None:
        inputs[..., columns] = controls
        value, excess = evaluate.vectors(inputs)[:2]
        better = (value[..., 0] < lowest) & np.all((excess <= np.maximum(path, 0))[..., mixed], axis=-1)
        best[better], lowest[better] = controls[better], value[better, 0]

    def move(j: int, values: Array) -> None:
        controls = best.copy()
        controls[..., j] = np.clip(values, least[..., j], most[..., j])
        attempt(controls)

    count = len(system.controls)
    movable = ((least != run.controls) | (most != run.controls)).any(axis=(0, 1))
    for sweep in range(1 + system.coupled):
        if sweep and 2**count <= _MOST_CORNERS:
            for corner in product((False, True), repeat=count):
                attempt(np.where(corner, most, least))
        for j in np.flatnonzero(movable).tolist():
            for share in (0.0, 1.0) if straight[j] else _GRID:
                move(j, least[..., j] * (1 - share) + most[..., j] * share)
            wide = np.max(most[..., j] - least[..., j]) > 2 * _REACH * sizes[j]
            steps = np.r_[-_LADDER, _LADDER, _REACH * (2 * _GRID - 1)] if wide else ()
            for step in () if system.affine[j] else steps:
                move(j, run.controls[..., j] + step * sizes[j])
            for _ in range(0 if system.affine[j] else _NEWTON_STEPS):
                inputs[..., columns] = best
                slope, curvature = (array[..., j] for array in evaluate.vectors(inputs)[2:])
                move(j, best[..., j] - np.where(curvature > 0, slope / curvature, 0.0))
    lower, upper = system.values(run.points)[3:]
    escaping = ((best == least) & np.isinf(lower) | (best == most) & np.isinf(upper)) & (least < most)
    endless = (escaping & np.logical_not(system.affine)).any(axis=-1) & (not mixed.any())
    gains = own[..., 0] - lowest
    # Where a control has next to no effect, rounding alone decides which way it would go.
    return Lowest(np.where(endless & (gains > _LADDER[-1] * 1e-6 * np.abs(own).max()), np.inf, gains), best)


def _hamiltonian(system: System) -> Evaluator:
    s = system.symbolic

    def make() -> Evaluator:
        weights = ca.SX.sym("weights", s.steered.numel())
        value = ca.dot(weights, s.steered)
        curvature, slope = ca.hessian(value, s.u)
        return Evaluator(ca.vertcat(s.point, weights), [value, s.path, slope, ca.diag(curvature)])

    return s.made("hamiltonian", make)
