"""From a command's PROBLEM, `--set` and `--population` to a problem."""

import math
import os
import sys
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from epiarc.errors import EpiarcError, InfeasibleError, InputError, ModelError, suggestion
from epiarc.interrupts import pass_on_interrupt
from epiarc.modelling.problem import Problem, check_parameter, declaration_of

from .cadence import Cadence
from .output import aside
from .units import remedy_in_words, unit_in_all
from .values import parse_assignments, parse_value

if TYPE_CHECKING:
    from .scenario import Scenario

_EXAMPLE_POPULATION = 20_000


@dataclass(frozen=True)
class Setup:
    """`population` is that of the option, or else of the scenario, or else None.

    `across` are the scenario's lists of values, which `taken_across` puts into the problem.
    """

    problem: Problem
    population: int | None
    across: Mapping[str, list[float]] = field(default_factory=dict)


def load(
    source: str,
    settings: Iterable[str] | None = None,
    population: int | None = None,
    cadence: Cadence | None = None,
) -> Setup:
    """A library name, a scenario file or `file.py:ClassName`. Options take precedence over a scenario."""
    from epiarc.problems import LIBRARY

    from .scenario import Scenario, library_name, read_scenario

    path = Path(os.path.expanduser(source))
    if name := library_name(source):
        scenario = Scenario(LIBRARY[name]())
    elif names_code(source):
        found = load_object(source, Problem)
        scenario = Scenario(_instance(found, source) if isinstance(found, type) else found)
    elif os.path.exists(path) or path.suffix or len(path.parts) > 1:
        scenario = read_scenario(path)
    else:
        raise InputError(
            f"{source!r} is neither a problem in the library nor a file. {suggestion(source, LIBRARY)}"
        )
    return setup_of(scenario, settings, population, cadence)


def setup_of(
    scenario: "Scenario",
    settings: Iterable[str] | None = None,
    population: int | None = None,
    cadence: Cadence | None = None,
) -> Setup:
    """The scenario with the options applied."""
    names = scenario.problem.parameters
    given = parse_assignments(settings, "--set")
    overrides = {name: parse_value(text, f"--set {name}", names) for name, text in given.items()}
    _refuse_counts(scenario.problem, overrides, population or scenario.population)
    problem = (cadence or Cadence()).over(scenario.cadence).on(scenario.problem.replace(**overrides))
    across = {name: values for name, values in scenario.across.items() if name not in given}
    return Setup(problem, population or scenario.population, across)


def _refuse_counts(problem: Problem, overrides: Mapping[str, Any], population: int | None) -> None:
    """A value per person that is too high was probably meant for everyone."""
    for p in declaration_of(problem).parameters:
        value = overrides.get(p.name)
        if isinstance(value, float) and 1 < value < math.inf and value > p.upper and (unit := unit_in_all(p)):
            try:
                check_parameter(p, value)
            except InputError as error:
                people = population or _EXAMPLE_POPULATION
                raise InputError(
                    f"{error} For {value:,.10g} {unit} among {people:,}, divide by the population: "
                    f"--set {p.name}={value:.10g}/{people}"
                ) from None


@contextmanager
def remedies_explained(setup: Setup) -> Iterator[None]:
    """Add to an `InfeasibleError` what each remedy means, in people or tests a day where that is known."""
    try:
        yield
    except InfeasibleError as error:
        specs = {p.name: p for p in declaration_of(setup.problem).parameters}
        lines = (
            remedy_in_words(specs[n], v, setup.population) for n, v in error.remedies.items() if n in specs
        )
        error.args = ("\n  ".join([str(error), *filter(None, lines)]),)
        raise


def names_code(source: str) -> bool:
    """Whether this has the form `file.py` or `file.py:Name`."""
    return _split(source)[0].lower().endswith(".py")


def load_object(source: str, kind: type | None = None) -> Any:
    """Run the user's `file.py:Name` and return that object.

    With `kind`, it must be a subclass or an instance of that, and the name may be left out if the file
    defines only one subclass.
    """
    file, name = _split(source)
    members = vars(_module(Path(os.path.expanduser(file))))
    own = [key for key, v in members.items() if isinstance(v, type) and v.__module__ == members["__name__"]]
    fitting = [key for key in own if kind is None or issubclass(members[key], kind)]
    if not name and len(fitting) == 1:
        name = fitting[0]
    if not name:
        raise InputError(f"Name the class, as {file}:ClassName. {suggestion('', fitting)}")
    if name not in members:
        raise InputError(f"{file} defines no {name!r}. {suggestion(name, fitting)}")
    found = members[name]
    if kind is not None and not issubclass(found if isinstance(found, type) else type(found), kind):
        raise InputError(f"{name} in {file} is not a {kind.__name__}.")
    return found


def _split(source: str) -> tuple[str, str]:
    # Only the last colon counts: a Windows path has one of its own.
    file, _, name = source.rpartition(":")
    return (file, name) if file.lower().endswith(".py") else (source, "")


def _instance(cls: type[Problem], source: str) -> Problem:
    try:
        return cls()
    except EpiarcError:
        raise
    except Exception as error:
        pass_on_interrupt(error)
        raise ModelError(f"{source} cannot be made without arguments: {error}") from error


def _module(path: Path) -> ModuleType:
    try:
        code = path.read_bytes()
    except OSError as error:
        pass_on_interrupt(error)
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    # A name of its own, so that a user's `random.py` or `control.py` hides no installed module.
    module = ModuleType(f"epiarc_user_{sha256(os.fsencode(path.name)).hexdigest()[:8]}")
    module.__file__ = str(path.resolve())
    sys.modules[module.__name__] = module
    if str(path.resolve().parent) not in sys.path:
        sys.path.append(str(path.resolve().parent))
    try:
        with aside():
            exec(compile(code, module.__file__, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        pass_on_interrupt(error)
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == module.__file__]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        kind = "" if isinstance(error, EpiarcError) else f"{type(error).__name__}: "
        reason = error.msg if isinstance(error, SyntaxError) else error
        raise ModelError(f"{path}{f', line {line}' if line else ''}: {kind}{reason}") from error
    return module
