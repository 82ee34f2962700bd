"""The program for a given structure: one phase for each arc, with the times between them as unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import casadi as ca
import numpy as np

from ...arrays import Array
from ...backends.program import Indices, Start, Term
from ...checking.arcs import FREE, LOWER, Mode, holders
from ...checking.piecewise import basis
from ...errors import SolverError
from ...modelling.system import System
from ..arcs.junctions import Continuity, continuity
from ..arcs.structure import Structure, rest_mode
from ..optimizer import Optimizer
from ..transcription.collocation import Collocation, Grid
from ..transcription.scaling import Scaling
from ..transcription.sketch import end_bounds
from ..transcription.track import Track, frame, level_bounds

DEGREE = 9
# The structure says which constraints are active. The others are kept only loosely, so that a wrong structure
# has a solution too, whose breach shows what is missing.
GUARD = 0.01
# A phase that shrinks to this share of its guess is taken to be vanishing.
_SHORTEST = 0.01
# How many times an error on a boundary arc decays by e within one interval.
_DAMPING = 15.0


@dataclass
class Node:
    """A time at which one phase ends and the next begins."""

    time: float
    switch: bool = False
    knot: bool = False
    touches: list[int] = field(default_factory=list)
    continuity: Continuity | None = None


def nodes_of(system: System, structure: Structure, guess: Track) -> list[Node]:
    """The switches, touches and knots of a structure, in order, from its start to its end."""
    nodes = {time: Node(time, switch=0 < time < structure.end) for time in structure.times}
    for time, c in structure.touches:
        nodes.setdefault(time, Node(time)).touches.append(c)
    for time in system.model.knots[system.model.knots < structure.end].tolist():
        same = next((other for other in nodes if abs(other - time) <= 1e-12 * time), time)
        nodes.setdefault(same, Node(time)).knot = True
    switches = structure.times[1:-1]
    points = guess.points(system, np.array(switches))
    leverage = system.leverage(points) * frame(system, points)[1][:, None]
    for k, time in enumerate(switches):
        if not (nodes[time].knot or nodes[time].touches):
            before, after = structure.modes[k : k + 2]
            nodes[time].continuity = continuity(before, after, leverage[k], system.orders, system.affine)
    return sorted(nodes.values(), key=lambda node: node.time)


@dataclass(frozen=True)
class Solved:
    times: Array
    track: Track
    cost: float
    # The phases that shrank as far as they were allowed.
    vanishing: list[int]


def solve_phases(
    optimizer: Optimizer,
    system: System,
    scaling: Scaling,
    guess: Track,
    nodes: Sequence[Node],
    modes: Sequence[Mode],
    meshes: Sequence[Array],
    terms: int,
    degree: int = DEGREE,
    anchor: float = 0.0,
    bare: bool = False,
) -> Solved:
    """`terms` is the length of the polynomial that stands for a singular control on each phase.

    `anchor` is a price on the squared relative change in each phase's length. It steadies a poor start.
    From a very good one the program may be `bare`: with no inequalities, Newton's method is quick and exact.
    """
    times = np.array([node.time for node in nodes])
    c = Collocation(system, scaling, Grid(times, meshes, degree), guess)
    b = c.builder
    levels = _levels(c, modes, terms, bare)

    fixed = np.array([node.knot or bool(node.continuity and node.continuity.loose) for node in nodes])
    lower, upper = np.where(fixed, times, -np.inf), np.where(fixed, times, np.inf)
    lower[0] = upper[0] = 0.0
    # Once the controls are at rest for good, the cut-off just follows the last event.
    trailing = system.declaration.horizon.infinite and modes[-1] == rest_mode(system) and not modes[-1].free
    if not trailing:
        lower[-1], upper[-1] = end_bounds(system, times[-1])
    columns = b.variables(times / scaling.pace, lower / scaling.pace, upper / scaling.pace)
    lengths = np.diff(times) / scaling.pace
    shortest, longest = _SHORTEST * np.minimum(lengths, 3.0), np.full(len(lengths), np.inf)
    if trailing:
        shortest[-1] = longest[-1] = lengths[-1]
    moving = (lower != upper)[1:] | (lower != upper)[:-1]
    bounded = moving & ((shortest == longest) | (not bare))
    rows = b.rows(int(bounded.sum()), shortest[bounded], longest[bounded])
    b.add(rows, columns[1:][bounded], 1.0)
    b.add(rows, columns[:-1][bounded], -1.0)

    if anchor:
        stretches, rows = b.variables(np.zeros(len(lengths))), b.rows((len(lengths), 1))
        b.add(rows[:, 0], stretches, -1.0)
        b.add_cost(stretches, anchor)
        b.add_term(Term(_stretch(), np.column_stack([columns[:-1], columns[1:]]), lengths[:, None], rows))

    c.add_dynamics(levels, columns, boxed=False)
    c.add_finals()
    for k in range(len(system.orders)):
        _path_constraint(c, k, nodes, modes, bare)
    if not bare:
        _guards(c, modes)
    for k, node in enumerate(nodes):
        if node.continuity and not node.continuity.loose:
            weights = node.continuity.weights * scaling.levels
            row, at, weights = b.rows(1), c.junctions[k], weights / (np.abs(weights).max() or 1.0)
            b.add(row, levels[at], weights)
            b.add(row, levels[at + 1 : at + 1 + degree], -c.scheme.to_start[:, None] * weights)

    values = optimizer.optimize(
        b, start=Start.NEAR, tolerance=1e-8 if anchor else max(1e-2 * optimizer.tolerance, 1e-12)
    )
    found = np.where(lower == upper, times, values[columns] * scaling.pace)
    found[-1] = np.clip(found[-1], lower[-1], upper[-1])
    vanishing = moving & (np.diff(values[columns]) < 1.01 * shortest) & (shortest < longest)
    if bare and vanishing.any():
        raise SolverError("A phase vanished.")
    cost = float(values[c.cost][0] * scaling.cost)
    return Solved(found, c.track(values, constant=False), cost, np.flatnonzero(vanishing).tolist())


@cache
def _stretch() -> Any:
    ends, length = ca.SX.sym("ends", 2), ca.SX.sym("length")
    return ca.Function("stretch", [ends, length], [((ends[1] - ends[0]) / length - 1) ** 2])


def _levels(c: Collocation, modes: Sequence[Mode], terms: int, bare: bool) -> Indices:
    """An unknown for each control at each node; at a bound it is fixed."""
    system, b, affine = c.system, c.builder, c.system.affine
    sides = np.array([mode.sides for mode in modes]).reshape(len(modes), -1)[c.phase_of]
    least, most = level_bounds(system) / c.scaling.levels
    room = (np.inf if bare else 0.3) * np.where(np.isfinite(most - least) & (most > least), most - least, 1.0)
    lower, upper = (
        np.where(sides == FREE, end, np.where(sides == LOWER, least, most))
        for end in (least - room, most + room)
    )
    guess = c.guess.levels(c.inside) / c.scaling.levels
    singular = []
    for k, mode in enumerate(modes):
        if mode.may_be_singular(affine):
            at = np.arange(c.junctions[k] + 1, c.junctions[k + 1] + 1)
            leverage = (
                np.abs(system.leverage(c.guess.points(system, c.inside[at]))).mean(axis=0) * c.scaling.levels
            )
            held = holders(mode, leverage, affine).values()
            singular += [(k, at, j) for j in mode.free if affine[j] and j not in held]
    for _, at, j in singular:
        lower[at, j], upper[at, j] = least[j], most[j]
    # The start is no collocation node, so its controls would be loose.
    lower[0] = upper[0] = np.clip(guess[0], lower[0], upper[0])
    levels = b.variables(guess, lower, upper)
    # Left free at every node, a singular control would chatter.
    for k, at, j in singular:
        start, end = c.grid.times[k : k + 2]
        series = basis(2 * (c.times[at] - start) / (end - start) - 1, min(terms, len(at) // 2))
        rows = b.rows(len(at))
        b.add(rows, levels[at, j], -1.0)
        b.add(rows[:, None], b.variables(np.linalg.lstsq(series, guess[at, j], rcond=None)[0]), series)
    return levels


def _path_constraint(
    c: Collocation, k: int, nodes: Sequence[Node], modes: Sequence[Mode], bare: bool
) -> None:
    order = c.system.orders[k]
    riding = np.array([k in mode.active for mode in modes])
    on_boundary = riding[c.phase_of]
    c.hold(k, 1 + np.flatnonzero(on_boundary[1:]), _DAMPING)
    for index, (node, at) in enumerate(zip(nodes, c.junctions, strict=True)):
        if index < len(modes) and riding[index] and not (index and riding[index - 1]):
            # At the start there is nothing to choose, unless a variable enters.
            for link in range(order):
                if index or c.system.chosen_at_start(k, link):
                    c.constrain(k, link, at, 0.0, 0.0)
        if k in node.touches and (index or c.system.chosen_at_start(k, 0)):
            c.constrain(k, 0, at, 0.0 if bare else -np.inf, 0.0)
            if 0 < index < len(modes) and not (node.switch or node.knot):
                c.constrain(k, 1, at, 0.0, 0.0)
                if order > 1 and not bare:
                    c.constrain(k, 2, at, -np.inf, 0.0)


def _guards(c: Collocation, modes: Sequence[Mode]) -> None:
    system = c.system
    heights = system.values(c.guess.points(system, c.times))[1] / c.scaling.constraints[: len(system.orders)]
    # A tight guard would bend an interior control, and hide where that crosses over to the next arc.
    bendable = np.array([sum(not system.affine[j] for j in mode.free) > len(mode.active) for mode in modes])
    margins = np.where(bendable, 30 * GUARD, GUARD)[c.phase_of]
    for k, column in enumerate(heights.T):
        guarded = np.array([k not in mode.active for mode in modes])[c.phase_of] & (column > -0.5)
        guarded[0] = False
        c.constrain(k, 0, np.flatnonzero(guarded), -np.inf, margins[guarded])
