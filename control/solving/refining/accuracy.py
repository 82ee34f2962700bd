"""How well a mesh holds a solution, in the program's units."""

import numpy as np

from ...arrays import Array
from ...checking.arcs import FREE
from ...checking.hamiltonian import control_sizes
from ...checking.replay import Replay
from ...checking.verdict import Verdict
from ..transcription.coordinates import scaled_states
from ..transcription.tails import FAINT, fading_time
from ..transcription.track import Track
from .phases import Setting

# The replay stores a compartment to fewer digits once it is below this share of its peak.
_FADED = 1 / 30


def roughness(setting: Setting, track: Track) -> tuple[Array, Array]:
    """The last terms of the states' and of the controls' series on each interval."""
    s, scaling = setting.system.symbolic, setting.scaling
    states = (np.abs(track.curves.series[:, -2:]) / scaling.states)[..., ~np.isin(s.relevant, s.quadratures)]
    levels = np.abs(track.levels.series[:, -1:]) / scaling.levels
    return states.max(axis=(1, 2)), levels.max(axis=(1, 2), initial=0.0)


def mismatch(setting: Setting, track: Track, run: Replay) -> float:
    """The largest difference between the collocation's states and the replay's."""
    system, scaling, edges = setting.system, setting.scaling, track.curves.edges
    edges = edges[edges <= fading_time(system, FAINT)]
    states = track.states(system, edges), run.curves(edges)[:, : system.size]
    ours, replayed = (scaled_states(system, scaling, x, edges) for x in states)
    weights = np.where(scaling.logged, np.minimum(1, np.exp(ours - ours.max(axis=0)) / _FADED), 1)
    return float((np.abs(ours - replayed) * weights).max())


def residuals(verdict: Verdict, track: Track) -> Array:
    """How far the free controls are from stationary on each interval, squared, as a share of the worst."""
    run, edges = verdict.run, track.curves.edges
    assert verdict.duals is not None
    free = np.array([np.equal(mode.sides, FREE) for mode in verdict.contacts.modes])[run.stage_of]
    errors = (np.abs(verdict.duals.switching).max(axis=1) * free * control_sizes(run)).max(axis=1)
    worst = np.zeros(len(edges) - 1)
    np.maximum.at(worst, np.searchsorted(edges[1:-1], run.times.mean(axis=1)), errors)
    return np.asarray((worst / (worst.max() or 1.0)) ** 2)
