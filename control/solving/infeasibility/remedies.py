"""Say why a problem is infeasible, and what would make it feasible."""

import math

import casadi as ca
import numpy as np

from ...errors import EpiarcError, InfeasibleError
from ...modelling import trees
from ...modelling.declaration import ParameterSpec
from ...modelling.system import System
from ..optimizer import Optimizer
from ..transcription.sketch import Sketch
from .nearest_value import nearest_value

_MOST_PARAMETERS = 6
_DIGITS = 6


def infeasible(
    optimizer: Optimizer, system: System, least: Sketch, cost_scale: float
) -> InfeasibleError | None:
    """The error for a problem whose least breach is this sketch, or None if it proves feasible after all."""
    worst = int(least.slack.argmax())
    constraint = system.constraints[worst]
    remedies, advice = {}, []
    for parameter, direction in list(_levers(system, least, worst).items())[:_MOST_PARAMETERS]:
        name = parameter.name
        try:
            value = nearest_value(optimizer, system.declaration, parameter, direction, least, cost_scale)
        except EpiarcError as error:
            optimizer.note(f"no remedy by {name}: {error}")
            continue
        if value is None:
            continue
        if math.isclose(value, system.model.value(parameter.value), rel_tol=1e-8):
            return None
        remedies[name] = min(max(_rounded(value, direction), parameter.lower), parameter.upper)
        advice.append(
            f"{name} must be at {'least' if direction > 0 else 'most'} {remedies[name]:.{_DIGITS}g}"
        )
    rule = f"{trees.show(constraint.left)} {constraint.relation} {trees.show(constraint.right)}"
    share = float(f"{100 * least.slack[worst]:.2g}")
    message = f"No policy can keep `{constraint.name}` ({rule}): the best breaks it by about {share:g}%."
    if advice:
        message += f" To make the problem feasible, {', or '.join(advice)}."
    return InfeasibleError(message, constraint.name, remedies)


def _levers(system: System, least: Sketch, worst: int) -> dict[ParameterSpec, int]:
    """The parameters that bound a constraint or a control, each with the direction that loosens it."""
    d, s = system.declaration, system.symbolic
    excess = ca.vertcat(s.path, s.end)
    # The constraint at fault comes first. Whatever lowers one of these loosens the problem.
    tight = ca.vertcat(excess[worst], -s.upper, s.lower, excess)
    evaluate = s.evaluator(("levers", worst), lambda: [tight, ca.jacobian(tight, s.p)])
    values, slopes = evaluate(least.track.points(system, least.track.end))
    if system.constraints[worst].relation == "==":
        slopes[0] *= np.sign(values[0, 0])

    moving = {state.name for state in d.states} | set(system.controls)
    bounds = [
        side for c in system.constraints for side in (c.left, c.right) if not trees.names(side) & moving
    ]
    bounds += [end for u in d.controls for end in (u.lower, u.upper)]
    if not trees.names(system.constraints[worst].excess) & set().union(*map(trees.names, bounds)):
        # It may be written with everything on one side.
        bounds.append(system.constraints[worst].excess)
    bounding = {name for bound in bounds for name in trees.names(bound)}
    bounding |= {name for p in d.parameters if p.name in bounding for name in trees.names(p.value)}
    # These are read as numbers before any program is built.
    early = [d.horizon.lower, d.horizon.upper, *(end for v in d.variables for end in (v.lower, v.upper))]
    bounding -= {name for end in early for name in trees.names(end)}

    levers: dict[ParameterSpec, int] = {}
    for row in slopes:
        for parameter, slope in zip(d.parameters, row, strict=False):
            if slope and parameter.name in bounding and not isinstance(parameter.value, tuple):
                levers.setdefault(parameter, -1 if slope > 0 else 1)
    return levers


def _rounded(value: float, direction: int) -> float:
    """Rounded towards the feasible side."""
    if value == 0:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - _DIGITS)
    return float(f"{direction * math.ceil(direction * value / unit - 1e-3) * unit:.{_DIGITS}g}")
