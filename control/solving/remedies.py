"""Say why a problem is infeasible, and what would make it feasible.

Each remedy is the optimum of another problem, in which one parameter has become a `Variable` that stays as
near to its value as it can.
"""

import math
from dataclasses import replace

import casadi as ca
import numpy as np

from epiarc.errors import EpiarcError, InfeasibleError
from epiarc.modelling import trees
from epiarc.modelling.declaration import ChoiceSpec, Declaration, ObjectiveSpec
from epiarc.modelling.model import Array, Model
from epiarc.modelling.system import System
from epiarc.solving.feasibility import finer
from epiarc.solving.first_guess import guess_tracks
from epiarc.solving.meshes import first_mesh
from epiarc.solving.optimizer import Optimizer
from epiarc.solving.scaling import scaling_from
from epiarc.solving.sketch import KEPT, PENALTY, Sketch, sketch

_MOST_PARAMETERS = 6
_MOST_ZOOMS = 4
_MOST_EXTENSIONS = 6
_TRACE = 1e-7
_DIGITS = 6


def infeasible(optimizer: Optimizer, system: System, least: Sketch, cost_scale: float) -> InfeasibleError:
    """The error for a problem whose least breach is this sketch."""
    worst = int(least.slack.argmax())
    constraint = system.constraints[worst]
    remedies, advice = {}, []
    for name, direction in list(_levers(system, least, worst).items())[:_MOST_PARAMETERS]:
        try:
            value = _nearest(optimizer, system.declaration, name, direction, least, cost_scale)
        except EpiarcError as error:
            optimizer.note(f"no remedy by {name}: {error}")
            continue
        if value is not None:
            remedies[name] = value
            advice.append(f"{name} must be at {'least' if direction > 0 else 'most'} {value:.{_DIGITS}g}")
    rule = f"{trees.show(constraint.left)} {constraint.relation} {trees.show(constraint.right)}"
    message = f"No policy can keep `{constraint.name}` ({rule}): the best breaks it by {100 * least.slack[worst]:.3g}%."
    if advice:
        message += f" To make the problem feasible, {', or '.join(advice)}."
    return InfeasibleError(message, constraint.name, remedies)


def _levers(system: System, least: Sketch, worst: int) -> dict[str, int]:
    """The parameters that bound the controls or a constraint, each with the direction that loosens it."""
    d, s = system.declaration, system.symbolic
    paths = len(system.orders)
    limits = [worst, *(c for c in range(len(system.constraints)) if c != worst)]
    excess = ca.vertcat(s.path, s.end)
    # A bound is loosened by whatever lowers its excess.
    tight = ca.vertcat(excess[worst], -s.upper, s.lower, ca.SX(0, 1), *(excess[c] for c in limits[1:]))
    evaluate = s.evaluator(("levers", worst), lambda: [tight, ca.jacobian(tight, s.p)])
    values, slopes = evaluate(least.track.points(system, least.track.end))
    if worst >= paths and system.equalities[worst - paths]:
        slopes[0] *= np.sign(values[0, 0])
    moving = {member.name for member in d.states + d.controls}  # type: ignore[operator]
    # These are read as numbers before any program is built.
    early = {
        name for v in [*d.variables, d.horizon] for end in (v.lower, v.upper) for name in trees.names(end)
    }  # type: ignore[attr-defined]
    sides = [side for c in system.constraints for side in (c.left, c.right)]
    bounding = {name for side in sides if not trees.names(side) & moving for name in trees.names(side)}
    bounding |= {name for u in d.controls for end in (u.lower, u.upper) for name in trees.names(end)}
    for p in d.parameters:
        bounding |= trees.names(p.value) if p.name in bounding else set()
    levers: dict[str, int] = {}
    for row, slope_row in enumerate(slopes):
        for p, slope in zip(d.parameters, slope_row, strict=False):
            named = p.name in bounding or (
                row == 0 and not any(slope_row[k] for k, q in enumerate(d.parameters) if q.name in bounding)
            )
            if slope and named and not isinstance(p.value, tuple) and p.name not in early:
                levers.setdefault(p.name, -1 if slope > 0 else 1)
    return levers


def _nearest(
    optimizer: Optimizer, d: Declaration, name: str, direction: int, least: Sketch, cost_scale: float
) -> float | None:
    parameter = next(p for p in d.parameters if p.name == name)
    value = float(parameter.value)  # type: ignore[arg-type]
    lower, upper = (value, parameter.upper) if direction > 0 else (parameter.lower, value)
    if lower == upper:
        return None
    others = tuple(p for p in d.parameters if p is not parameter)
    # A trace of the original cost keeps the controls from running off where they no longer matter.
    sign = -1.0 if d.objective and d.objective.maximize else 1.0
    trace = sign * direction * _TRACE * (abs(value) or 1.0) / cost_scale
    goal = ("+", ("name", name), ("*", trace, d.objective.expression if d.objective else 0.0))
    freed = replace(
        d,
        parameters=others,
        variables=(*d.variables, ChoiceSpec(name, lower, upper)),
        objective=ObjectiveSpec("nearest", goal, maximize=direction < 0),
    )
    answer = _optimum(optimizer, System(Model(freed)), np.r_[least.track.variables, value], least.track.end)
    if answer is None or answer == 0:
        return answer
    # Round towards the feasible side.
    unit = 10.0 ** (math.floor(math.log10(abs(answer))) + 1 - _DIGITS)
    rounded = direction * math.ceil(direction * answer / unit + 0.3) * unit
    return float(f"{min(max(rounded, lower), upper):.{_DIGITS}g}")


def _optimum(optimizer: Optimizer, system: System, variables: Array, horizon: float) -> float | None:
    """The best value of the last variable, or None if none is feasible."""
    earlier = None
    for _ in range(_MOST_EXTENSIONS + 1):
        guess, other = guess_tracks(system, horizon, variables)
        scaling = scaling_from(system, guess, other)
        found = sketch(optimizer, system, scaling, guess, first_mesh(system, scaling, guess), degree=3)
        variables = found.track.variables
        if earlier and abs(variables[-1] - earlier.track.variables[-1]) <= 1e-3 * abs(variables[-1]):
            found = earlier
            break
        # With no horizon, a value that only postpones the breach is no remedy.
        late = found.heights(system, scaling)[found.edges[1:] > 0.8 * horizon]
        pressed = late.max(initial=-1.0) > -1e-5 or len(system.equalities)
        if not (system.declaration.horizon.infinite and pressed) or found.slack.max() > 1e-2:
            break
        earlier, horizon = found, 2 * horizon
    else:
        return None
    for _ in range(_MOST_ZOOMS):
        before, broken = found.track.variables[-1], found.slack.max() > KEPT
        scaling = scaling_from(system, found.track, guess, other)
        edges, penalty = finer(system, scaling, found), PENALTY * (100 if broken else 1)
        found = sketch(optimizer, system, scaling, found.track, edges, degree=4, penalty=penalty)
        if broken and found.slack.max() > KEPT:
            return None
        change = abs(found.track.variables[-1] - before)
        if change <= 1e-6 * abs(before) and found.slack.max() <= KEPT:
            break
    return float(found.track.variables[-1]) if found.slack.max() <= KEPT else None
