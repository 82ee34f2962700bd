"""The rule of the `safe` policy: do the least today that leaves the cap safe if full braking starts tomorrow.

Safe means that on each day ahead, the predicted mean lies `margin` standard deviations under the cap. The
deviation grows from the filter's covariance by the noise of the flows, so the room that is kept is wide when
little is known or the brakes are weak, and narrow otherwise.
"""

import math
from statistics import NormalDist

import numpy as np

from ..arrays import Array
from ..estimation.estimate import packed
from .control_range import FARTHEST, ControlRange, least_share
from .protocol import Observation


class Braking:
    """It looks `reach` days ahead, and further for a run still heading for the cap; never past `end`."""

    def __init__(self, control_range: ControlRange, margin: float, reach: int = 30, end: float = math.inf):
        self._control_range, self.margin, self._reach, self._end = control_range, margin, reach, end

    def __call__(self, seen: Observation) -> Array:
        return self.decide(seen.day, packed(seen.estimate))[0]

    def decide(self, day: int, rows: Array) -> tuple[Array, Array]:
        """For rows with a covariance: the control, and an excess that is positive if none is safe."""
        rest, brake = self._control_range.ends(day, 1)[:, 0]
        # A forecast with a margin needs less accuracy than the filter does.
        step = 1.5 * self._control_range.dynamics.step_between(rows, day, (rest, brake))
        share, excess = self._share(day, rows, self._reach, step)
        return rest + share * (brake - rest), excess

    def _share(self, day: int, rows: Array, reach: int, step: float) -> tuple[Array, Array]:
        dynamics, runs = self._control_range.dynamics, rows.shape[1]
        limit = max(math.ceil(min(self._end - day, FARTHEST)), 1)
        reach = min(max(reach, 2), limit)
        rests, brakes = self._control_range.ends(day, reach)
        later = np.array(brakes[1:])
        rows[dynamics.controls] = rests[0]
        ahead, caps = dynamics.foresee(rows, day, later, step), len(dynamics.population.caps)
        room = self.margin * np.sqrt(np.maximum(ahead[:, caps:], 0.0))
        guarded = ahead[:, :caps] + room
        share, worst = np.zeros(runs), guarded.max(axis=(0, 1))

        if (chosen := np.flatnonzero(worst > 0)).size:
            means, kept = rows[: dynamics.controls.stop].take(chosen, axis=1), room.take(chosen, axis=2)

            def excess(part: Array) -> Array:
                means[dynamics.controls] = rests[0] + part * (brakes[0] - rests[0])
                return (dynamics.foresee(means, day, later, step) + kept).reshape(-1, len(part))

            share[chosen], braked = least_share(excess, guarded.reshape(-1, runs).take(chosen, axis=1), 1)
            worst[chosen] = braked.max(axis=0)
        if reach < limit:
            climb = guarded[-1] - guarded[-2]
            rising = ((climb > 0) & (guarded[-1] + climb * (limit - reach) > 0)).any(axis=0) & (share < 1)
            if rising.any():
                further = rows.compress(rising, axis=1)
                share[rising], worst[rising] = self._share(day, further, 2 * reach, step)
        # Where the forecast has no value, brake.
        share[np.isnan(worst)] = 1.0
        return share, worst


def needed_reach(control_range: ControlRange, days: int, end: float) -> int:
    """The longest time from a day that calls for braking to the peak that it averts, without any noise."""
    dynamics, reach = control_range.dynamics, 2
    rows = dynamics.pack(dynamics.start()[:, None])
    for day in range(days):
        rests, brakes = control_range.ends(day, math.ceil(min(end - day, FARTHEST)))
        step = dynamics.step_between(rows, day, (rests[0], brakes[0]))
        rows[dynamics.controls] = rests[0]
        ahead = dynamics.foresee(rows, day, np.array(brakes[1:]), step).max(axis=(1, 2))
        if ahead.max() > 0:
            reach = max(reach, int(ahead.argmax()) + 1)
            rows[dynamics.controls] = brakes[0]
        dynamics.advance(rows, day, day + 1, step)
    return reach


def derived_margin(risk: float, days: float) -> float:
    """The margin at which the daily chances of a breach add up to the risk, for normal errors."""
    return -NormalDist().inv_cdf(risk / max(days, 1.0))
