"""What is observed and what is unknown, checked against the problem."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from ..errors import InputError, suggestion
from ..modelling import trees
from ..modelling.declaration import Declaration, ParameterSpec
from ..modelling.expressions import Expression, to_tree
from ..modelling.members import Derivative, Flow
from ..modelling.problem import Problem, by_name, declaration_of, member_names
from ..modelling.rules import value_at
from ..modelling.trees import Tree

MOST_UNKNOWNS = 30


@dataclass(frozen=True)
class Observed:
    """What a column holds: `expression` at the row's time, or if `summed` its integral over the period."""

    column: str
    expression: Tree
    summed: bool


def observed_in(problem: Problem, observe: Any) -> list[Observed]:
    """Each column takes an expression, a flow, a name of either, or a list of those to add up."""
    if not (isinstance(observe, Mapping) and observe):
        raise InputError(f"observe takes what each column holds, as {{'in_bed': Flu.i}}; got {observe!r}.")
    d = declaration_of(problem)
    known, flows = d.named(), {flow.name for flow in d.flows} | {rise.name for rise in d.derivatives}
    members = member_names(problem)

    def named(node: Expression) -> Tree | None:
        # A subclass may have replaced a named expression.
        return ("name", members[id(node)]) if members.get(id(node)) in known else by_name(node)

    def tree_of(column: str, what: Any) -> Tree:
        if isinstance(what, list | tuple) and what:
            return reduce(lambda a, b: ("+", a, b), (tree_of(column, part) for part in what))
        if isinstance(what, Expression):
            return to_tree(what, named)
        if isinstance(what, Flow | Derivative) and id(what) not in members:
            raise InputError(
                f"observe: the flow for {column!r} is not one of {d.name}. Give its name instead."
            )
        if not isinstance(what, str | Flow | Derivative):
            raise InputError(f"observe: {column!r} takes an expression, a Flow or a name; got {what!r}.")
        return ("name", what if isinstance(what, str) else members[id(what)])

    found = []
    for column, what in observe.items():
        tree = tree_of(column, what)
        for name in sorted(trees.names(tree) - known.keys()):
            raise InputError(f"{d.name} has nothing called {name!r} to observe. {suggestion(name, known)}")
        summed = [bool(trees.names(term) & flows) for term in trees.terms(tree)]
        expression = trees.substituted(tree, known)
        if any(summed) and (not all(summed) or trees.contains(expression, "integral")):
            raise InputError(
                f"observe: {column!r} mixes a flow, which is summed, with a level, which is not."
            )
        found.append(Observed(str(column), expression, any(summed)))
    return found


def unknowns_in(d: Declaration, estimate: Any) -> list[ParameterSpec]:
    """The parameters and initial values to estimate, with their bounds and their declared values."""
    given = estimate if isinstance(estimate, Iterable) and not isinstance(estimate, str) else [estimate]
    names: list[Any] = [getattr(item, "name", item) for item in given]
    if not (1 <= len(names) <= MOST_UNKNOWNS and all(isinstance(name, str) for name in names)):
        raise InputError(f"estimate takes from 1 to {MOST_UNKNOWNS} names; got {repr(estimate)[:200]}.")
    for name in (name for name, count in Counter(names).items() if count > 1):
        raise InputError(f"estimate names {name} twice.")
    specs = {p.name: p for p in d.parameters}
    specs |= {
        x.name: ParameterSpec(x.name, x.initial, lower=0.0 if x.compartment else -math.inf) for x in d.states
    }
    for name in (name for name in names if name not in specs):
        raise InputError(f"{d.name} has no parameter or initial value {name!r}. {suggestion(name, specs)}")
    found = []
    for spec in (specs[name] for name in names):
        tree = _expanded(d, spec.value)
        if trees.contains(tree, "t", "table") and spec in d.parameters:
            raise InputError(
                f"{spec.name} varies in time, so it is no number to estimate. Give it a number, or write its "
                "formula in parameters and estimate those."
            )
        for name in sorted(trees.names(tree) & {v.name for v in d.variables}):
            raise InputError(f"{d.name} leaves {name} to the solver. Make it a Parameter.")
        if spec.lower == spec.upper:
            raise InputError(f"The bounds of {spec.name} leave nothing to estimate.")
        found.append(replace(spec, value=float(value_at(d, tree, 0.0))))
    return found


def _expanded(d: Declaration, tree: Tree) -> Tree:
    values = {p.name: p.value for p in d.parameters}
    while trees.names(tree) & values.keys():
        tree = trees.substituted(tree, values)
    return tree
