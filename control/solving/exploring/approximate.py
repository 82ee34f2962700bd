"""When no arcs pass the check: the best policy on a mesh, which keeps the constraints between nodes too."""

from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from ...arrays import Array
from ...checking.arcs import FREE, Mode
from ...checking.contacts import find_contacts
from ...checking.replay import Replay, replay
from ...checking.verdict import TOLERANCE, judge
from ...modelling.system import System
from ..arcs.intervals import Intervals
from ..optimizer import Optimizer
from ..refining.refine import Candidate, policy_of
from ..transcription.meshes import subdivided
from ..transcription.scaling import Scaling
from ..transcription.sketch import Sketch, sketch
from ..transcription.track import level_bounds
from .explore import Explored

_MOST_TIGHTENINGS = 5
_DEGREE = 4
# Tightening leaves the peaks this far, at most, below their bound.
_NEAR = 3e-4


def approximate(optimizer: Optimizer, system: System, explored: Explored) -> tuple[Candidate, float]:
    """The policy, and an estimate of the optimal cost that errs on the low side."""
    scaling, coarse = explored.scaling, explored.sketch
    edges, margins = subdivided(coarse.edges, 2), np.zeros(len(system.orders))
    found = coarse
    for attempt in range(_MOST_TIGHTENINGS + 1):
        found = sketch(
            optimizer,
            system,
            scaling,
            found.track,
            edges,
            degree=_DEGREE,
            penalty=explored.penalty,
            margins=margins,
        )
        edges = found.edges
        if attempt == 0:
            # Halving the mesh gains at least half of what is left to gain, even at first order.
            floor = found.cost - 2 * abs(found.cost - coarse.cost) - 1e-7 * scaling.cost
        run = _replayed(system, scaling, found)
        contacts = find_contacts(run, TOLERANCE)
        optimizer.note(
            f"on {len(edges) - 1} intervals: cost {found.cost:.10g}, breach {contacts.violation:.1e}"
        )
        if contacts.violation <= 0.5 * TOLERANCE:
            break
        # Tightening moves the peaks a little, so what is left after the first time is taken off everywhere.
        margins = margins + 1.2 * _excess(run, contacts.scales, edges) + (attempt > 0) * contacts.violation
    verdict = replace(judge(run, contacts), **_duals_of_the_mesh(run))
    return Candidate(verdict, abs(verdict.cost - found.cost)), floor


def _duals_of_the_mesh(run: Replay) -> dict[str, Any]:
    """Steps in a control cannot ride a state constraint. They touch it again and again."""
    orders = run.system.orders
    stages = [replace(s, active=tuple(c for c in s.active or () if not orders[c])) for s in run.policy.stages]
    touching = replace(run, policy=replace(run.policy, stages=stages))
    verdict = judge(touching, find_contacts(touching, _NEAR), _NEAR)
    return {"run": verdict.run, "duals": verdict.duals}


def _replayed(system: System, scaling: Scaling, found: Sketch) -> Replay:
    # Only a control that is all but on its bound may be put there, or the replay would drift.
    lower, upper = level_bounds(system)
    loose = np.minimum(found.levels - lower, upper - found.levels) > 1e-6 * scaling.levels
    intervals = Intervals(system, scaling, found)
    spelt = (intervals.spelt_out(mode, k) for k, mode in enumerate(intervals.modes()))
    modes = [
        Mode(tuple(FREE if off else side for side, off in zip(mode.sides, row, strict=True)), mode.active)
        for mode, row in zip(spelt, loose, strict=True)
    ]
    starts = [
        next(group)
        for _, group in groupby(zip(found.edges.tolist(), modes, strict=False), key=lambda pair: pair[1])
    ]
    return replay(system, policy_of(system, found.track, starts, found.track.end))


def _excess(run: Replay, scales: Array, edges: Array) -> Array:
    """How far each path constraint is broken in or beside each interval."""
    system, count = run.system, len(run.system.orders)
    times = subdivided(edges, 16)
    values = run.curves(times)
    points = system.points(times, values[:, : system.size], values[:, system.size :], run.policy.variables)
    heights = (
        np.maximum(system.values(points)[1][:-1] / scales[:count], 0)
        .reshape(len(edges) - 1, 16, count)
        .max(axis=1)
    )
    padded = np.pad(heights, ((1, 1), (0, 0)))
    return np.maximum.reduce([padded[:-2], padded[1:-1], padded[2:]])  # type: ignore[no-any-return]
