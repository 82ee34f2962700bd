"""Scenario files: a library problem and its values, in TOML. A scenario is data, and never runs code."""

import json
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from epiarc.counts.formats.decoding import read_text
from epiarc.errors import InputError, ModelError, suggestion
from epiarc.files import PathLike
from epiarc.modelling.expressions import Operand, Table
from epiarc.modelling.problem import Problem, declaration_of, from_declaration
from epiarc.modelling.serial import decode
from epiarc.problems import LIBRARY

from .cadence import Cadence
from .values import parse_number, parse_population, parse_value

# Format 2 adds a whole problem under `declaration`, the keys of a cadence, `across`, and kinks and switches.
FORMATS = (1, 2)
LARGEST_FILE = 1_000_000

_CADENCE = ("every", "levels", "max_change")
_KEYS = ("format", "problem", "declaration", "population", "parameters", "across", *_CADENCE)
_SPACES = str.maketrans({"\N{NO-BREAK SPACE}": " ", "\N{NARROW NO-BREAK SPACE}": " ", "\u200b": ""})
_SLIPS = (
    (r"[\u2018\u2019\u201c\u201d\u201e]", 'Use straight quotes, ", not curly ones.'),
    (r"=\s*[-\d]+,\d", "Use a point for decimals, and no separator for thousands."),
    (r"=\s*-?\.\d", "Put a 0 before the decimal point."),
    (
        r"=\s*([\d.]+\s*[/%*]|[A-Za-z])",
        'Put names, fractions, percentages and formulas in quotes, as "1/14".',
    ),
    (r"^[^=\[]*$", "Each line is name = value, and a comment starts with #."),
)


@dataclass(frozen=True)
class Scenario:
    """`across` has the values that one policy must serve, by name, as `--across` gives them."""

    problem: Problem
    population: int | None = None
    cadence: Cadence = field(default_factory=Cadence)
    across: Mapping[str, list[float]] = field(default_factory=dict)


def library_name(text: str) -> str | None:
    """The library's name for a problem, whatever the letter case and hyphens."""

    def bare(name: str) -> str:
        return re.sub(r"[-_ ]", "", name).lower()

    return next((name for name in LIBRARY if bare(name) == bare(text)), None)


def read_scenario(path: PathLike) -> Scenario:
    """Read and check a scenario file."""
    text = read_text(path, LARGEST_FILE).translate(_SPACES)
    try:
        return scenario_in(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def scenario_in(text: str) -> Scenario:
    """The scenario that a file's text holds."""
    return _scenario(_parsed(text))


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        lines = text.rstrip("\n").split("\n")
        line = lines[min(int(found[1]), len(lines)) - 1 if found else -1].strip()[:100]
        hint = next((f" {advice}" for slip, advice in _SLIPS if re.search(slip, line)), "")
        raise InputError(f"this is not a scenario in TOML. {error}: {line!r}.{hint}") from None


def _scenario(document: dict[str, Any]) -> Scenario:
    # The format comes first: a later one may have keys that this one does not know.
    version = next((value for key, value in document.items() if key.lower() == "format"), 1)
    if str(version).removesuffix(".0") not in map(str, FORMATS):
        raise InputError(f"it has format {version!r}, but this version of epiarc reads only formats 1 and 2.")
    name, problem = _declared(document) if "declaration" in document else _named(document)
    names = [*problem.parameters, *(state.name for state in declaration_of(problem).states), "horizon"]
    for key in (document.keys() & names) - {*_CADENCE}:
        raise InputError(f"{key} belongs below the line [parameters].")
    entries = _spelt(document, _KEYS, "a scenario has no key")
    table = entries.get("parameters", {})
    if not isinstance(table, dict):
        raise InputError("parameters must be a table: the line [parameters], then name = value on each line.")
    for key in table.keys() & set(_KEYS) - set(names):
        raise InputError(f"{key} belongs above the line [parameters].")
    values = _spelt(table, names, f"{name} has no parameter")
    problem = problem.replace(**{key: _value(key, v, problem.parameters) for key, v in values.items()})
    people = entries.get("population")
    if isinstance(people, float) and people < 1000:
        raise InputError(
            f"population = {people} is ambiguous. Write a whole number without points, as 50000."
        )
    cadence = Cadence(*(_typed(key, entries[key]) if key in entries else None for key in _CADENCE))
    population = None if people is None else parse_population(str(people), "population")
    return Scenario(problem, population, cadence, _across(entries.get("across", {}), names, name))


def _across(table: Any, names: Collection[str], problem: str) -> dict[str, list[float]]:
    if not (isinstance(table, dict) and all(isinstance(row, list) and row for row in table.values())):
        raise InputError("across must be a table of lists: the line [across], then beta = [0.25, 0.3].")
    return {
        name: [parse_number(str(value), f"across: {name}") for value in values]
        for name, values in _spelt(table, names, f"across: {problem} has no parameter").items()
    }


def _typed(key: str, value: Any) -> str:
    """A value of a cadence, as it would be given on the command line."""
    items = value if key == "levels" and isinstance(value, list) and value else [value]
    if any(isinstance(item, bool) or not isinstance(item, int | float | str) for item in items):
        wanted = 'a list of numbers, such as [0, "1/14", "1/7"]' if key == "levels" else "a number"
        raise InputError(f"{key} must be {wanted}; got {value!s:.60}.")
    return ";".join(map(str, items))


def _named(document: dict[str, Any]) -> tuple[str, Problem]:
    given = next((value for key, value in document.items() if key.lower() == "problem"), None)
    if not isinstance(given, str):
        raise InputError('it must name its problem above [parameters], as problem = "screening".')
    name = library_name(given)
    if name is None:
        hint = "A scenario never runs code." if ".py" in given else suggestion(given, LIBRARY)
        raise InputError(f"the library has no problem {given!r}. {hint}")
    return name, LIBRARY[name]()


def _declared(document: dict[str, Any]) -> tuple[str, Problem]:
    if "problem" in document:
        raise InputError("it has both a problem and a declaration. Keep one.")
    try:
        d = decode(json.loads(document["declaration"]))
    except (ModelError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"its declaration is damaged: {error}") from None
    return d.name, from_declaration(d)


def _spelt(table: Mapping[str, Any], known: Collection[str], complaint: str) -> dict[str, Any]:
    """The table with each key in the letter case of the known one."""
    result: dict[str, Any] = {}
    for key, value in table.items():
        matches = (
            [key]
            if key in known
            else [name for name in known if name.lower() == key.strip().lower().replace("-", "_")]
        )
        if len(matches) != 1:
            raise InputError(f"{complaint} {key!r}. {suggestion(key, known)}")
        if matches[0] in result:
            raise InputError(f"{matches[0]} is given twice.")
        result[matches[0]] = value
    return result


def _value(name: str, value: Any, parameters: Collection[str]) -> Operand:
    if isinstance(value, dict):
        columns = _spelt(value, ("days", "values"), f"the table for {name} has no key")
        if len(columns) != 2 or not all(isinstance(column, list) for column in columns.values()):
            raise InputError(f"{name} needs two lists, as {{ days = [0, 90], values = [0.3, 0.25] }}.")
        days, values = (
            [parse_number(str(item), name) for item in columns[key]] for key in ("days", "values")
        )
        try:
            return Table(days, values)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise InputError(
            f"{name} must be a number, a formula in quotes or a table of days and values; got {value!s:.60}."
        )
    return parse_value(str(value), name, parameters)
