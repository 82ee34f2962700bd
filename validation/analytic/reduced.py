"""The paper's Theorems 1 and 2: wait for the cap, hold it until herd immunity, then stop."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import quad, solve_ivp

from .course import Course, Point, root
from .limits import infeasible, origin, over, peak
from .plan import Phase, Plan, plan_of
from .setting import Array, Setting, declined, knots

_LAST_DAY = 1e7


def reduced_plan(setting: Setting) -> Plan:
    """The optimal policy under a cap on undetected infections."""
    waiting = Phase("lower", 0.0, setting.s)
    highest = _falling_beta_wave(setting, math.inf).i_u if setting.beta_varies else peak(setting, 0.0)
    if not over(setting, highest):
        return Plan(0.0, (waiting,))
    if setting.eta == 0 or over(setting, setting.i_u):
        raise infeasible(setting, highest if setting.eta == 0 else setting.i_u)
    hold, release = _theorem_2(setting) if setting.beta_varies else _theorem_1(setting)
    # On the cap, beta s = -s' / i_max, so the integral of beta s - gamma needs only the two ends.
    removed = (hold.s - release.s) / setting.i_max - setting.gamma * (release.start - hold.start)
    return plan_of(removed / setting.eta, [waiting, hold, release])


def _theorem_1(setting: Setting) -> tuple[Phase, Phase]:
    herd = setting.gamma / setting.beta
    wave = Course(setting, origin(setting), 0.0)
    entry = wave.at(wave.until(lambda p: np.minimum(1 - p.i_u / setting.i_max, p.s / herd - 1)))
    days = math.log(entry.s / herd) / (setting.beta * setting.i_max)
    return Phase("boundary", entry.time, entry.s), Phase("lower", entry.time + days, herd)


def _theorem_2(setting: Setting) -> tuple[Phase, Phase]:
    entry = _falling_beta_wave(setting, setting.i_max)

    def later(s: float, start: float, end: float) -> float:
        exposure, _ = quad(setting.beta_at, start, end, epsabs=0, epsrel=1e-13, full_output=True)[:2]
        return s * math.exp(-setting.i_max * exposure)

    def growth(s: float, start: float) -> Callable[[float], float]:
        return lambda day: float(setting.beta_at(day)) * later(s, start, day) - setting.gamma

    s = entry.s
    for start, end in _smooth_spans(setting, entry.time):
        if growth(s, start)(end) <= 0:
            herd = root(growth(s, start), start, end, 1e-12)
            return Phase("boundary", entry.time, entry.s), Phase("lower", herd, later(s, start, herd))
        s = later(s, start, end)
    raise declined(setting.declaration.name, f"herd immunity is more than {_LAST_DAY:g} days away")


def _falling_beta_wave(setting: Setting, level: float) -> Point:
    """Where the untested epidemic reaches a level, or else peaks. There is no constant of motion here."""
    if setting.i_u == 0 or setting.i_u >= level or setting.beta * setting.s <= setting.gamma:
        return origin(setting)

    def rates(day: float, logs: Array) -> list[float]:
        beta = float(setting.beta_at(day))
        return [-beta * math.exp(min(logs[1], 50)), beta * math.exp(min(logs[0], 50)) - setting.gamma]

    def rising(day: float, logs: Array) -> float:
        return min(rates(day, logs)[1], math.log(level) - float(logs[1]))

    event: Any = rising
    event.terminal = True
    logs = np.log([setting.s, setting.i_u])
    for span in _smooth_spans(setting, 0.0):
        run = solve_ivp(rates, span, logs, method="DOP853", rtol=1e-13, atol=1e-14, events=event)
        logs = run.y[:, -1]
        if run.status == 1:
            s, i_u = np.exp(logs).tolist()
            return Point(float(run.t[-1]), s, i_u, i_u)
        if run.status < 0:
            raise declined(setting.declaration.name, f"beta cannot be integrated past day {run.t[-1]:.4g}")
    raise declined(setting.declaration.name, f"the peak is more than {_LAST_DAY:g} days away")


def _smooth_spans(setting: Setting, start: float) -> list[tuple[float, float]]:
    """Spans of growing length that hold no knot of a table."""
    days = {*knots(setting.declaration), *(start + np.geomspace(20, _LAST_DAY, 40)).tolist()}
    return list(pairwise([start, *sorted(day for day in days if day > start)]))
