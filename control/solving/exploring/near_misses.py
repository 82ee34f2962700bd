"""Starts with one more pulse, for an optimum that the check accepts.

Where a switching function comes close to zero and turns back, a short pulse would not pay. A long one may,
since it changes the course of the states, and no check of first order can see that.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...checking.arcs import LOWER, UPPER, runs
from ...checking.policy import Policy
from ...checking.replay import replay
from ...checking.verdict import Verdict
from ...errors import SolverError
from ..transcription.policies import track_of
from ..transcription.track import Track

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


def pulsed_tracks(verdict: Verdict, pace: float, tick: Callable[[], None]) -> Iterator[Track]:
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
            yield track_of(replay(system, Policy(stages, cut.end, cut.variables), rough=True, tick=tick))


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
