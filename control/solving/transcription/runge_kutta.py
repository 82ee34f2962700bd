"""One classic step of Runge and Kutta, in symbols."""

from typing import NamedTuple

import casadi as ca

from ...modelling.equations import SX
from ...modelling.symbolic import Symbolic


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
    def make() -> Step:
        width, slopes = ca.SX.sym("width"), [s.rates]
        for share in (0.5, 0.5, 1.0):
            later = ca.vertcat(s.t + share * width, s.x + share * width * slopes[-1])
            slopes.append(ca.substitute(s.rates, ca.vertcat(s.t, s.x), later))
        after = s.x + width / 6 * (slopes[0] + 2 * (slopes[1] + slopes[2]) + slopes[3])
        return Step(ca.vertcat(s.point, width), width, ca.cse(after), s)

    return s.made("runge-kutta", make)
