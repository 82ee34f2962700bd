"""Where an infinite horizon may be cut off. Cut too early, the best policy only postpones the epidemic."""

import numpy as np

from ...arrays import Array
from ...checking.policy import Policy, Stage
from ...checking.replay import Replay, replay
from ...errors import SolverError
from ...modelling.system import System
from ..arcs.structure import Structure
from ..transcription.scaling import Scaling
from ..transcription.sketch import Sketch
from ..transcription.track import Track


def settling_time(run: Replay, scaling: Scaling, tolerance: float) -> float:
    """The time after which the cost and the end constraints stop changing. Zero if they never do."""
    if np.isfinite(run.policy.end) or not run.settled:
        return 0.0
    finals = _finals(run.system, scaling, run.points).reshape(run.times.size, -1)
    changing = np.abs(finals - finals[-1]).max(axis=1) > tolerance
    return float(run.times.ravel()[changing].max(initial=0.0))


def lasts(system: System, scaling: Scaling, sketch: Sketch) -> bool:
    """Whether a sketch, left alone after its end, keeps the constraints for good at no further cost."""
    track = sketch.track
    policy = Policy([Stage(track.end, system.rest)], np.inf, track.variables)
    try:
        run = replay(system, policy, track.states(system, track.end), rough=True)
    except SolverError:
        return False
    heights = system.values(run.points)[1] / scaling.constraints[: len(system.orders)]
    finals = _finals(system, scaling, run.points[[0, -1], [0, -1]])
    kept = heights.max(initial=-1.0) <= 1e-6 + sketch.slack[: len(system.orders)].max(initial=0.0)
    return bool(run.settled and kept and np.ptp(finals, axis=0).max() < 1e-3)


def trimmed(system: System, scaling: Scaling, track: Track, structure: Structure) -> Structure:
    """The structure cut off soon after its last touch, if it has no horizon and nothing changes later."""
    if not system.declaration.horizon.infinite:
        return structure
    end = structure.last_event + scaling.pace
    finals = _finals(system, scaling, track.points(system, np.array([end, track.end])))
    if structure.last_event > structure.times[-2] and np.ptp(finals, axis=0).max() < 1e-5:
        return structure.until(end)
    return structure.until(max(end, structure.end))


def _finals(system: System, scaling: Scaling, points: Array) -> Array:
    cost, _, end, _, _ = system.values(points)
    return np.concatenate([cost / scaling.cost, end / scaling.constraints[len(system.orders) :]], axis=-1)
