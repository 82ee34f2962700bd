"""What makes a declaration well formed, and its values admissible."""

import math
from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter
from typing import Any

from ..errors import InputError, ModelError
from . import trees
from .declaration import Declaration
from .trees import Tree

# A parameter that varies in time is held to its bounds over the horizon, or for this long if there is none.
_DAYS_CHECKED = 3650.0


def check_structure(d: Declaration) -> None:
    """Raise `ModelError`, naming the member, if the declaration makes no sense for any values."""

    def fail(member: str, complaint: str) -> ModelError:
        return ModelError(f"{d.name}.{member} {complaint}")

    def allow(member: str, tree: Tree, known: Iterable[str], what: str) -> None:
        for name in sorted(trees.names(tree) - set(known)):
            raise fail(member, f"uses {name!r}, but {what}.")
        if trees.contains(tree, "integral"):
            raise fail(member, "uses integral(), which belongs in a constraint or the objective.")

    parameters = [p.name for p in d.parameters]
    controls = {u.name for u in d.controls}
    constants = parameters + [v.name for v in d.variables]
    symbols = {*constants, *controls, *(x.name for x in d.states)}
    if not d.states:
        raise ModelError(f"{d.name} declares no Compartment or State.")
    for member, tree in d.formulas():
        for name in sorted(trees.names(tree) - symbols):
            raise fail(member, f"uses {name!r}, which is not declared.")
        if any(trees.contains(node[1], "integral") for node in trees.nodes(tree) if node[0] == "integral"):
            raise fail(member, "has an integral inside an integral. Declare a State for the inner one.")
    for p in d.parameters:
        allow(p.name, p.value, parameters, "a parameter may depend only on t and other parameters")
    try:
        TopologicalSorter({p.name: trees.names(p.value) for p in d.parameters}).prepare()
    except CycleError as cycle:
        raise fail(cycle.args[1][0], "is defined in terms of itself.") from None
    for x in d.states:
        allow(x.name, x.initial, constants, "an initial value may depend only on parameters and variables")
    for u in d.controls:
        allow(u.name, ("+", u.lower, u.upper), constants, "a bound that moves with it must be an Always")
    for v in d.variables:
        allow(v.name, ("+", v.lower, v.upper), parameters, "its bounds may depend only on parameters")
    allow("horizon", ("+", d.horizon.lower, d.horizon.upper), parameters, "it may depend only on parameters")

    moved: dict[str | None, str] = {}
    for flow in d.flows:
        allow(flow.name, flow.rate, symbols, "")
        if flow.source == flow.target:
            raise fail(flow.name, "has the same source and target.")
        moved |= {flow.source: flow.name, flow.target: flow.name}
    for derivative in d.derivatives:
        allow(derivative.name, derivative.rate, symbols, "")
        if derivative.state in moved:
            raise fail(derivative.name, f"moves {derivative.state!r}, as {moved[derivative.state]!r} does.")
        moved[derivative.state] = derivative.name
    for name in sorted({end for end in moved if end is not None} - {x.name for x in d.states}):
        raise fail(moved[name], f"moves {name!r}, which is no state.")
    for x in d.states:
        if x.name not in moved:
            raise fail(x.name, f"has no dynamics. Give it a {'Flow' if x.compartment else 'Derivative'}.")

    for c in d.path_constraints:
        if c.relation == "==":
            raise fail(c.name, "is an equality, which Always does not take. Substitute it instead.")
    finals = [(c.name, c.excess) for c in d.end_constraints]
    for member, tree in finals + ([(d.objective.name, d.objective.expression)] if d.objective else []):
        for name in sorted(trees.names(tree, into_integrals=False) & controls):
            raise fail(member, f"takes the control {name!r} at the end. Did you mean integral({name})?")


def check_values(d: Declaration) -> None:
    """Raise `InputError` if a parameter, an initial value, a bound or the horizon is out of range."""
    for p in d.parameters:
        if not isinstance(p.value, tuple):
            check_range(p.name, p.value, p.lower, p.upper)
    lower, upper = (float(value_at(d, end, 0.0)) for end in (d.horizon.lower, d.horizon.upper))
    if not (0 <= lower <= upper and upper > 0):
        raise InputError(f"The horizon must be positive, with lower <= upper; got {lower:g} to {upper:g}.")
    times = _times(d, upper)
    for p in d.parameters:
        if isinstance(p.value, tuple):
            for time, value in zip(times, _over(d, p.value, times), strict=True):
                check_range(p.name, value, p.lower, p.upper, f" on day {time:g}")
    variables = {v.name for v in d.variables}
    for x in d.states:
        if not trees.names(x.initial) & variables:
            start = float(value_at(d, x.initial, 0.0))
            if not math.isfinite(start):
                raise ModelError(f"{d.name}.{x.name} starts at {start}: {trees.show(x.initial)}.")
            check_range(f"The initial value of {x.name}", start, 0 if x.compartment else -math.inf, math.inf)
    for choice in d.controls + d.variables:
        if not trees.names(("-", choice.upper, choice.lower)) & variables:
            for low, high in zip(_over(d, choice.lower, times), _over(d, choice.upper, times), strict=True):
                if not (low <= high and low < math.inf and high > -math.inf):
                    raise InputError(f"{choice.name} has no room between its bounds, {low:g} and {high:g}.")


def value_at(d: Declaration, tree: Tree, times: Any) -> Any:
    """The value of an expression in parameters and `t`, at a time or an array of them."""
    import numpy as np

    values = {p.name: p.value for p in d.parameters}

    def leaf(node: Tree) -> Any:
        if not isinstance(node, tuple):
            return np.float64(node)
        if node[0] == "name":
            return trees.evaluate(values[node[1]], leaf, np)
        return np.interp(times, *node[1:]) if node[0] == "table" else np.asarray(times, dtype=float)

    with np.errstate(all="ignore"):
        return trees.evaluate(tree, leaf, np)


def _times(d: Declaration, end: float) -> list[float]:
    timed = [node for _, tree in d.formulas() for node in trees.nodes(tree) if node[0] in ("t", "table")]
    if not timed:
        return [0.0]
    span = end if math.isfinite(end) else _DAYS_CHECKED
    knots = [day for node in timed if node[0] == "table" for day in node[1] if 0 <= day <= end]
    return sorted([span * step / 730 for step in range(731)] + knots)


def _over(d: Declaration, tree: Tree, times: list[float]) -> list[float]:
    values = value_at(d, tree, times)
    return list(values) if values.ndim else [values] * len(times)


def check_range(name: str, value: float, lower: float, upper: float, when: str = "") -> None:
    """Raise `InputError` unless a value is finite and within its bounds."""
    if not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, but is {value}{when}.")
    if not lower <= value <= upper:
        limit = f"at least {lower:g}" if value < lower else f"at most {upper:g}"
        raise InputError(f"{name} must be {limit}, but is {value:g}{when}.")
