"""A declaration as JSON values, and back. The field names of the declaration are the keys of saved files."""

import math
from collections import Counter
from dataclasses import asdict, fields
from typing import Any

from .. import schema
from . import declaration as spec
from . import rules, trees
from .expressions import Table
from .trees import FUNCTIONS, OPERATORS, Tree

_GROUPS = {
    "parameters": spec.ParameterSpec,
    "states": spec.StateSpec,
    "controls": spec.ChoiceSpec,
    "variables": spec.ChoiceSpec,
    "flows": spec.FlowSpec,
    "derivatives": spec.DerivativeSpec,
    "path_constraints": spec.ConstraintSpec,
    "end_constraints": spec.ConstraintSpec,
    "outputs": spec.OutputSpec,
}
_ARITY = dict.fromkeys(OPERATORS, 2) | dict.fromkeys((*FUNCTIONS, "neg", "integral"), 1) | {"t": 0}


def encode(declaration: spec.Declaration) -> Any:
    """JSON has no infinity, so that is written as text."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, tuple):
            return [plain(item) for item in value]
        return str(value) if isinstance(value, float) and math.isinf(value) else value

    return plain(asdict(declaration))


def decode(data: Any) -> spec.Declaration:
    """The declaration, checked as a declared class would be."""
    whole: dict[str, Any] = {"name": str, "description": str, "horizon": _schema(spec.HorizonSpec)}
    whole |= {"objective": (_schema(spec.ObjectiveSpec), None)}
    schema.check(data, whole | {name: [_schema(kind)] for name, kind in _GROUPS.items()}, "problem")
    groups: Any = {name: tuple(_member(kind, item) for item in data[name]) for name, kind in _GROUPS.items()}
    declaration = spec.Declaration(
        name=data["name"],
        description=data["description"],
        objective=data["objective"] and _member(spec.ObjectiveSpec, data["objective"]),
        horizon=_member(spec.HorizonSpec, data["horizon"]),
        **groups,
    )
    _check_members(declaration)
    rules.check_structure(declaration)
    rules.check_values(declaration)
    return declaration


def decode_tree(data: Any) -> Tree:
    """An expression. Only the known operations pass, so a file can name no other function."""
    if not isinstance(data, list):
        if data not in ("inf", "-inf"):
            schema.check(data, float, "a constant")
        return float(data)
    schema.check(data[0] if data else None, str, "an operation")
    kind, *arguments = data
    if kind == "name" and len(arguments) == 1:
        return ("name", str(arguments[0]))
    if kind == "table" and len(arguments) == 2:
        schema.check(arguments, [[float]], "a table")
        return ("table", *Table(*arguments).arguments)
    if _ARITY.get(kind) != len(arguments):
        raise ValueError(f"{kind!r} with {len(arguments)} arguments is no operation.")
    return (kind, *map(decode_tree, arguments))


def _schema(kind: Any) -> dict[str, Any]:
    kinds: dict[Any, Any] = {str: str, bool: bool, str | None: (str, None), float: (float, str)}
    return {field.name: kinds.get(field.type, object) for field in fields(kind)}


def _member(kind: Any, data: Any) -> Any:
    numeric = {field.name for field in fields(kind) if field.type in (Tree, float)}
    return kind(
        **{f.name: decode_tree(data[f.name]) if f.name in numeric else data[f.name] for f in fields(kind)}
    )


def _check_members(d: spec.Declaration) -> None:
    """What Python's own syntax ensures in a declared class."""
    symbols = [member.name for group in (d.parameters, d.states, d.controls, d.variables) for member in group]
    for name in (name for name, count in Counter(symbols).items() if count > 1):
        raise ValueError(f"{name!r} is the name of two members.")
    for c in d.path_constraints + d.end_constraints:
        if c.relation not in ("<=", ">=", "=="):
            raise ValueError(f"{c.relation!r} is no relation.")
    for output in d.outputs:
        for name in sorted(trees.names(output.expression) - set(symbols)):
            raise ValueError(f"{output.name} uses {name!r}, which is not declared.")
