"""The best of the runs in which every control keeps to one effort. It is found by simulation alone."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from ...modelling.sizes import Sizes
from ...modelling.system import System
from ..transcription.tails import discounted
from ..transcription.track import Track
from .first_guess import steady_track

_EFFORTS, _HALVINGS, _MOST_EFFORT = 8, 5, 8
# In units of the pace.
_LONG = 250.0
# A run that costs so many times as much as another has exploded.
_EXPLODED = 1e3
# A feedback that breaks the constraints by less than this, relatively, is a fair start.
_NEARLY = 0.02


def tamed(
    system: System, guess: Track, other: Track, hardest: Track, tick: Callable[[], None]
) -> list[Track]:
    """The two starts and, if they are long or explode, the best steady run, which leads if it is better.

    Over a long run, a small error in a rate of growth becomes many decades, which spoil the scales too.
    """
    long = guess.end > _LONG * system.time_scale(guess.points(system, 0.0)) or discounted(system)
    if not (long or _exploded(system, guess, hardest)):
        return [guess, other]
    best = best_steady_track(system, guess, tick)
    breach, cost = _score(system, guess)
    # It may be cheap only because it breaks the constraints.
    if not best.sound or _score(system, best)[0] > breach + _NEARLY:
        return [guess, other]
    guess, other = (replace(track, exploded=_exploded(system, track, best)) for track in (guess, other))
    return [guess, best, other] if breach < _NEARLY and cost < best.cost(system) else [best, guess, other]


def _exploded(system: System, track: Track, beside: Track) -> bool:
    return track.cost(system) > _EXPLODED * abs(beside.cost(system)) > 0


def best_steady_track(system: System, guess: Track, tick: Callable[[], None]) -> Track:
    """The cheapest that keeps the constraints, or else the one that breaks them least."""

    @cache
    def tried(effort: float) -> tuple[tuple[float, float], Track]:
        tick()
        track = steady_track(system, guess, effort)
        return _score(system, track), track

    step = 1 / _EFFORTS
    best = min((step * np.arange(1, _EFFORTS + 1)).tolist(), key=lambda effort: tried(effort)[0])
    # Past full effort, only controls with no bound in sight go further.
    while 1 <= best < _MOST_EFFORT and tried(2 * best)[0] < tried(best)[0]:
        step, best = best * 2, best * 2
    for _ in range(_HALVINGS):
        step /= 2
        best = min((best, best - step, best + step), key=lambda effort: tried(effort)[0])
    return tried(best)[1]


def _score(system: System, track: Track) -> tuple[float, float]:
    """The largest relative breach, and the cost."""
    points = track.points(system, track.samples())
    with np.errstate(all="ignore"):
        breach, cost = float(Sizes(system, points).breach(points)), track.cost(system)
    return (breach, cost) if track.sound and np.isfinite(breach + cost) else (np.inf, np.inf)
