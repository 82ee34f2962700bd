"""Where to put the intervals of a mesh."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...modelling.system import System
from .coordinates import scaled_states
from .scaling import Scaling
from .track import Track

_FEWEST, _MOST = 50, 250
_MOST_KNOTS = 400
_FEW_SWITCHES, _PER_WINDOW = 8, 12
_RIPPLE = 0.06
# The share by which an interval may be longer than its neighbour.
_GRADING = 0.2
# In units of the pace.
_LONGEST_STEERED = 8.0


def first_mesh(system: System, scaling: Scaling, guess: Track) -> Array:
    """Edges that crowd where the guess moves fast, and where its controls start or stop."""
    times = guess.samples()
    middles, steps = (times[1:] + times[:-1]) / 2, np.diff(times)
    levels = guess.levels(times)
    resting = np.all(np.abs(levels - levels[-1]) <= 1e-9 * scaling.levels, axis=1)
    events = middles[resting[1:] != resting[:-1]]
    density = np.maximum(
        _speed(system, scaling, guess, times, logs=1.2, others=8.0), _FEWEST / 1.5 / guess.end
    )
    # A constant in place of a drifting control leaves a ripple that grows with the interval squared.
    drift = np.abs(np.diff(levels, axis=0) / scaling.levels).max(axis=1, initial=0.0) / steps
    density = np.maximum(
        density, np.minimum(np.sqrt(drift / (_RIPPLE * 8 * scaling.pace)), 0.1 / scaling.pace)
    )
    if len(events):
        distance = np.abs(middles[:, None] - events).min(axis=1)
        density = np.maximum(density, 1 / (0.3 * scaling.pace + 0.15 * distance))
    if _oscillates(system):
        density = np.maximum(density, 0.25 / scaling.pace)
    edges = _equidistributed(times, steps / _graded(1 / density, middles), _FEWEST, _MOST)
    edges = _with_breaks(edges, system.breaks(guess.end))
    knots = np.union1d(system.model.knots_with(guess.variables), system.jumps(guess.variables, guess.end))
    knots = knots[(knots < guess.end * (1 - 1e-9)) & (np.diff(knots, prepend=0.0) > 1e-10 * knots)]
    # A window may be far shorter than anything that the guess shows.
    if len(switches := system.model.switches(guess.variables).times) in range(1, _FEW_SWITCHES + 1):
        ends = np.r_[0.0, switches[switches < guess.end], guess.end]
        for start, end in pairwise(ends):
            if np.sum(inside := (start < edges) & (edges < end)) < _PER_WINDOW:
                edges = np.union1d(edges[~inside], np.linspace(start, end, _PER_WINDOW + 1))
    if not 0 < len(knots) <= _MOST_KNOTS:
        return edges
    apart = np.abs(edges[:, None] - knots).min(axis=1) > 0.3 * np.gradient(edges)
    return np.union1d(np.r_[0.0, edges[apart], guess.end], knots)


def zoomed(edges: Array, events: Iterable[float]) -> Array:
    """The mesh with each interval at or beside an event cut in three, and its further neighbours in two."""
    parts = np.ones(len(edges) - 1, dtype=int)
    for index in np.searchsorted(edges[1:-1], list(events)):
        for reach, count in ((3, 2), (1, 3)):
            around = slice(max(index - reach, 0), index + reach + 1)
            parts[around] = np.maximum(parts[around], count)
    return subdivided(edges, np.where(np.diff(edges) > 1e-7 * edges[-1], parts, 1))


def subdivided(edges: Array, parts: ArrayLike) -> Array:
    """The mesh with each interval cut into so many equal parts."""
    marks = np.r_[0, np.cumsum(np.broadcast_to(parts, len(edges) - 1))]
    return np.interp(np.arange(marks[-1] + 1), marks, edges)


def phase_mesh(
    system: System,
    scaling: Scaling,
    guess: Track,
    start: float,
    end: float,
    *,
    held: bool,
    steered: bool = False,
    known: Sequence[float] = (),
) -> Array:
    """Fractions of a phase, for polynomials of high degree. A phase `held` on a boundary has no transient.

    In one that is `steered`, the optimiser could exploit long intervals. `known` edges proved useful before.
    """
    times = np.linspace(start, end, 41)
    density = _speed(system, scaling, guess, times, logs=0.4, others=2.5)
    if not held:
        density = np.maximum(density, 1 / (2.5 * scaling.pace + 0.5 * (times[1:] - start)))
    if steered:
        density = np.maximum(density, min(1 / (_LONGEST_STEERED * scaling.pace), 20 / (end - start)))
    if _oscillates(system):
        density = np.maximum(density, 0.06 / scaling.pace)
    masses = (density + 0.3 / (end - start)) * np.diff(times)
    edges = _equidistributed(np.linspace(0, 1, len(times)), masses, 1, 60)
    for breaks in (system.breaks(end), np.array(known)):
        edges = _with_breaks(edges, (breaks[(start < breaks) & (breaks < end)] - start) / (end - start))
    return edges


def _graded(lengths: Array, times: Array) -> Array:
    """The longest intervals within these lengths, each only a little longer than its neighbour."""
    ramp = _GRADING * times
    forward = np.minimum.accumulate(lengths - ramp) + ramp
    backward = np.minimum.accumulate((lengths + ramp)[::-1])[::-1] - ramp
    return np.minimum(forward, backward)


def _with_breaks(edges: Array, breaks: Array) -> Array:
    """With these breaks as edges too, wherever they are closer together than the mesh."""
    if len(breaks) < 2:
        return edges
    gaps, widths = np.diff(breaks), np.diff(edges)[np.searchsorted(edges[1:-1], breaks)]
    own = np.minimum(np.r_[gaps, np.inf], np.r_[np.inf, gaps])
    apart = np.abs(breaks[:, None] - edges).min(axis=1) > 0.3 * own
    return np.union1d(edges, breaks[(own < widths) & apart])


def _speed(system: System, scaling: Scaling, track: Track, times: Array, logs: float, others: float) -> Array:
    """Intervals per unit of time: so many for each e-fold of a logged state, or the range of another."""
    y = scaled_states(system, scaling, track.states(system, times), times)
    # Far below its peak, a compartment just decays, and its logarithm is a straight line.
    weights = np.where(
        scaling.logged, logs / (1 + 0.3 * np.maximum(y.max(axis=0) - y[1:] - 5, 0) ** 2), others
    )
    return (np.abs(np.diff(y, axis=0)) * weights).max(axis=1) / np.diff(times)  # type: ignore[no-any-return]


def _oscillates(system: System) -> bool:
    s = system.symbolic
    return s.made("oscillates", lambda: any(word in str(s.rates[s.relevant]) for word in ("sin(", "cos(")))


def _equidistributed(times: Array, masses: Array, fewest: int, most: int) -> Array:
    total = np.r_[0.0, np.cumsum(np.nan_to_num(masses, posinf=0) + 1e-12)]
    count = min(max(math.ceil(total[-1]), fewest), most)
    return np.interp(np.linspace(0, total[-1], count + 1), total, times)
