"""One policy for several scenarios, as an ordinary problem."""

import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import replace
from itertools import islice
from numbers import Real
from typing import Any

from ..errors import EpiarcError, InputError, suggestion
from . import rules, trees
from .declaration import ChoiceSpec, ConstraintSpec, Declaration, OutputSpec, ParameterSpec
from .problem import Problem, declaration_of, from_declaration
from .renaming import mentioned, renamed
from .scenarios import COPIED, NOMINAL, WORST, copy_name, values_by_scenario
from .trees import Tree

MOST_SCENARIOS = 500
OBJECTIVES = ("mean", "worst")
WEIGHT = "weight"


def across(
    problem: Problem, scenarios: Any, weights: Iterable[float] | None = None, objective: str = "mean"
) -> Problem:
    """A problem whose one policy must keep every constraint in each of several scenarios.

    `scenarios` is a list of up to 500 dicts, or a DataFrame, of parameters and initial values. What one
    leaves out keeps its declared value. The states are copied, and the controls and variables are shared. The
    copy of `i` in scenario 2, counted from 0, is named `i[2]`.

    The `objective` is the "mean" of the scenarios' own, or the "worst" of them. That makes no difference to
    one that depends on the controls alone. `weights` are for the mean: not negative, and in any unit. A
    column `weight` does the same. A scenario of weight 0 still keeps the constraints.
    """
    d = declaration_of(problem)
    if objective not in OBJECTIVES:
        raise InputError(f"There is no objective {objective!r}. {suggestion(str(objective), OBJECTIVES)}")
    if values_by_scenario(d):
        raise InputError(f"{d.name} is across scenarios already. Give all the values in one list.")
    rows = _rows(scenarios)
    if WEIGHT not in d.named() and all(WEIGHT in row for row in rows):
        if weights is not None:
            raise InputError(
                f"The weights are given twice: as weights, and under {WEIGHT!r} in the scenarios."
            )
        weights = [row.pop(WEIGHT) for row in rows]
    shares = _shares(weights, len(rows))
    given = {name for row in rows for name in row}
    variants = [_with_starts(_variant(problem, row, k), given) for k, row in enumerate(rows)]
    if not given:
        raise InputError("The scenarios give no values. Each is a dict, as {'beta': 0.33}.")
    d = _with_starts(d, given)
    varied = _varied([d, *variants], {f"{name}(0)" for name in given} | given)
    own = varied | {x.name for x in d.states}
    own |= {m.name for group in COPIED[2:] for m in getattr(d, group) if mentioned(m) & own}
    names = [{name: copy_name(name, k) for name in own} for k in range(len(rows))]
    groups: dict[str, Any] = {
        group: tuple(m for m in getattr(d, group) if m.name not in own)
        + tuple(
            renamed(m, n)
            for v, n in zip(variants, names, strict=True)
            for m in getattr(v, group)
            if m.name in own
        )
        for group in COPIED
    }
    declared = {name: copy_name(name, NOMINAL) for name in varied}
    groups["parameters"] += tuple(renamed(p, declared) for p in d.parameters if p.name in varied)
    for name in sorted(mentioned(d.horizon) & varied):
        raise InputError(f"The horizon depends on {name}, but all scenarios must have the same.")
    for group in ("controls", "variables"):
        groups[group] = tuple(_shared(choice, variants, names, varied) for choice in getattr(d, group))
    whole = _with_objective(replace(d, **groups), names, shares, objective == "worst")
    rules.check_structure(whole)
    rules.check_values(whole)
    return from_declaration(whole)


def _rows(scenarios: Any) -> list[dict[str, Any]]:
    if hasattr(scenarios, "columns") and hasattr(scenarios, "to_dict"):
        if len(set(scenarios.columns)) < len(scenarios.columns):
            raise InputError("The scenarios have two columns of the same name.")
        rows = scenarios.head(MOST_SCENARIOS + 1).to_dict("records")
    elif isinstance(scenarios, Iterable) and not isinstance(scenarios, str | Mapping):
        rows = list(islice(scenarios, MOST_SCENARIOS + 1))
    else:
        rows = [None]
    if not all(isinstance(row, Mapping) for row in rows):
        raise InputError(
            "scenarios must be a list of dicts, as [{'beta': 0.27}, {'beta': 0.33}], or a DataFrame."
        )
    if len(rows) > MOST_SCENARIOS:
        count = f"{len(scenarios):,}" if isinstance(scenarios, Sized) else "more"
        raise InputError(f"The limit is {MOST_SCENARIOS:,} scenarios, but there are {count}.")
    if not rows:
        raise InputError("There are no scenarios.")
    return [{str(name): value for name, value in row.items()} for row in rows]


def _shares(weights: Any, count: int) -> list[float]:
    if weights is None:
        return [1 / count] * count
    given = list(islice(weights, count + 1)) if isinstance(weights, Iterable) else []
    if len(given) != count or isinstance(weights, Mapping):
        raise InputError(f"weights must be a list of {count} numbers, one for each scenario.")
    for k, weight in enumerate(given):
        if not (isinstance(weight, Real) and 0 <= float(weight) < math.inf):
            raise InputError(
                f"Weights must be finite and not negative, but that of scenario {k} is {weight!r}."
            )
    if not any(given):
        raise InputError("The weights are all zero.")
    scaled = [float(weight / max(given)) for weight in given]
    return [weight / sum(scaled) for weight in scaled]


def _variant(problem: Problem, values: Mapping[str, Any], number: int) -> Declaration:
    if "horizon" in values:
        raise InputError(f"Scenario {number} gives a horizon, but all scenarios must have the same.")
    try:
        return declaration_of(problem.replace(**values))
    except EpiarcError as error:
        raise InputError(f"Scenario {number}: {error}") from None


def _with_starts(d: Declaration, given: set[str]) -> Declaration:
    """With a parameter for each initial value that a scenario gives."""
    states = [x for x in d.states if x.name in given]
    for x in states:
        if trees.names(x.initial) & {v.name for v in d.variables}:
            raise InputError(f"The solver chooses the initial value of {x.name}, so no scenario can give it.")
    starts = (ParameterSpec(f"{x.name}(0)", x.initial, f"initial value of {x.name}") for x in states)
    return replace(
        d,
        parameters=(*d.parameters, *starts),
        states=tuple(replace(x, initial=("name", f"{x.name}(0)")) if x in states else x for x in d.states),
    )


def _varied(variants: Sequence[Declaration], given: set[str]) -> set[str]:
    """The parameters that are given, and those that follow from them."""
    uses = {(p.name, name) for d in variants for p in d.parameters for name in trees.names(p.value)}
    varied = {p.name for p in variants[0].parameters} & given
    while more := {name for name, used in uses if used in varied} - varied:
        varied |= more
    return varied


def _shared(
    choice: ChoiceSpec, variants: Sequence[Declaration], names: Sequence[Mapping[str, str]], varied: set[str]
) -> ChoiceSpec:
    """A control or a variable within the bounds of every scenario."""
    for name in sorted(mentioned(replace(choice, lower=0.0, upper=0.0)) & varied):
        raise InputError(
            f"The timing of {choice.name} depends on {name}, but all scenarios share one policy."
        )

    def tightest(bound: Tree, kind: str) -> Tree:
        copies = [renamed(bound, own) for own in names] if trees.names(bound) & varied else [bound]
        return _joined(kind, copies)

    return replace(choice, lower=tightest(choice.lower, "maximum"), upper=tightest(choice.upper, "minimum"))


def _with_objective(
    d: Declaration, names: Sequence[Mapping[str, str]], shares: list[float], worst: bool
) -> Declaration:
    """An objective that is the same in all scenarios stays as it is."""
    goal = d.objective
    if goal is None or not mentioned(goal) & names[0].keys():
        return d
    each = {copy_name(goal.name, k): renamed(goal.expression, own) for k, own in enumerate(names)}
    if not worst:
        terms: list[Tree] = [
            ("*", share, tree) for share, tree in zip(shares, each.values(), strict=True) if share
        ]
        outputs = tuple(OutputSpec(name, tree) for name, tree in each.items())
        return replace(
            d, outputs=d.outputs + outputs, objective=replace(goal, expression=_joined("+", terms))
        )
    level, relation = copy_name(goal.name, WORST), ">=" if goal.maximize else "<="
    limits = tuple(ConstraintSpec(name, tree, relation, ("name", level)) for name, tree in each.items())
    return replace(
        d,
        variables=(*d.variables, ChoiceSpec(level, description=f"the worst {goal.name} of any scenario")),
        end_constraints=d.end_constraints + limits,
        objective=replace(goal, expression=("name", level)),
    )


def _joined(operation: str, parts: Sequence[Tree]) -> Tree:
    """In halves, since a chain of hundreds would be nested too deeply."""
    half = len(parts) // 2
    return (
        (operation, _joined(operation, parts[:half]), _joined(operation, parts[half:])) if half else parts[0]
    )
