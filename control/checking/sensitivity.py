"""The parts of the costates' equation and of the Lagrangian's gradient that all multipliers share."""

from collections.abc import Callable, Sequence

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from ..arrays import Array
from ..modelling.equations import SX
from ..modelling.evaluation import Evaluator
from ..modelling.system import System
from .hamiltonian import control_sizes
from .piecewise import COUNT, DIFFERENTIATE, WEIGHTS
from .replay import Replay

_BATCH_ENTRIES = 4_000_000
# With more states than this, it pays to look for parts of the equation that can be solved apart.
_FEW_STATES = 12
# A state this small beside the largest counts as empty, so that no ratio of units overflows.
_EMPTY = 1e-100
# The share of its size by which a control is moved off a bound.
_INSIDE = 1e-6


def gradients(system: System, column: SX) -> list[SX]:
    """By time, by the relevant states, and by the variables and constants."""
    s = system.symbolic
    return [ca.jacobian(column, by).T for by in (s.t, s.x[s.relevant], ca.vertcat(s.v, s.p))]


def final_slopes(run: Replay) -> list[Array]:
    """The `gradients` of the cost and of the end constraints."""
    s = run.system.symbolic
    return s.evaluator("finals", lambda: gradients(run.system, ca.vertcat(s.cost, s.end)))(run.points[-1, -1])


def start_slopes(run: Replay) -> Array:
    """The gradient of the initial state by the variables and constants."""
    s = run.system.symbolic
    return s.evaluator("start", lambda: gradients(run.system, s.initial[s.relevant])[2:])(run.points[0, 0])[0]


def adjoined(system: System, orders: tuple[int, ...]) -> SX:
    """The derivative of each path constraint of the given order."""
    return ca.vertcat(ca.SX(0, 1), *(system.chain(c, order)[-1] for c, order in enumerate(orders)))


def by_orders(
    make: Callable[[tuple[int, ...]], Evaluator], inputs: Array, orders: Sequence[tuple[int, ...]]
) -> list[Array]:
    """Evaluate on each piece what `make` gives for the orders that the constraints have there."""
    first, *others = set(orders)
    results = make(first)(inputs)
    for own in others:
        pieces = np.array([each == own for each in orders])
        for result, values in zip(results, make(own)(inputs[pieces]), strict=True):
            result[pieces] = values
    return [finite_ends(result) for result in results]


def running_gradient(run: Replay, weights: Sequence[Array], orders: Sequence[tuple[int, ...]]) -> Array:
    """On each piece, the integral of the Hamiltonian's gradient by the variables and constants.

    `weights` are those of the rates, the `adjoined` constraints, and the lower and upper bounds.
    """
    system, s = run.system, run.system.symbolic

    def make(own: tuple[int, ...]) -> Evaluator:
        weighed = ca.vertcat(s.rates[s.relevant], adjoined(system, own), s.lower, s.upper)
        by = ca.SX.sym("weights", weighed.numel())
        return Evaluator(ca.vertcat(s.point, by), [ca.jtimes(weighed, ca.vertcat(s.v, s.p), by, True)])

    inputs = np.concatenate([run.points, *weights], axis=-1)
    (running,) = by_orders(
        lambda own: s.made(("lagrangian", own, system.reach), lambda: make(own)), inputs, orders
    )
    return np.asarray(WEIGHTS @ running[..., 0] * np.diff(run.edges)[:, None] / 2)


def within_bounds(run: Replay, evaluate: Callable[[Array], list[Array]]) -> list[Array]:
    """Slopes along a replay. One that is infinite on a bound, as that of `sqrt(u)`, is taken just inside."""
    results, system = evaluate(run.points), run.system
    if all(system.affine) or all(np.isfinite(result).all() for result in results):
        return results
    lower, upper = system.values(run.points)[3:]
    step, inside = _INSIDE * np.minimum(control_sizes(run), upper - lower), run.points.copy()
    inside[..., 1 + system.size :][..., : len(system.controls)] = run.controls.clip(
        lower + step, upper - step
    )
    return [
        np.where(np.isfinite(own), own, near) for own, near in zip(results, evaluate(inside), strict=True)
    ]


def finite_ends(values: Array) -> Array:
    """A slope may be infinite for an instant, as that of `sqrt(x)` at zero. The next node then stands in.

    The replay has made such a piece so short that this does not show.
    """
    for end, inner in ((0, 1), (-1, -2)):
        np.copyto(values[:, end], values[:, inner], where=~np.isfinite(values[:, end]))
    return values


def transitions(slopes: Array, widths: Array, states: Array, forcing: Array | None = None) -> Array:
    """For `y' = -slopes y`, the matrices that give `y` at the nodes of each piece from `y` at its end.

    Each column of `forcing` adds a column: the solution of `y' = -slopes y - forcing` that ends at zero.
    `y` are the costates of these `states`.
    """
    size, largest = slopes.shape[-1], np.abs(states).max(axis=(0, 1))
    # In the user's units, pivoting can drown a small costate in the rounding of a large one.
    used = largest > _EMPTY * largest.max()
    units = np.where(used, largest, np.min(largest[used], initial=1.0))
    forcing = np.zeros((len(slopes), COUNT, size, 0)) if forcing is None else forcing
    parts = _closed_sets(np.asarray(slopes.any(axis=(0, 1)))) if size > _FEW_STATES else []
    if not parts or sum(len(part) ** 3 for part in parts) > size**3 / 2:
        return _transitions(slopes, widths, units, forcing)
    result, done = np.zeros((len(slopes), COUNT, size, size + forcing.shape[-1])), np.zeros(size, dtype=bool)
    for part in parts:
        # The equation is linear, so each entry of the forcing acts within one set.
        own = forcing[:, :, part] * ~done[part, None]
        found = _transitions(slopes[:, :, part[:, None], part], widths, units[part], own)
        result[:, :, part[:, None], part] = found[..., : len(part)]
        result[:, :, part, size:] += found[..., len(part) :]
        done[part] = True
    return result


def _closed_sets(links: NDArray[np.bool_]) -> list[NDArray[np.intp]]:
    """The largest of the sets of entries that one entry moves in any number of steps, such as scenarios."""
    reach = np.isfinite(shortest_path(csr_array(links.T), unweighted=True))
    sets, covered = [], np.zeros(len(links), dtype=bool)
    for k in np.argsort(-reach.sum(axis=1)):
        if not covered[k]:
            sets.append(np.flatnonzero(reach[k]))
            covered |= reach[k]
    return sets


def _transitions(slopes: Array, widths: Array, units: Array, forcing: Array) -> Array:
    pieces, inner, size = len(slopes), COUNT - 1, slopes.shape[-1]
    identity, count = np.eye(size), size + forcing.shape[-1]
    derivative = np.kron(DIFFERENTIATE[:-1, :-1], identity)
    result = np.zeros((pieces, COUNT, size, count))
    result[:, -1, :, :size] = identity
    result[:, :-1, :, :size] = -DIFFERENTIATE[:-1, -1, None, None] * identity
    result[:, :-1, :, size:] = -forcing[:, :-1] * (widths[:, None, None, None] / 2 * units[:, None])
    batch, diagonal = max(1, _BATCH_ENTRIES // derivative.size), np.arange(inner)
    for first in range(0, pieces, batch):
        part = slice(first, first + batch)
        blocks = slopes[part, :-1] * (widths[part, None, None, None] / 2 * units[:, None] / units)
        matrices = np.tile(derivative, (len(blocks), 1, 1))
        matrices.reshape(-1, inner, size, inner, size)[:, diagonal, :, diagonal] += blocks.swapaxes(0, 1)
        given = result[part, :-1].reshape(len(blocks), inner * size, count)
        result[part, :-1] = np.linalg.solve(matrices, given).reshape(-1, inner, size, count)
    result *= np.r_[units, np.ones(count - size)] / units[:, None]
    return result


def choices(run: Replay) -> tuple[Array, Array]:
    """Each variable and then the horizon: the values, and the bounds."""
    system, policy = run.system, run.policy
    return np.r_[policy.variables, policy.end], np.vstack([system.variable_bounds, system.model.horizon])


def at_bounds(run: Replay) -> NDArray[np.bool_]:
    """Whether each of `choices` is at its lower bound, and at its upper bound."""
    values, bounds = choices(run)
    with np.errstate(invalid="ignore"):
        # At a bound of zero only the range gives a unit, and it may be far wider than it need be.
        unit = np.minimum(np.nan_to_num(np.diff(bounds), nan=1.0), 1.0)
        near = np.abs(values[:, None] - bounds) <= 1e-7 * np.abs(values[:, None]) + 1e-10 * unit
    return (near & np.isfinite(bounds)) | (bounds[:, :1] == bounds[:, 1:])  # type: ignore[no-any-return]


def choice_moves(run: Replay) -> Array:
    """How far each of `choices` is tried downwards and upwards: by its own size, within its bounds."""
    values, bounds = choices(run)
    with np.errstate(invalid="ignore"):
        room = np.nan_to_num(bounds - values[:, None], posinf=np.inf, neginf=-np.inf)
    reach = np.where(values != 0, np.abs(values), np.minimum(np.ptp(room, axis=1), 1.0))
    return np.column_stack([np.clip(room[:, 0], -reach, 0), np.clip(room[:, 1], 0, reach)])
