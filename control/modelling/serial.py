"""A declaration as JSON values, and back. The field names of the declaration are the keys of saved files."""

import math
from dataclasses import asdict, fields
from typing import Any

from . import declaration as spec
from . import rules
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
    groups: Any = {name: tuple(_member(kind, item) for item in data[name]) for name, kind in _GROUPS.items()}
    declaration = spec.Declaration(
        name=str(data["name"]),
        description=str(data["description"]),
        objective=data["objective"] and _member(spec.ObjectiveSpec, data["objective"]),
        horizon=_member(spec.HorizonSpec, data["horizon"]),
        **groups,
    )
    rules.check_structure(declaration)
    rules.check_values(declaration)
    return declaration


def decode_tree(data: Any) -> Tree:
    """An expression. Only the known operations pass, so a file can name no other function."""
    if not isinstance(data, list):
        return float(data)
    kind, *arguments = data
    if kind == "name" and len(arguments) == 1:
        return ("name", str(arguments[0]))
    if kind == "table":
        return ("table", *Table(*arguments).arguments)
    if _ARITY.get(kind) != len(arguments):
        raise ValueError(f"{kind!r} with {len(arguments)} arguments is no operation.")
    return (kind, *map(decode_tree, arguments))


def _member(kind: Any, data: Any) -> Any:
    numeric = {field.name for field in fields(kind) if field.type in (Tree, float)}
    return kind(
        **{f.name: decode_tree(data[f.name]) if f.name in numeric else data[f.name] for f in fields(kind)}
    )
