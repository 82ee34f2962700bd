"""The unknowns of a policy that is constant on each interval of a mesh."""

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np

from ...arrays import Array
from ...backends.program import Indices
from ...checking.policy import Policy, Stage
from ...modelling.declaration import Declaration
from ...modelling.model import Model
from ...modelling.system import System
from ..exploring.starts import Explored
from ..transcription.meshes import subdivided
from ..transcription.policies import stages_of_steps
from ..transcription.tails import FAINT, fading_time

# About so many intervals share the time in which the controls act, and each has at least so many steps.
_INTERVALS, _STEPS = 130, 3
# A control acts where it is this far from its rest.
_ACTING = 1e-3
# The longest step, in units of the pace, and the most steps.
_LONGEST_STEP, _MOST_STEPS = 0.25, 8000
# With no horizon, the constraints are watched for this many times as long as the controls may act.
_TAIL = 2.0
# How often a start swings between the bounds, while a control is further than this from both.
_SWINGS, _FREE = (9, 15), 0.01


@dataclass(frozen=True)
class Mesh:
    """The unknowns are the controls' values and then the variables, in units of `scales`.

    `places` has the unknown that each control is on each interval between `edges`. `columns` has the same for
    each step between `times`, or the number of unknowns where the controls are at `rest`. No row of `changes`
    times the unknowns may exceed 1.
    """

    declaration: Declaration
    system: System
    cost_scale: float
    edges: Array
    places: Indices
    times: Array
    columns: Indices
    rest: Array
    scales: Array
    guess: Array
    lower: Array
    upper: Array
    changes: Array

    def chosen(self, unknowns: Array) -> tuple[Array, Array]:
        """The controls on each step, and the variables."""
        values = unknowns * self.scales
        controls = np.where(self.columns < len(values), np.append(values, 0.0)[self.columns], self.rest)
        return controls, values[len(values) - len(self.system.variable_bounds) :]

    def starts(self) -> list[Array]:
        """The guess; the same swinging between the bounds; and each control at its most throughout."""
        levels = self.guess[self.places]
        room = np.minimum(self.guess - self.lower, self.upper - self.guess)[self.places]
        room = np.minimum(room, 1.0) * self.system.affine
        free = np.cumsum(np.diff(self.edges) * (room > _FREE).any(axis=1))
        swings = [
            room * np.sign(np.sin(2 * np.pi * n * free / free[-1]))[:, None] for n in _SWINGS if free[-1]
        ]
        most = levels[np.abs(levels).argmax(axis=0), np.arange(levels.shape[1])]
        found = []
        for table in (levels, *(levels + swing for swing in swings), most):
            found.append(self.guess.copy())
            found[-1][self.places] = table
        return [np.clip(start, self.lower, self.upper) for start in found]

    def policy(self, unknowns: Array) -> Policy:
        """One stage for each stretch in which the same controls are at the same bounds."""
        system, edges = self.system, self.edges
        sides = (np.sign(unknowns - self.lower) - np.sign(self.upper - unknowns))[self.places]
        stages = stages_of_steps(edges, (unknowns * self.scales)[self.places], sides)
        if system.declaration.horizon.infinite:
            stages.append(Stage(float(edges[-1]), system.rest))
        return Policy(stages, system.model.horizon[1], self.chosen(unknowns)[1])


def mesh_for(declaration: Declaration, start: Explored) -> Mesh | None:
    """None if the problem has something that such a policy cannot express."""
    system, track, scaling = System(Model(declaration)), start.sketch.track, start.scaling
    if not _expressible(system):
        return None
    edges = _edges(system, start)
    ends = np.r_[edges, [_TAIL * edges[-1]] * declaration.horizon.infinite]
    steps = np.maximum(np.ceil(np.diff(ends) / (_LONGEST_STEP * scaling.pace)), _STEPS).astype(int)
    if steps.sum() > _MOST_STEPS:
        return None
    times, centres = subdivided(ends, steps), (edges[1:] + edges[:-1]) / 2
    places = np.tile(np.arange(len(centres))[:, None], len(system.controls))
    for periods in system.periods:
        places[:, periods.control] = periods.index(centres)
    places += np.r_[0, np.cumsum(places[-1] + 1)[:-1]]
    first = int(places.max()) + 1
    count = first + len(track.variables)
    columns = np.repeat(np.vstack([places, np.full(places.shape[1], count)])[: len(steps)], steps, axis=0)

    middles = (times[1:] + times[:-1]) / 2
    points = system.points(np.array([times[:-1], middles, times[1:]]), 0, 0, track.variables, middles)
    least, most = system.values(points)[3:]
    lower, upper, guess, scales = np.array([[-np.inf], [np.inf], [0.0], [1.0]]).repeat(count + 1, axis=1)
    np.maximum.at(lower, columns, least.max(axis=0))
    np.minimum.at(upper, columns, most.min(axis=0))
    (lower[first:count], upper[first:count]), controls = (
        system.variable_bounds.T,
        track.controls(system, centres),
    )
    guess[places], guess[first:count] = controls, track.variables
    sizes = np.maximum(np.abs(controls).max(axis=0), scaling.levels * ~np.array(system.symbolic.moving))
    scales[places], scales[first:count] = np.where(sizes > 0, sizes, 1.0), scaling.variables
    if np.any(lower > upper):
        return None
    lower, upper, guess = (
        values[:-1] / scales[:-1] for values in (lower, upper, np.clip(guess, lower, upper))
    )
    limited = [
        (np.unique(places[:, p.control]), p.max_change) for p in system.periods if p.max_change < np.inf
    ]
    rises = [np.diff(np.diag(scales[:-1])[own], axis=0) / change for own, change in limited]
    changes = np.concatenate([np.zeros((0, count)), *rises, *(-rows for rows in rises)])
    return Mesh(
        declaration=declaration,
        system=system,
        cost_scale=scaling.cost,
        edges=edges,
        places=places,
        times=times,
        columns=columns,
        rest=system.at_rest(points[1]),
        scales=scales[:-1],
        guess=guess,
        lower=lower,
        upper=upper,
        changes=changes,
    )


def _expressible(system: System) -> bool:
    s, horizon = system.symbolic, system.declaration.horizon
    moved = ca.depends_on(ca.vertcat(s.lower, s.upper), s.v) or any(system.model.moving)
    discounted = horizon.infinite and math.isfinite(fading_time(system, FAINT))
    rigid = (
        system.equalities.any() or system.kinks or any(p.levels or not p.max_change for p in system.periods)
    )
    return bool(system.controls) and not (horizon.free or moved or discounted or rigid)


def _edges(system: System, start: Explored) -> Array:
    """The sketch's own, cut finer where it acts and for a while around that."""
    track, edges = start.sketch.track, start.sketch.edges
    points = track.points(system, (edges[1:] + edges[:-1]) / 2)
    acting = (
        np.abs(track.controls(system, points[:, 0]) - system.at_rest(points)) > _ACTING * start.scaling.levels
    )
    busy = np.convolve(acting.any(axis=1), np.ones(5))[2:-2] > 0
    width = (np.diff(edges) @ busy or edges[-1]) / _INTERVALS
    return subdivided(edges, np.where(busy, np.maximum(np.rint(np.diff(edges) / width), 1), 1).astype(int))
