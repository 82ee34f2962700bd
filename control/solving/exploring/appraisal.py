"""Whether a first sketch is new, and whether it can be believed."""

import numpy as np

from ...checking.policy import Policy, Stage
from ...checking.replay import replay
from ...errors import SolverError
from ...modelling.system import System
from ..transcription.coordinates import scaled_states
from ..transcription.scaling import Scaling, scaling_from
from ..transcription.sketch import Sketch
from ..transcription.track import Track

_ALIKE = 0.03
# The share of its range by which a compartment may differ between a sketch and its replay.
_ASTRAY = 0.5
_DEARER = 0.2


def alike(system: System, scaling: Scaling, earlier: Sketch, later: Sketch) -> bool:
    """Whether two sketches take the states the same way, by the same means."""
    first = earlier.track
    shares = np.linspace(0, 1, 200)
    ours, theirs = (
        track.states(system, shares * track.end)[:, system.symbolic.relevant]
        for track in (first, later.track)
    )
    apart = np.abs(ours - theirs).mean(axis=0) / np.maximum(
        np.ptp(ours, axis=0), np.where(scaling.logged, 0, scaling.states)
    )
    # Controls may chatter differently on the same arc, so they are compared by what they have added up to.
    efforts = [track.levels.integral()(shares * track.end) for track in (first, later.track)]
    spent = np.abs(earlier.levels).T @ np.diff(earlier.edges) + _ALIKE * scaling.levels * first.end
    drift = np.abs(efforts[0] - efforts[1]).max(axis=0) / spent
    return bool(max(apart.max(), drift.max(initial=0.0), abs(later.track.end / first.end - 1)) < _ALIKE)


def far(system: System, scaling: Scaling, found: Sketch, start: Track) -> bool:
    """Whether the mesh is too coarse for where the optimum turned out to move."""
    states = scaled_states(system, scaling, found.track.states(system, found.edges), found.edges)
    weights = np.where(scaling.logged, 0.25 * (states[1:] > states.max(axis=0) - 5), 1)
    steps = (np.abs(np.diff(states, axis=0)) * weights)[
        :, np.isin(system.symbolic.relevant, system.symbolic.dynamic)
    ]
    return bool(steps.max() > 0.35 or not 0.5 < found.track.end / start.end < 2)


def chatters(scaling: Scaling, found: Sketch) -> bool:
    """Whether a control swings to and fro, as a dynamic mode may make it on a singular arc."""
    return bool(np.any(np.abs(np.diff(found.levels, axis=0)).sum(axis=0) > 6 * scaling.levels))


def misleads(system: System, found: Sketch, tracks: list[Track], *, logarithms: bool) -> bool:
    """Whether a sketch owes its course to the mesh's error. A replay decides, if there is cause to doubt it.

    Without logarithms that error can wipe out a small epidemic, and so end the measures for free. With them,
    one long interval can hold an outbreak of more people than there are, which is dearer than any start.
    """
    dearest = max(track.cost(system) for track in tracks if track is tracks[0] or not track.exploded)
    if logarithms and not found.cost > dearest + _DEARER * abs(dearest):
        return False
    if not (scaling := scaling_from(system, *tracks)).logged.any():
        return False
    track, logged = found.track, np.array(system.symbolic.relevant)[scaling.logged]
    laws = tuple(
        lambda times, j=j: track.controls(system, times)[..., j] for j in range(len(system.controls))
    )
    try:
        run = replay(system, Policy([Stage(0.0, laws, found.edges)], track.end, track.variables), rough=True)
    except SolverError:
        return False
    real = np.concatenate(run.states)[:, logged]
    apart = np.abs(track.states(system, run.times.ravel())[:, logged] - real).max(axis=0)
    return bool(np.any(apart > _ASTRAY * np.ptp(real, axis=0)))
