"""Where an infinite horizon may be cut off. Cut too early, the best policy only postpones the epidemic."""

import numpy as np

from ...arrays import Array
from ...checking.policy import Policy, Stage
from ...checking.replay import Replay, replay
from ...errors import SolverError
from ...modelling.system import System
from ..transcription.scaling import Scaling
from ..transcription.sketch import Sketch
from ..transcription.tails import NEGLIGIBLE, discounted, fading_time

# The share of its scale by which a control must be off its rest to be at work.
_BUSY = 0.05


def settling_time(run: Replay, scaling: Scaling, tolerance: float) -> float:
    """The time after which the cost and the end constraints stop changing. Zero if they never do."""
    if np.isfinite(run.policy.end) or not run.settled:
        return 0.0
    values = finals(run.system, scaling, run.points).reshape(run.times.size, -1)
    changing = np.abs(values - values[-1]).max(axis=1) > tolerance
    return min(float(run.times.ravel()[changing].max(initial=0.0)), fading_time(run.system, NEGLIGIBLE))


def lasts(system: System, scaling: Scaling, sketch: Sketch) -> bool:
    """Whether a sketch, left alone after its end, keeps the constraints for good at no further cost."""
    track = sketch.track
    # Where the controls earn something, as in using up a stock, to rest costs nothing but forgoes that.
    if discounted(system):
        rest = system.at_rest(track.points(system, track.end))
        if np.any(np.abs(track.controls(system, track.end) - rest) > _BUSY * scaling.levels):
            return False
    policy = Policy([Stage(track.end, system.rest)], np.inf, track.variables)
    try:
        run = replay(system, policy, track.states(system, track.end), rough=True)
    except SolverError:
        return False
    heights = scaling.sizes.heights(run.points)
    values = finals(system, scaling, run.points[[0, -1], [0, -1]])
    kept = heights.max(initial=-1.0) <= 1e-6 + sketch.slack[: len(system.orders)].max(initial=0.0)
    return bool(run.settled and kept and np.ptp(values, axis=0).max() < 1e-3)


def finals(system: System, scaling: Scaling, points: Array) -> Array:
    """The cost and the end constraints, in the program's units."""
    cost, _, end, _, _ = system.values(points)
    return np.concatenate([cost / scaling.cost, end / scaling.constraints[len(system.orders) :]], axis=-1)
