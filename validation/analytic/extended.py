"""The optimal policy under a cap on all infections.

Every candidate puts testing off for as long as the cap allows: none until A, full capacity until B, and then
just enough to stay on the cap. At some point it leaves that path with one last pulse, which ends at D, as
soon as the rest of the epidemic, untested, only touches the cap at E. Where it leaves is the one unknown:

- on the cap, at C: the paper's five phases;
- between A and B: one pulse, with a touch at B and another at E;
- before A: one pulse, with a touch at E alone.

The cost is too flat at its minimum to locate it well, so we find the zero of its derivative.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from .course import Course, Point, root
from .limits import ROUNDING, infeasible, origin, over, peak
from .plan import Phase, Plan, plan_of
from .setting import Setting


class Pulse(NamedTuple):
    """The last pulse and the touch that follows it."""

    start: Point
    end: Point
    touch: Point


def extended_plan(setting: Setting) -> Plan:
    """The optimal policy, in whichever regime the problem lies."""
    if not over(setting, peak(setting, 0.0)):
        return Plan(0.0, (Phase("lower", 0.0, setting.s),))
    path = LatestPath(setting)
    tau_3 = path.best_hold()
    return path.five_phases(tau_3) if tau_3 > 0 else path.best_single_pulse()


class LatestPath:
    """The path through A and B, for a problem that needs testing. `longest` bounds the stay on the cap."""

    def __init__(self, setting: Setting):
        lowest = peak(setting, setting.theta_max)
        if over(setting, lowest):
            raise infeasible(setting, lowest)
        self.setting = setting
        self._untested = Course(setting, origin(setting), 0.0)
        self._latest = self._latest_start()
        self.a = self._untested.at(self._latest)
        self.b = Course(setting, self.a, setting.theta_max).peak()
        # On the cap i_u = gamma i_max / (beta s), so the rate beta (s - i_u) - removal vanishes at this s.
        beta, removal, incidence = setting.beta, setting.removal, setting.gamma * setting.i_max
        last_s = (removal + math.sqrt(removal**2 + 4 * beta * incidence)) / (2 * beta)
        self.longest = (self.b.s - last_s) / incidence
        self._pulse_from = cache(self._last_pulse)

    def five_phases(self, tau_3: float) -> Plan:
        """The policy that stays on the cap for `tau_3` days. Its cost is infinite if no pulse can end it."""
        setting, a, b, c = self.setting, self.a, self.b, self._on_cap(tau_3)
        phases = [Phase("lower", 0.0, setting.s), Phase("upper", a.time, a.s), Phase("boundary", b.time, b.s)]
        phases.append(Phase("upper", c.time, c.s))
        pulse = Pulse(c, c, c) if tau_3 >= self.longest else self._pulse_from(c)
        if pulse is None:
            return plan_of(math.inf, phases)
        held = tau_3 * (setting.beta * (b.s + c.s) / 2 - setting.removal) + math.log(c.s / b.s)
        cost = held / setting.eta + setting.theta_max * ((b.time - a.time) + (pulse.end.time - c.time))
        touches: tuple[float, ...] = (b.time,) if tau_3 == 0 and b.time > 0 else ()
        touches += (pulse.touch.time,) if pulse.end.time > c.time else ()
        return plan_of(cost, [*phases, Phase("lower", pulse.end.time, pulse.end.s)], touches)

    def best_hold(self) -> float:
        """The cheapest stay on the cap, in days."""
        if self.longest <= 0:
            return 0.0
        return self._best_departure(self._on_cap, self.longest, 1 / self.setting.gamma, 1.0)

    def best_single_pulse(self) -> Plan:
        # With no room on the cap, the pulse from A ends at B, where there is nothing left for it to relieve.
        lateness = self._lateness(self.a) if self.longest > 0 else 1.0
        progress = self._best_departure(self._untested.at, self._latest, 0.25, lateness)
        pulse = self._pulse_from(self._untested.at(progress))
        if progress == self._latest or pulse is None:
            return self.five_phases(0.0)
        start, end, touch = pulse
        phases = [Phase("lower", 0.0, self.setting.s), Phase("upper", *start[:2]), Phase("lower", *end[:2])]
        return plan_of(self.setting.theta_max * (end.time - start.time), phases, (touch.time,))

    def _excess(self, start: Point, theta: float) -> float:
        return Course(self.setting, start, theta).peak().i / self.setting.i_max - 1

    def _latest_start(self) -> float:
        @cache
        def excess(progress: float) -> float:
            return self._excess(self._untested.at(progress), self.setting.theta_max)

        crest = self._untested.crest()
        # An epidemic that starts on the cap may dip below it first, which leaves time to wait.
        for lower in (0.0, *(crest / 2**k for k in range(1, 30))):
            if excess(lower) < -ROUNDING:
                return root(excess, lower, crest)
        return 0.0

    def _on_cap(self, days: float) -> Point:
        setting = self.setting
        incidence = setting.gamma * setting.i_max
        s = self.b.s - incidence * days
        return Point(self.b.time + days, s, incidence / (setting.beta * s), setting.i_max)

    def _last_pulse(self, start: Point) -> Pulse | None:
        """None if the pulse only stamps out the infections, and leaves enough susceptibles for a new wave."""
        pulse = Course(self.setting, start, self.setting.theta_max)

        @cache
        def touch(progress: float) -> Point:
            return Course(self.setting, pulse.at(progress), 0.0).peak()

        def excess(progress: float) -> float:
            return touch(progress).i / self.setting.i_max - 1

        if excess(0.0) <= 0:
            return Pulse(pulse.start, pulse.start, pulse.start)
        lower, upper = 0.0, 0.1
        while excess(upper) > 0:
            if pulse.at(upper).i_u < 1e-14 * start.i_u:
                return None
            lower, upper = upper, min(3 * upper, upper + 20)
        end = root(excess, lower, upper, 1e-13)
        return Pulse(pulse.start, pulse.at(end), touch(end))

    def _lateness(self, start: Point) -> float:
        """A number in [-1, 1] with the sign of the derivative of the cost by the start of the last pulse.

        The switching function vanishes at D, which fixes the multiplier of the touch at E. This is its value
        at the start of the pulse, negated and normalised.
        """
        pulse = self._pulse_from(start)
        if pulse is None:
            return -1.0
        _, end, touch = pulse
        if end.relief <= 0:
            return 1.0
        gain = end.relief * math.exp(-self.setting.gamma * (touch.time - end.time))
        loss = end.waste * end.i_u * touch.relief
        return (gain - loss) / (gain + abs(loss))

    def _best_departure(
        self, path: Callable[[float], Point], last: float, step: float, at_last: float
    ) -> float:
        """Where in [0, last] to leave a path. The search runs backwards, since the answer is near the end."""

        def lateness(position: float) -> float:
            return at_last if position == last else self._lateness(path(position))

        upper = last
        while upper > 0 and lateness(upper) > 0:
            lower = max(0.0, upper - step)
            if lateness(lower) <= 0:
                return root(lateness, lower, upper, 1e-9 * step)
            upper, step = lower, 2 * step
        return upper
