"""What a solution across scenarios says about them: which bind, and what the safety costs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..checking.piecewise import spread
from ..modelling.expressions import from_tree
from ..modelling.scenarios import NOMINAL, copy_name, describe, split, values_by_scenario
from ..modelling.trees import show
from .outcome import Outcome

# A constraint this near its bound, relatively, binds. A policy on a mesh keeps further off than exact arcs.
_NEAR_EXACT, _NEAR_MESHED = 1e-5, 3e-3
_MOST_NAMED = 6


def binding(outcome: Outcome) -> dict[int, list[str]]:
    """The scenarios in which a constraint reaches its bound, each with the declared names of those."""
    d, edges = outcome._trajectory.declaration, outcome._trajectory.curves.edges
    exact = outcome.report.holds
    held = {name for arc in outcome.arcs for name in arc.constraints}
    held |= {jump.constraint for jump in outcome.jumps if exact and jump.size}
    along = np.r_[spread(edges).ravel(), outcome.touch_times]
    found: dict[int, list[str]] = {}
    for constraints, times in ((d.path_constraints, along), (d.end_constraints, edges[-1:])):
        for c in constraints:
            name, number = split(c.name)
            if number is None:
                continue
            excess, *sides = (outcome.sample(from_tree(tree), times) for tree in (c.excess, c.left, c.right))
            near = (_NEAR_EXACT if exact else _NEAR_MESHED) * np.abs(sides).max()
            if c.name in held or excess[times > 0].max() >= -near:
                found.setdefault(number, []).append(name)
    return dict(sorted(found.items()))


def scenario_summary(outcome: Outcome, nominal_cost: float | None) -> dict[str, Any]:
    """The key `scenarios` of a summary, or nothing if the problem has none."""
    values = values_by_scenario(outcome._trajectory.declaration)
    if not values:
        return {}
    plain = [{name: show(v) if isinstance(v, tuple) else v for name, v in one.items()} for one in values]
    bound = [
        {"scenario": k, "values": plain[k], "constraints": c}
        for k, c in binding(outcome).items()
        if k < len(plain)
    ]
    extra = None if nominal_cost is None else outcome.cost - nominal_cost
    return {
        "scenarios": {
            "count": len(values),
            "binding": bound,
            "nominal_cost": nominal_cost,
            "extra_cost": extra,
        }
    }


def scenario_notes(outcome: Outcome, nominal_cost: float | None) -> list[str]:
    """The same in sentences."""
    values = values_by_scenario(outcome._trajectory.declaration)
    if not values:
        return []
    bound: Mapping[int, list[str]] = {k: c for k, c in binding(outcome).items() if k < len(values)}
    named = [f"{k} ({describe(values[k])}) at {' and '.join(c)}" for k, c in bound.items()]
    more = f"; and {len(named) - _MOST_NAMED} more" * (len(named) > _MOST_NAMED)
    total = f"{len(values)} scenario{'s' * (len(values) > 1)}"
    verb = "reaches a limit" if len(bound) == 1 else "reach a limit"
    stepped = any(control.levels for control in outcome._trajectory.declaration.controls)
    notes = [
        f"Of {total}, {len(bound)} {verb}: {'; '.join(named[:_MOST_NAMED])}{more}."
        if bound
        else f"Of {total}, none reaches a limit{' exactly, since the levels leave some room' * stepped}."
    ]
    given = {p.name: p.value for p in outcome._trajectory.declaration.parameters}
    nominal = {
        name: given[key]
        for name in values[0]
        for key in (copy_name(name, NOMINAL), copy_name(f"{name}(0)", NOMINAL))
        if key in given
    }
    alone = f"{describe(nominal) if 0 < len(nominal) <= _MOST_NAMED else 'the declared values'} alone"
    if nominal_cost is None:
        return [*notes, f"No best plan for {alone} is known, to compare with."]
    goal, extra = outcome._trajectory.declaration.objective, outcome.cost - nominal_cost
    loss = -extra if goal and goal.maximize else extra
    share = f" ({abs(extra / nominal_cost):.1%})" if nominal_cost else ""
    effect = f"the safety costs {loss:.4g}{share}" if loss >= 0 else f"this is better by {-loss:.4g}{share}"
    return [*notes, f"Against the best plan for {alone}, with {nominal_cost:.6g}, {effect}."]
