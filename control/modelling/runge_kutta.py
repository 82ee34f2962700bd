"""One classic step of Runge and Kutta, in symbols."""

from collections.abc import Callable
from typing import NamedTuple

import casadi as ca

from .equations import SX
from .symbolic import Symbolic


class Step(NamedTuple):
    """`inputs` are a point and then the `width` of the step. All but time and the state stay as they are."""

    inputs: SX
    width: SX
    after: SX
    s: Symbolic

    def at_end(self, expression: SX) -> SX:
        s = self.s
        return ca.substitute(expression, ca.vertcat(s.t, s.x), ca.vertcat(s.t + self.width, self.after))


def runge_kutta(s: Symbolic) -> Step:
    """The step of a system's own equations."""

    def rates(t: SX, x: SX) -> SX:
        return ca.substitute(s.rates, ca.vertcat(s.t, s.x), ca.vertcat(t, x))

    def make() -> Step:
        width = ca.SX.sym("width")
        return Step(ca.vertcat(s.point, width), width, ca.cse(runge_kutta_step(rates, s.t, s.x, width)), s)

    return s.made("runge-kutta", make)


def runge_kutta_step(slope: Callable[[SX, SX], SX], t: SX, y: SX, h: SX) -> SX:
    k1 = slope(t, y)
    k2 = slope(t + h / 2, y + h / 2 * k1)
    k3 = slope(t + h / 2, y + h / 2 * k2)
    return y + h / 6 * (k1 + 2 * (k2 + k3) + slope(t + h, y + h * k3))
