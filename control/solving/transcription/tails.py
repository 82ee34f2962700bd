"""What the controls do after the cut-off of an infinite horizon.

Usually they rest. Under discounting they may never do so, but from some time on it hardly matters what they
do, as long as the constraints hold.
"""

import math
from contextlib import suppress

import casadi as ca
import numpy as np

from ...arrays import Array
from ...checking.policy import Law, Policy, Stage
from ...checking.replay import replay
from ...checking.verdict import TOLERANCE
from ...errors import SolverError
from ...modelling.sizes import Sizes
from ...modelling.system import System
from .track import Track

# Discount factors. Below the first a sketch cannot be read. At the second the tail takes over, since a
# program lets go of the constraints towards its cut-off at the third.
FAINT, TAIL, NEGLIGIBLE = 1e-3, 1e-6, 1e-7
_TIMES = np.r_[0.0, np.geomspace(1e-4, 1e8, 1200)]


def fading_time(system: System, factor: float) -> float:
    """When discounting has made all that is yet to be spent this much smaller. Infinite if it never does."""
    s, count = system.symbolic, len(system.declaration.states)
    finals = ca.vertcat(s.cost, s.end)
    if not (s.timed and system.declaration.horizon.infinite) or ca.depends_on(finals, s.x[:count]):
        return math.inf
    times, later = _spending(system)
    faded = np.all(later <= factor * later[0], axis=1) & later[0].any()
    return float(times[faded.argmax()]) if faded.any() else math.inf


def discounted(system: System) -> bool:
    return fading_time(system, NEGLIGIBLE) < math.inf


def _spending(system: System) -> tuple[Array, Array]:
    """Times, and the highest rate from then on at which the cost and each end constraint would change."""
    s, finals = system.symbolic, ca.vertcat(system.symbolic.cost, system.symbolic.end)
    spending = s.evaluator("spending", lambda: [ca.jtimes(finals, s.x, s.rates)])
    points = np.tile(system.generic_points[0], (len(_TIMES), 1))
    points[:, 0] = _TIMES
    with np.errstate(all="ignore"):
        rates = np.nan_to_num(np.abs(spending.vectors(system.with_table_values(points))[0]), nan=0.0)
    return _TIMES, np.maximum.accumulate(rates[::-1])[::-1]


def tail(system: System, track: Track, end: float) -> Stage:
    """The last stage of a policy that follows a track up to about `end`."""
    if end < fading_time(system, FAINT):
        return Stage(end, system.rest)
    held = tuple(track.controls(system, end * (1 - 1e-12)).tolist())
    hardest = tuple(
        far if (far := u.upper if law == u.lower else u.lower) not in (-math.inf, math.inf) else 2 * now
        for u, law, now in zip(system.declaration.controls, system.rest, held, strict=True)
    )
    options: list[tuple[Law, ...]] = [held, system.rest, hardest]
    for laws in options if system.orders else ():
        with suppress(SolverError):
            run = replay(
                system,
                Policy([Stage(end, laws)], np.inf, track.variables),
                track.states(system, end),
                rough=True,
            )
            if Sizes(system, run.points).heights(run.points).max() <= TOLERANCE / 2:
                return Stage(end, laws)
    return Stage(end, hardest if system.orders else held)
