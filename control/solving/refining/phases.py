"""The program for a given structure: one phase for each arc, with the times between them as unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy.interpolate import BSpline

from ...arrays import Array
from ...backends.program import Indices, Start, Term
from ...checking.arcs import FREE, LOWER, Mode, holders
from ...checking.piecewise import basis
from ...errors import SolverError
from ...modelling.system import System
from ..arcs.structure import pinned
from ..optimizer import Optimizer
from ..transcription.collocation import Collocation, Grid
from ..transcription.levels import with_periods
from ..transcription.policies import rest_mode
from ..transcription.scaling import Scaling
from ..transcription.sketch import end_bounds
from ..transcription.ties import moved_by_variables, tie_switches
from ..transcription.track import Track, level_bounds
from .nodes import Node

DEGREE = 9
MOST_TERMS, _SPLINE_DEGREE = 10, 6
# The structure says which constraints are active. The others are kept only loosely, so that a wrong structure
# has a solution too, whose breach shows what is missing.
GUARD = 0.01
# A phase that shrinks to this share of its guess is taken to be vanishing.
SHORTEST = 0.01
# How many times an error on a boundary arc decays by e within one interval.
_DAMPING = 15.0
# A kink is never just touched. A touch passes it by this much, and is two crossings in the next solve.
_PEEK = 2e-3
_FIRM = 1e-2


class Setting(NamedTuple):
    """What stays the same while one sketch is refined."""

    optimizer: Optimizer
    system: System
    scaling: Scaling


@dataclass(frozen=True)
class Solved:
    nodes: Sequence[Node]
    modes: Sequence[Mode]
    # Of each kink in each phase.
    sides: Array
    times: Array
    track: Track
    cost: float
    # The phases that shrank as far as they were allowed.
    vanishing: list[int]
    guarded: bool


def solve_phases(
    setting: Setting,
    guess: Track,
    nodes: Sequence[Node],
    modes: Sequence[Mode],
    sides: Array,
    meshes: Sequence[Array],
    terms: int,
    degree: int = DEGREE,
    anchor: float = 0.0,
    guarded: bool = True,
    shrinking: float = SHORTEST,
) -> Solved:
    """`terms` is the length of the polynomial that stands for a singular control on each phase.

    `anchor` is a price on the squared relative change in each phase's length. It steadies a poor start.
    From a very good one the program need not be `guarded`: with no inequalities, Newton's method is
    quick and exact. If it is, no phase falls below the share `shrinking` of its guess.
    """
    (optimizer, system, scaling), times = setting, np.array([node.time for node in nodes])
    c = Collocation(system, scaling, Grid(times, meshes, degree), guess)
    b = c.builder
    lifts, levels = c.hold_kinks(sides), _levels(c, modes, terms, guarded)

    fixed = np.array(
        [node.knot or node.pin or bool(node.continuity and node.continuity.loose) for node in nodes]
    )
    moved = moved_by_variables(system, guess.variables, times)
    # A poor start may have no crossings nearby to be found, so they wait where they are.
    waiting = np.array([bool(node.crossings) and anchor >= _FIRM for node in nodes])
    fixed = fixed & ~moved | waiting
    lower, upper = np.where(fixed, times, -np.inf), np.where(fixed, times, np.inf)
    lower[0] = upper[0] = 0.0
    # Once the controls are at rest for good, the cut-off just follows the last event.
    trailing = system.declaration.horizon.infinite and modes[-1] == rest_mode(system) and not modes[-1].free
    if not trailing:
        lower[-1], upper[-1] = end_bounds(system, times[-1])
    columns = b.variables(times / scaling.pace, lower / scaling.pace, upper / scaling.pace)
    lengths = np.diff(times) / scaling.pace
    shortest, longest = shrinking * np.minimum(lengths, 3.0), np.full(len(lengths), np.inf)
    if trailing:
        shortest[-1] = longest[-1] = lengths[-1]
    moving = (lower != upper)[1:] | (lower != upper)[:-1]
    bounded = moving & ((shortest == longest) | guarded)
    rows = b.rows(int(bounded.sum()), shortest[bounded], longest[bounded])
    b.add(rows, columns[1:][bounded], 1.0)
    b.add(rows, columns[:-1][bounded], -1.0)

    if anchor:
        stretches, rows = b.variables(np.zeros(len(lengths))), b.rows((len(lengths), 1))
        b.add(rows[:, 0], stretches, -1.0)
        b.add_cost(stretches, anchor)
        b.add_term(Term(_stretch(), np.column_stack([columns[:-1], columns[1:]]), lengths[:, None], rows))

    c.add_dynamics(levels, columns, lifts, boxed=False)
    tie_switches(c, moved)
    c.add_finals()
    for k in range(len(system.orders)):
        _path_constraint(c, k, nodes, modes, guarded)
    for place in np.flatnonzero(~waiting).tolist():
        for k in nodes[place].crossings:
            c.constrain(k, 0, c.junctions[place], 0.0, 0.0)
    if guarded:
        _guards(c, modes)
    for k, node in enumerate(nodes):
        if node.continuity and not node.continuity.loose:
            weights = node.continuity.weights * scaling.levels
            row, at, weights = b.rows(1), c.junctions[k], weights / (np.abs(weights).max() or 1.0)
            b.add(row, levels[at], weights)
            b.add(row, levels[at + 1 : at + 1 + degree], -c.scheme.to_start[:, None] * weights)

    tolerance = 1e-8 if anchor else max(1e-2 * optimizer.tolerance, 1e-12)
    values = optimizer.optimize(b, start=Start.NEAR if guarded else Start.NEWTON, tolerance=tolerance)
    found = np.where(lower == upper, times, values[columns] * scaling.pace)
    found[-1] = np.clip(found[-1], lower[-1], upper[-1])
    vanishing = moving & (np.diff(values[columns]) < 1.01 * shortest) & (shortest < longest)
    if not guarded and vanishing.any():
        raise SolverError("A phase vanished.")
    cost = float(values[c.cost][0] * scaling.cost)
    return Solved(
        nodes,
        modes,
        sides,
        found,
        c.track(values, constant=False),
        cost,
        np.flatnonzero(vanishing).tolist(),
        guarded,
    )


@cache
def _stretch() -> Any:
    ends, length = ca.SX.sym("ends", 2), ca.SX.sym("length")
    return ca.Function("stretch", [ends, length], [((ends[1] - ends[0]) / length - 1) ** 2])


def _levels(c: Collocation, modes: Sequence[Mode], terms: int, guarded: bool) -> Indices:
    """An unknown for each control at each node; at a bound it is fixed."""
    system, b, affine = c.system, c.builder, c.system.affine
    sides = np.array([mode.sides for mode in modes]).reshape(len(modes), -1)[c.phase_of]
    least, most = level_bounds(system) / c.scaling.levels
    room = (0.3 if guarded else np.inf) * np.where(
        np.isfinite(most - least) & (most > least), most - least, 1.0
    )
    lower, upper = (
        np.where(sides == FREE, end, np.where(sides == LOWER, least, most))
        for end in (least - room, most + room)
    )
    for j in (periods.control for periods in system.periods):
        lower[:, j], upper[:, j] = least[j], most[j]
    closed = system.closed(c.guessed)
    lower[closed] = upper[closed] = np.broadcast_to(np.clip(0.0, least, most), closed.shape)[closed]
    guess = c.guess.levels(c.inside) / c.scaling.levels
    singular = []
    for k, mode in enumerate(modes):
        if mode.may_be_singular(affine):
            at = np.arange(c.junctions[k] + 1, c.junctions[k + 1] + 1)
            leverage = (
                np.abs(system.leverage(c.guess.points(system, c.inside[at]))).mean(axis=0) * c.scaling.levels
            )
            held = holders(system, mode, leverage).values()
            singular += [(k, at, j) for j in mode.free if affine[j] and j not in held]
    for _, at, j in singular:
        lower[at, j], upper[at, j] = least[j], most[j]
    # The start is no collocation node, so its controls would be loose.
    own = [j for j, u in enumerate(system.declaration.controls) if not u.periodic]
    lower[0, own] = upper[0, own] = np.clip(guess[0], lower[0], upper[0])[own]
    levels = with_periods(c, c.inside, np.ones(len(guess)), [guess, lower, upper], closed, {})
    # Left free at every node, a singular control would chatter.
    for k, at, j in singular:
        start, end = c.grid.times[k : k + 2]
        series = _singular_basis(((c.times[at] - start) / (end - start)).clip(0, 1), c.grid.meshes[k], terms)
        rows, weights = b.rows(len(at)), b.variables(np.linalg.lstsq(series, guess[at, j], rcond=None)[0])
        b.add(rows, levels[at, j], -1.0)
        places = series.nonzero()
        b.add(rows[places[0]], weights[places[1]], series[places])
    return levels


def _singular_basis(shares: Array, mesh: Array, terms: int) -> Array:
    """One polynomial for the whole phase or, past `MOST_TERMS`, a spline that follows the mesh."""
    if terms <= MOST_TERMS:
        return basis(2 * shares - 1, min(terms, len(shares) // 2))
    degree = min(_SPLINE_DEGREE, len(shares) // 2 - len(mesh) + 1)
    knots = np.r_[np.zeros(degree), mesh, np.ones(degree)]
    return np.asarray(BSpline.design_matrix(shares, knots, degree).toarray())


def _path_constraint(
    c: Collocation, k: int, nodes: Sequence[Node], modes: Sequence[Mode], guarded: bool
) -> None:
    order = c.system.orders[k]
    pins = np.array([k in pinned(c.system, mode) for mode in modes])
    ends = pins[c.phase_of[c.grid.degree :: c.grid.degree]]
    edges = c.grid.degree * np.flatnonzero(np.r_[ends, False] | np.r_[False, ends])
    c.constrain(k, 0, edges[edges > 0], -np.inf, 0.0)
    riding = np.array([k in mode.active for mode in modes]) & ~pins
    orders = np.array([c.system.order_with(k, mode.free) for mode in modes]) * riding - ~riding
    for own in set(orders[riding].tolist()):
        c.hold(k, own, 1 + np.flatnonzero(orders[c.phase_of[1:]] == own), _DAMPING)
    for index, (node, at) in enumerate(zip(nodes, c.junctions, strict=True)):
        # The links that a ride before has already brought to zero need no rows.
        ridden = max(orders[index - 1], 0) if index else 0
        # Where the constraint itself jumps, the ride before is of no help.
        rise = _rise(c, k, at) if node.knot else 0.0
        for link in range(0 if rise else ridden, orders[index] if index < len(modes) else 0):
            # At the start there is nothing to choose, unless a variable enters.
            if index or c.system.chosen_at_start(k, link):
                c.constrain(k, link, at, 0.0, 0.0, ahead=link >= order, later=True)
        if k in node.touches and (index or c.system.chosen_at_start(k, 0)):
            height = _PEEK * (k in c.system.kinks)
            c.constrain(k, 0, at, -np.inf if guarded else height, height, later=rise > 0)
            if 0 < index < len(modes) and not (node.switch or node.knot):
                c.constrain(k, 1, at, 0.0, 0.0)
                if order > 1 and guarded:
                    c.constrain(k, 2, at, -np.inf, 0.0)


def _rise(c: Collocation, k: int, node: int) -> float:
    """By how much a constraint jumps at a node, as the conditions change."""
    points = c.guessed[[node, node]]
    flags = c.system.model.equations.flags
    c.system.constants_in(points)[1, flags] = c.system.constants_in(c.guessed[node + 1])[flags]
    before, after = c.scaling.sizes.heights(points)[:, k]
    return float(after - before)


def _guards(c: Collocation, modes: Sequence[Mode]) -> None:
    system = c.system
    heights = c.scaling.sizes.heights(c.guessed)
    # A tight guard would bend an interior control, and hide where that crosses over to the next arc.
    bendable = np.array([sum(not system.affine[j] for j in mode.free) > len(mode.active) for mode in modes])
    margins = np.where(bendable, 30 * GUARD, GUARD)[c.phase_of]
    for k, column in enumerate(heights.T):
        watched = np.array([k not in mode.active for mode in modes])[c.phase_of] & (column > -0.5)
        watched[0] = False
        if k in system.kinks:
            # On a junction a kink may be crossed. Elsewhere its branch must not be followed far past it.
            # A sketch does not show where a control crosses one, so that is left to the next solve.
            watched[c.junctions] = False
            watched &= system.orders[k] > 0
        c.constrain(k, 0, np.flatnonzero(watched), -np.inf, GUARD if k in system.kinks else margins[watched])
