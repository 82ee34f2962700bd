"""Further sketches, once an optimum has passed the check. With a linear control, others differ by a pulse.

A high barrier smooths shallow optima away. And where a switching function comes close to zero and turns back,
a long pulse may pay though a short one does not, which no check of first order can see.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...backends.program import Start
from ...checking.arcs import LOWER, UPPER, runs
from ...checking.replay import replay
from ...checking.verdict import Verdict
from ...errors import SolverError
from ..optimizer import Optimizer
from ..transcription.policies import track_of
from ..transcription.track import Track
from .first_guess import guess_tracks
from .formulations import QUICK
from .starts import Explored, try_start

# A miss is near if the function falls to this share of what it reaches both before and after.
_NEAR = 0.25
_MOST_PULSES = 2
# In units of the pace.
_WIDTH = 4.0


class _Miss(NamedTuple):
    share: float
    time: float
    control: int
    # The bound at which the control stayed.
    side: int


def second_look(optimizer: Optimizer, verdict: Verdict, known: list[Explored]) -> list[Explored]:
    """The new sketches that keep the constraints."""
    system, found, scaling = verdict.run.system, list(known), known[0].scaling
    # With no horizon, each pulse would call for another end.
    if not any(system.affine) or system.periods or system.declaration.horizon.infinite:
        return []
    formulation, (guess, other) = QUICK[0] if scaling.logged.any() else QUICK[1], guess_tracks(system)
    if guess.sound:
        try_start(optimizer, system, found, formulation, [guess, other], Start.CENTRAL)
    for start in _pulsed_tracks(verdict, scaling.pace, optimizer.tick):
        try_start(optimizer, system, found, formulation, [start, known[0].sketch.track], Start.OWN)
    return [new for new in found if not (new.breach or any(new is old for old in known))]


def _pulsed_tracks(verdict: Verdict, pace: float, tick: Callable[[], None]) -> Iterator[Track]:
    """The run with a pulse at each of its nearest misses."""
    system, policy = verdict.run.system, verdict.run.policy
    for _, time, j, side in sorted(_near_misses(verdict))[:_MOST_PULSES]:
        control, reach = system.declaration.controls[j], _WIDTH * pace / 2
        law = control.upper if side == LOWER else control.lower
        cut = policy.cut_at(np.array([time - reach, time + reach]))
        stops = [*(stage.start for stage in cut.stages[1:]), cut.end]
        stages = [
            replace(stage, laws=(*stage.laws[:j], law, *stage.laws[j + 1 :]), active=())
            if abs((stage.start + stop) / 2 - time) < reach
            else replace(stage, active=())
            for stage, stop in zip(cut.stages, stops, strict=True)
        ]
        with suppress(SolverError):
            yield track_of(replay(system, replace(cut, stages=stages), rough=True, tick=tick))


def _near_misses(verdict: Verdict) -> Iterator[_Miss]:
    """The nearest in each stretch for which a linear control stays at one of its two bounds."""
    run, system = verdict.run, verdict.run.system
    if verdict.duals is None:
        return
    times, (lower, upper) = run.times.ravel(), system.values(run.points)[3:]
    for j in np.flatnonzero(system.affine).tolist():
        room = (upper - lower)[..., j].ravel()
        for side, bound in ((LOWER, lower), (UPPER, upper)):
            apart = np.abs(run.controls - bound)[..., j].ravel()
            margins = -side * verdict.duals.switching[..., j].ravel()
            for first, last in runs((apart < 1e-9 * room) & np.isfinite(room)):
                own = margins[first:last]
                rims = np.minimum(np.maximum.accumulate(own), np.maximum.accumulate(own[::-1])[::-1])
                shares = np.where(rims > 1e-3 * own.max(), own / rims, 1.0)
                if shares.min() < _NEAR:
                    yield _Miss(float(shares.min()), float(times[first + shares.argmin()]), j, side)
