"""The epidemic under a constant testing rate, from the constant of motion and the time integral.

With y = ln(s_0 / s) and rho = removal / beta, the constant of motion gives

    i_u(y) = i_u(0) + s_0 (1 - exp(-y)) - rho y,

and the time integral is dt = dy / (beta i_u). Its integrand has a pole at each zero of i_u, and an epidemic
starts and ends next to them. We integrate over the logit of y between the zeros, which cancels both poles.
That variable, counted from the start, is called `progress`; it is nearly proportional to time.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import brentq

from epiarc.errors import SolverError

from .setting import Array, Setting

_MOST_PANELS = 20_000

# Clenshaw-Curtis quadrature from 0 to each Chebyshev point of [0, 1], and the weights that interpolate there.
_COUNT = 32
_X = chebyshev.chebpts2(_COUNT)
_NODES = (_X + 1) / 2
_CUMULATE = (
    chebyshev.chebvander(_X, _COUNT)
    @ chebyshev.chebint(np.eye(_COUNT), lbnd=-1, scl=0.5)
    @ np.linalg.inv(chebyshev.chebvander(_X, _COUNT - 1))
)
_CUMULATE[0] = 0
_BARYCENTRIC = (-1.0) ** np.arange(_COUNT) * np.r_[0.5, np.ones(_COUNT - 2), 0.5]


class Point(NamedTuple):
    """A state, where `i` is `i_u + i_d`, and two integrals from the start of its course.

    `waste` is the integral of (beta s - removal) / i_u: what lowering i_u costs in later testing.
    `relief` is that of gamma i exp(-gamma age) / i_u: by how much lowering i_u lowers the present i.
    """

    time: float
    s: float
    i_u: float
    i: float
    waste: float = 0.0
    relief: float = 0.0


class Course:
    """All that follows from `start` at the testing rate `theta`, computed as far as it is asked for."""

    def __init__(self, setting: Setting, start: Point, theta: float):
        self.setting = setting
        self.removal = setting.removal + setting.eta * theta
        self.start = Point(*start[:4])
        self._before, self._after = _zeros(start.s, start.i_u, self.removal / setting.beta)
        self._logit = math.log(-self._before / self._after)
        self._ends: list[float] = []
        self._panels: list[tuple[Array, Array]] = []

    def at(self, progress: float) -> Point:
        if progress <= 0:
            return self.start
        while not self._ends or self._ends[-1] < progress:
            self._extend()
        nodes, table = self._panels[bisect_left(self._ends, progress)]
        # The tiny term makes the formula hold on a node too.
        weights = _BARYCENTRIC / (progress - nodes + 1e-100)
        return Point(*(table @ (weights / weights.sum())).tolist())

    def until(self, margin: Callable[[Any], Any]) -> float:
        """The progress at which `margin(point)` stops being positive. It must do so only once."""
        if margin(self.start) <= 0:
            return 0.0
        index = 0
        while True:
            if index == len(self._panels):
                self._extend()
            nodes, table = self._panels[index]
            reached = margin(Point(*table)) <= 0
            if reached.any():
                k = max(int(reached.argmax()), 1)
                return root(lambda progress: margin(self.at(progress)), nodes[k - 1], nodes[k])
            index += 1

    def crest(self) -> float:
        """The progress from which both incidence and `i` fall for good.

        Incidence has one peak, so `i` has at most one trough and then one peak. If it has that peak, this is
        it; a course that starts within the cap breaks it if and only if it is over the cap here.
        """
        beta, gamma, removal = self.setting.beta, self.setting.gamma, self.removal

        def rising(p: Point) -> Any:
            return np.maximum(beta * p.s * p.i_u / (gamma * p.i), beta * (p.s - p.i_u) / removal) - 1

        return self.until(rising)

    def peak(self) -> Point:
        return self.at(self.crest())

    def _shape(self, logit: Any, early: bool) -> tuple[Any, Any, Any]:
        """s, i_u and dy per unit of progress. Measuring from the nearer zero avoids cancellation."""
        span, rho = self._after - self._before, self.removal / self.setting.beta
        odds = np.exp(logit)
        ahead = span / (1 + odds)
        behind = ahead * odds
        if early:
            s = self.start.s * np.exp(-self._before - behind)
            i_u = s * np.expm1(behind) - rho * behind
        else:
            s = self.start.s * np.exp(ahead - self._after)
            i_u = rho * ahead + s * np.expm1(-ahead)
        return s, i_u, behind * ahead / span

    def _extend(self) -> None:
        beta, gamma = self.setting.beta, self.setting.gamma
        left = self._ends[-1] if self._ends else 0.0
        logit = self._logit + left
        if len(self._panels) == _MOST_PANELS or abs(logit) > 500:
            raise SolverError("The epidemic is too small or too slow for the analytic solver to follow.")
        first = Point(*self._panels[-1][1][:, -1].tolist()) if self._panels else self.start
        # A panel spans a few e-folds of i_u, of s and of recovery, which the nodes resolve to rounding error.
        slope = (self._after - self._before) / (2 + 2 * math.cosh(logit))
        width = min(2.5, 1 / slope, 5 * beta * first.i_u / (gamma * slope))
        nodes = left + width * _NODES
        s, i_u, dy = self._shape(self._logit + nodes, early=logit + width / 2 < 0)
        dt = (width / beta) * dy / i_u
        elapsed = _CUMULATE @ dt
        growth = np.exp(gamma * elapsed)
        i = (first.i + _CUMULATE @ (growth * s * dy) * width) / growth
        dt /= i_u
        waste = first.waste + _CUMULATE @ ((beta * s - self.setting.removal) * dt)
        relief = (first.relief + gamma * (_CUMULATE @ (growth * i * dt))) / growth
        self._ends.append(float(nodes[-1]))
        self._panels.append((nodes, np.array([first.time + elapsed, s, i_u, i, waste, relief])))


def root(function: Callable[[float], float], lower: float, upper: float, tolerance: float = 1e-14) -> float:
    """The zero between two ends of opposite sign, or the end that is a zero to within rounding."""
    known = {lower: function(lower), upper: function(upper)}
    if known[lower] * known[upper] >= 0:
        end = min(known, key=lambda x: abs(known[x]))
        if abs(known[end]) > 1e-9:
            raise SolverError("The analytic solver lost the bracket of a root.")
        return float(end)
    found = brentq(
        lambda x: known[x] if x in known else function(x), lower, upper, xtol=tolerance, maxiter=500
    )
    return float(found)


def _zeros(s: float, i_u: float, rho: float) -> tuple[float, float]:
    """Both zeros of i_u(y). It is concave, so Newton's method from outside closes in on each."""

    def closed_in(y: float) -> float:
        step = math.inf
        for _ in range(200):
            previous, step = step, (i_u - s * math.expm1(-y) - rho * y) / (s * math.exp(-y) - rho)
            y -= step
            if abs(step) <= 1e-15 * abs(y) or abs(previous) <= abs(step) < 1e-8 * abs(y):
                return y
        raise SolverError("The analytic solver could not find the final size of the epidemic.")

    return closed_in(-1 - 2 * math.log1p((rho + i_u) / s)), closed_in((i_u + s) / rho)
