"""A problem with its values as a scenario file."""

import json
import re
from collections.abc import Collection, Mapping
from contextlib import suppress

from epiarc.errors import EpiarcError
from epiarc.files import PathLike, write_text
from epiarc.modelling import trees
from epiarc.modelling.declaration import Declaration
from epiarc.modelling.problem import Problem, declaration_of
from epiarc.modelling.serial import encode
from epiarc.modelling.trees import Tree
from epiarc.problems import LIBRARY

from .scenario import scenario_in


def write_scenario(path: PathLike, problem: Problem, population: int | None, shown: Collection[str]) -> None:
    """A library problem goes by its name. Any other is written out as data, since a scenario runs no code.

    The values that are `shown` stand under [parameters] in any case.
    """
    d, people = declaration_of(problem), [f"population = {population}"] * bool(population)
    values = _values(d)
    for name in (name for name, cls in LIBRARY.items() if cls is type(problem)):
        usual = _values(declaration_of(LIBRARY[name]()))
        changed = {key: tree for key, tree in values.items() if key in shown or tree != usual.get(key)}
        text = scenario_text(["format = 1", f'problem = "{name}"', *people], changed)
        with suppress(EpiarcError):
            if scenario_in(text).problem == problem:
                return write_text(path, text)
    # JSON has no line breaks, and can spell an apostrophe another way, so it is a literal string of TOML.
    data = json.dumps(encode(d)).replace("'", r"\u0027").replace("\x7f", r"\u007f")
    top = ["format = 2", *people, f"declaration = '{data}'"]
    return write_text(path, scenario_text(top, {name: values[name] for name in shown}))


def _values(d: Declaration) -> dict[str, Tree]:
    found = {p.name: p.value for p in d.parameters} | {x.name: x.initial for x in d.states}
    return found | {"horizon": d.horizon.upper}


def scenario_text(top: list[str], values: Mapping[str, Tree]) -> str:
    """These lines, then the table of parameters."""

    def key(name: str) -> str:
        return name if re.fullmatch(r"[A-Za-z0-9_]+", name) else json.dumps(name, ensure_ascii=False)

    def value(tree: Tree) -> str:
        if isinstance(tree, tuple) and tree[0] == "table":
            return f"{{ days = {list(tree[1])}, values = {list(tree[2])} }}"
        return (
            json.dumps(trees.show(tree), ensure_ascii=False) if isinstance(tree, tuple) else repr(float(tree))
        )

    return "\n".join([*top, "", "[parameters]", *(f"{key(n)} = {value(v)}" for n, v in values.items()), ""])
