"""Sketches in which only the constraints matter, made accurate where they bind."""

import numpy as np

from ...arrays import Array
from ...modelling.system import System
from ..newton.sketches import Newton
from ..optimizer import Optimizer
from ..transcription.meshes import subdivided, zoomed
from ..transcription.scaling import Scaling
from ..transcription.sketch import KEPT, Sketch, sketch
from ..transcription.track import Track

_MOST_ZOOMS = 2
# The nodes inside an interval are far less accurate than its edges, and can break a constraint by themselves.
_FINE_DEGREE = 5
# Beside this price the cost counts just enough to keep unbounded controls finite.
_OVERRIDING = 1e6
# A breach larger than this is not the mesh's fault.
PLAIN = 2e-2
# Nor is one that a finer mesh changes by less than this share, unless it is faint.
_STEADY, _FAINT = 0.05, 3e-4
_MOST_INTERVALS = 500


def least_breach(
    optimizer: Optimizer, system: System, scaling: Scaling, track: Track, edges: Array, sure: Sketch | None
) -> tuple[Sketch, bool]:
    """The policy that breaks the constraints least, and whether that breach is sure to outlast any mesh.

    If another start has led to a breach that is `sure`, it is not found again.
    """
    if found := Newton(optimizer, system, scaling, track).sketch(track, KEPT, _OVERRIDING):
        return found, bool(found.slack.max() > _FAINT)
    found = sketch(optimizer, system, scaling, track, edges, degree=3, penalty=_OVERRIDING)
    for _ in range(_MOST_ZOOMS):
        breach = found.slack.max()
        optimizer.note(f"the least breach is {breach:.3g} on {len(found.edges) - 1} intervals")
        if not KEPT < breach < PLAIN:
            return found, bool(breach > KEPT)
        if sure and abs(breach / sure.slack.max() - 1) < 2 * _STEADY:
            return sure, True
        edges = finer(system, scaling, found)
        found = sketch(
            optimizer, system, scaling, found.track, edges, degree=_FINE_DEGREE, penalty=_OVERRIDING
        )
        if abs(found.slack.max() - breach) < _STEADY * breach:
            return found, bool(breach > _FAINT)
    return found, False


def finer(system: System, scaling: Scaling, found: Sketch) -> Array:
    """A mesh that is finer where a path constraint binds or a control jumps."""
    edges = found.edges
    if len(edges) > _MOST_INTERVALS:
        return edges
    binding = (found.heights(system, scaling).max(axis=1) - found.slack[: len(system.orders)] > -1e-5).any(
        axis=1
    )
    jumps = (np.abs(np.diff(found.levels, axis=0)) > 0.3 * scaling.levels).any(axis=1)
    if binding.sum() + jumps.sum() > 12:
        return subdivided(edges, 1 + (binding | np.r_[jumps, False] | np.r_[False, jumps]))
    return zoomed(edges, np.r_[found.nodes[binding, 0], edges[1:-1][jumps]])
