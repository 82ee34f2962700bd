"""Say why a problem is infeasible, and what would make it feasible."""

import math
from contextlib import suppress
from dataclasses import replace

import casadi as ca
import numpy as np

from ...errors import EpiarcError, InfeasibleError, SolverError
from ...modelling import trees
from ...modelling.declaration import ParameterSpec
from ...modelling.model import Model
from ...modelling.periods import unused_levels
from ...modelling.system import System
from ..exploring.starts import Explored
from ..optimizer import Optimizer, TimeIsUp
from ..search import Search
from ..transcription.sketch import Sketch, breach_at_start
from .nearest_value import Nearest, nearest_value

ADVICE = " To make the problem feasible, "
_MOST_PARAMETERS = 6
_DIGITS = 6
# A share of the breach that is as good as all of it, and one of a parameter's value that is as good as none.
_ALL, _NONE = 0.999, 1e-12
# On the very edge of feasibility no policy may be found. A remedy then moves away from it by these shares,
# of which a value from a mesh skips the first two.
_MARGINS = (0.0, 1e-4, 2e-3, 2e-2)
# The nearest value is that for values between the levels. A plan among them may need more room.
_FOR_LEVELS = (0.1, 0.4, 1.5)


def infeasible(optimizer: Optimizer, system: System, explored: Explored) -> InfeasibleError | SolverError:
    """The error for a problem whose least breach is this sketch, with the remedies that the time allows."""
    least, worst = explored.sketch, int(explored.sketch.slack.argmax())
    constraint = system.constraints[worst]
    constraint = replace(constraint, name=system.origins[constraint.name])
    rule = f"{trees.show(constraint.left)} {constraint.relation} {trees.show(constraint.right)}"
    share = float(f"{100 * least.slack[worst]:.2g}")
    at_once = breach_at_start(system, explored.scaling, least.track)[worst] > _ALL * least.slack[worst]
    culprit = "the initial state already" if at_once else "the best"
    message = f"No policy can keep `{constraint.name}` ({rule}): {culprit} breaks it by about {share:g}%."
    message += "".join(f" {text}" for text in unused_levels(system.given))
    optimizer.progress.announce(f"no policy can keep `{constraint.name}`; looking for remedies")
    remedies, advice, unfinished, edge = {}, [], [], False
    pending = list(_limiting_parameters(system, least, worst).items())[:_MOST_PARAMETERS]
    for done, (parameter, direction) in enumerate(pending):
        unfinished.append(name := parameter.name)
        with optimizer.within(1.5 / max(len(pending) - done, 1.5)):
            nearest = _nearest(optimizer, system, explored, parameter, direction)
            edge |= (
                nearest is not None
                and not explored.infeasible
                and math.isclose(nearest.value, system.model.value(parameter.value), rel_tol=1e-8)
            )
            value = None if nearest is None else _solvable(optimizer, system, parameter, nearest, direction)
            unfinished.pop()
            if value is not None:
                remedies[name] = value
                advice.append(advice_on(name, value, direction > 0))
    if edge:
        return SolverError(
            f"The problem is on the very edge of what `{constraint.name}` ({rule}) allows, and no policy "
            "was found that passes the replay." + "".join(f" To find one, {text}." for text in advice[:1])
        )
    if advice:
        message += f"{ADVICE}{', or '.join(advice)}."
    if unfinished:
        message += f" The time limit ended the search for a value of {' or '.join(unfinished)} that would do."
    return InfeasibleError(message, constraint.name, remedies)


def advice_on(name: str, value: float, rising: bool) -> str:
    """A remedy in words."""
    return f"{name} must be at {'least' if rising else 'most'} {value:.{_DIGITS}g}"


def no_plan(system: System, explored: Explored) -> InfeasibleError:
    """The error for a problem that only values between its levels could solve."""
    heights = explored.sketch.heights(system, explored.scaling).max(axis=(0, 1))
    ends = system.values(explored.sketch.track.points(system, explored.sketch.track.end))[2]
    near = np.r_[heights, ends / explored.scaling.constraints[len(heights) :]]
    near[list(system.kinks)] = -np.inf
    name = system.origins[system.constraints[int(near.argmax())].name]
    stepped = " and ".join(system.controls[periods.control] for periods in system.periods if periods.levels)
    return InfeasibleError(
        f"No plan with the levels of {stepped} keeps all the constraints, though values between them would. "
        f"`{name}` is the tightest. Add levels, shorten the periods, or loosen a constraint."
        + "".join(f" {text}" for text in unused_levels(system.given)),
        name,
    )


def _nearest(
    optimizer: Optimizer, system: System, explored: Explored, parameter: ParameterSpec, direction: int
) -> Nearest | None:
    try:
        return nearest_value(
            optimizer, system.given, parameter, direction, explored.sketch, explored.scaling.cost
        )
    except EpiarcError as error:
        optimizer.note(f"no remedy by {parameter.name}: {error}")
        return None


def _solvable(
    optimizer: Optimizer, system: System, parameter: ParameterSpec, nearest: Nearest, direction: int
) -> float | None:
    """The nearest value at which a search has really found a feasible policy."""
    d, stepped = system.given, any(periods.levels for periods in system.periods)
    size = abs(system.model.value(parameter.value))
    limit, size = (0.0, size) if abs(nearest.value) < _NONE * size else (nearest.value, abs(nearest.value))

    def value_at(margin: float) -> float:
        value = _rounded(limit + direction * margin * size, direction)
        return min(max(value, parameter.lower), parameter.upper)

    def solves(margin: float) -> bool:
        optimizer.note(f"trying {parameter.name} = {value_at(margin):g}")
        parameters = tuple(replace(p, value=value_at(margin)) if p is parameter else p for p in d.parameters)
        with suppress(EpiarcError):
            search = Search(optimizer, System(Model(replace(d, parameters=parameters))), content=True)
            search.run()
            return bool(search.best)
        return False

    failed = 0.0
    for margin in _MARGINS[0 if nearest.exact else 2 :] + _FOR_LEVELS * stepped:
        if solves(margin):
            with suppress(TimeIsUp):
                while margin - failed > _MARGINS[-1]:
                    middle = (failed + margin) / 2
                    failed, margin = (failed, middle) if solves(middle) else (middle, margin)
            return value_at(margin)
        failed = margin
    return None


def _limiting_parameters(system: System, least: Sketch, worst: int) -> dict[ParameterSpec, int]:
    """The parameters that bound a constraint or a control, each with the direction that loosens it."""
    d, s = system.declaration, system.symbolic
    excess = ca.vertcat(s.path, s.end)
    # The constraint at fault comes first. Whatever lowers one of these loosens the problem.
    tight = ca.vertcat(excess[worst], -s.upper, s.lower, excess)
    evaluate = s.evaluator(("limiting", worst), lambda: [tight, ca.jacobian(tight, s.p)])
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
    early += [tree for u in d.controls for tree in (u.every, u.max_change, *u.levels)]
    bounding -= {name for end in early for name in trees.names(end)}

    limiting: dict[ParameterSpec, int] = {}
    for row in slopes:
        for parameter, slope in zip(d.parameters, row, strict=False):
            if slope and parameter.name in bounding and not isinstance(parameter.value, tuple):
                limiting.setdefault(parameter, -1 if slope > 0 else 1)
    return limiting


def _rounded(value: float, direction: int) -> float:
    """Rounded towards the feasible side."""
    if value == 0:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - _DIGITS)
    return float(f"{direction * math.ceil(direction * value / unit - 1e-3) * unit:.{_DIGITS}g}")
