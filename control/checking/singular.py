"""The generalised Legendre-Clebsch condition, for a control that is alone on a singular arc.

There the switching function and its derivatives all vanish. The control first shows in the second derivative,
with a sign that tells a minimum from a maximum. If it shows only in the fourth, it cannot jump onto the arc:
the optimum switches infinitely often on the way there, as in Fuller's problem.
"""

import casadi as ca
import numpy as np

from ..arrays import Array
from ..modelling.evaluation import Evaluator
from ..modelling.system import System
from .adjoint import Adjoint
from .report import Condition

NAME = "singular arcs minimise, and do not chatter"


def legendre_clebsch(adjoint: Adjoint, costates: Array, scales: Array) -> list[Condition]:
    """The condition, or nothing if there is no such arc. `scales` are those of the switching functions."""
    system, run, found = adjoint.system, adjoint.run, []
    for j in np.flatnonzero(system.affine).tolist():
        on = np.array([mode.free == [j] and not mode.active for mode in adjoint.modes])
        if not on.any():
            continue
        inputs = np.concatenate([run.points[on], costates[on]], axis=-1)
        # What a control of its usual size does to the switching function while the arc lasts.
        size = np.abs(run.controls[..., j]).max() or 1.0
        span, reach = adjoint.widths[on].sum(), size / scales[j]
        second = _derivative(system, j, 2).vectors(inputs)[0] * reach * span**2
        steps = np.abs(run.controls[1:, 0, j] - run.controls[:-1, -1, j])[on[1:] != on[:-1]]
        if second.max() > 1e-3 * max(np.abs(second).max(), 1.0):
            found.append(
                Condition(NAME, False, float(second.max()), f"{system.controls[j]} maximises on one")
            )
        elif np.abs(second).max() < 1e-9 and steps.max(initial=0.0) > 1e-3 * size:
            fourth = np.abs(_derivative(system, j, 4).vectors(inputs)[0]).max() * reach * span**4
            if fourth > 1e-6:
                found.append(Condition(NAME, False, 1.0, f"{system.controls[j]} chatters on its way to one"))
        found = found or [Condition(NAME, True, 0.0)]
    return [max(found, key=lambda condition: not condition.holds)] if found else []


def _derivative(system: System, control: int, order: int) -> Evaluator:
    """How the control moves a time derivative of its switching function, given a point and the costates."""
    s = system.symbolic

    def make() -> Evaluator:
        x, rates = s.x[s.relevant], s.rates[s.relevant]
        costates = ca.SX.sym("costates", x.numel())
        flow = ca.vertcat(1, rates, -ca.jtimes(rates, x, costates, True))
        switching = ca.jacobian(ca.dot(costates, rates), s.u[control])
        for _ in range(order):
            switching = ca.jtimes(switching, ca.vertcat(s.t, x, costates), flow)
        return Evaluator(ca.vertcat(s.point, costates), [ca.jacobian(switching, s.u[control])])

    return s.made(("singular", control, order), make)
