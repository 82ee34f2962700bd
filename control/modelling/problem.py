"""The base class of declared problems."""

import copy
import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Self

from ..errors import InputError, ModelError, suggestion
from . import printing, rules, trees
from .arc import Arc
from .collection import collect, flatten, horizon_spec
from .declaration import Declaration, ParameterSpec
from .expressions import Expression, from_tree, is_operand, is_symbol, operand, to_tree
from .lost import refuse_lost
from .members import Free, Parameter, State


class Problem:
    """Subclass this, and declare parameters, states, controls, flows, constraints and an objective.

    Keywords override parameters, initial values and the horizon by name. An instance is immutable, and
    `print` shows its equations and values.
    """

    horizon: ClassVar[Any] = None
    """The final time: a number, an expression in parameters, or `Free`. None, the default, is infinite."""
    _declaration: Declaration

    def __init_subclass__(cls) -> None:
        refuse_lost(cls)
        for name, value in list(vars(cls).items()):
            members = list(flatten(name, value))
            if members and name in ("parameters", "replace", "milestones"):
                raise ModelError(f"{cls.__name__}.{name}: Problem uses that name itself. Choose another.")
            for full_name, member in members:
                if isinstance(member, Expression):
                    member.__set_name__(cls, full_name)
            inherited = getattr(super(cls, cls), name, None)
            if isinstance(inherited, Parameter | State) and _is_given(value):
                # A bare value is a new default: the bounds and description still hold.
                renewed = copy.copy(inherited)
                setattr(renewed, "default" if isinstance(inherited, Parameter) else "initial", operand(value))
                setattr(cls, name, renewed)

    def __init__(self, /, **overrides: Any):
        declaration = collect(type(self))
        rules.check_structure(declaration)
        vars(self)["_declaration"] = _overridden(declaration, overrides)

    def replace(self, /, **overrides: Any) -> Self:
        """A copy with some parameters, initial values or the horizon changed."""
        changed = object.__new__(type(self))
        vars(changed)["_declaration"] = _overridden(self._declaration, overrides)
        return changed

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The value of each parameter: a number, or an expression."""
        return MappingProxyType({p.name: from_tree(p.value) for p in self._declaration.parameters})

    def milestones(self, arcs: Sequence[Arc], touch_times: Sequence[float]) -> dict[str, float]:
        """Override this to name the times of a solution, as `Extended` does for t_A to t_E."""
        return {}

    if not TYPE_CHECKING:

        def __getattribute__(self, name: str) -> Any:
            if name != "horizon":
                return super().__getattribute__(name)
            span = self._declaration.horizon
            ends = [float(rules.value_at(self._declaration, end, 0.0)) for end in (span.lower, span.upper)]
            return Free(*ends) if span.free else None if span.infinite else ends[0]

        def __getattr__(self, name: str) -> Any:
            # A problem that was loaded or unpickled may have its declaration but not its class.
            known = {} if name.startswith("_") else self._declaration.named()
            if name not in known:
                raise AttributeError(f"The problem has no member {name!r}. {suggestion(name, known)}")
            return self.parameters.get(name, from_tree(known[name]))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A problem is immutable. Use problem.replace({name}=...).")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("A problem is immutable.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self._declaration == other._declaration

    def __hash__(self) -> int:
        return hash(self._declaration)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._declaration, type(self).__module__, type(self).__qualname__)

    def __repr__(self) -> str:
        values = ", ".join(f"{p.name}={trees.show(p.value)}" for p in self._declaration.parameters)
        return f"{self._declaration.name}({values})"

    def __str__(self) -> str:
        return printing.as_text(self._declaration)

    def _repr_latex_(self) -> str:
        return printing.as_latex(self._declaration)


def declaration_of(problem: Problem) -> Declaration:
    """The plain data behind a problem, or a clear error if it is none."""
    if isinstance(problem, type) and issubclass(problem, Problem):
        raise InputError(f"Pass an instance, {problem.__name__}(), not the class.")
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a Problem, such as epiarc.problems.Extended(); got {problem!r}.")
    return problem._declaration


def from_declaration(declaration: Declaration, cls: type[Problem] = Problem) -> Problem:
    """A problem for data that has been checked already."""
    problem = object.__new__(cls)
    vars(problem)["_declaration"] = declaration
    return problem


def check_parameter(parameter: ParameterSpec, value: float) -> None:
    """Raise `InputError` for a value out of range, with the description, which often gives the unit."""
    meaning = f" ({parameter.name}: {parameter.description})" if parameter.description else ""
    rules.check_range(parameter.name, value, parameter.lower, parameter.upper, meaning)


def member_names(problem: Problem) -> dict[int, str]:
    """The name of each member of its class, by `id`. Flows and constraints do not know their own."""
    classes = type(problem).__mro__
    return {id(m): name for cls in classes for item in vars(cls).items() for name, m in flatten(*item)}


def by_name(node: Expression) -> trees.Tree | None:
    """For `to_tree`: take each symbol as the member of that name."""
    return ("name", node.name) if is_symbol(node) else None


def _unpickled(declaration: Declaration, module: str, name: str) -> Problem:
    # Another process may not have the user's module. All but the milestones works without it.
    home = import_module(module) if module.startswith("epiarc.") else sys.modules.get(module)
    cls = getattr(home, name, None)
    found = isinstance(cls, type) and issubclass(cls, Problem)
    return from_declaration(declaration, cls if found else Problem)  # type: ignore[arg-type]


def _is_given(value: Any) -> bool:
    """Whether this is a number or an expression in `t` alone."""
    return is_operand(value) and not trees.names(to_tree(operand(value), by_name))


def _overridden(d: Declaration, overrides: Mapping[str, Any]) -> Declaration:
    parameters = {p.name: p for p in d.parameters}
    states = {x.name: x for x in d.states}
    horizon = d.horizon

    def given(name: str, value: Any) -> trees.Tree:
        if not is_operand(value):
            raise InputError(f"{name} must be a number or an expression in t; got {value!r}.")
        tree = to_tree(operand(value), by_name)
        for other in sorted(trees.names(tree) - parameters.keys()):
            raise InputError(f"{name} may depend only on t and parameters of {d.name}, not on {other!r}.")
        return tree

    for name, value in overrides.items():
        if name in parameters:
            parameters[name] = replace(parameters[name], value=given(name, value))
            if not isinstance(value, Expression):
                check_parameter(parameters[name], float(value))
        elif name in states:
            states[name] = replace(states[name], initial=given(name, value))
            if isinstance(value, float) and not math.isfinite(value):
                raise InputError(f"The initial value of {name} must be a finite number, but is {value}.")
        elif name == "horizon":
            bounds = value if value is None or isinstance(value, Free) else from_tree(given(name, value))
            horizon = horizon_spec(bounds, lambda end: given("horizon", end))
        else:
            known = [*parameters, *states, "horizon"]
            raise InputError(f"{d.name} has no parameter {name!r}. {suggestion(name, known)}")
    d = replace(d, parameters=tuple(parameters.values()), states=tuple(states.values()), horizon=horizon)
    if any(isinstance(value, Expression) for value in overrides.values()):
        rules.check_structure(d)
    rules.check_values(d)
    return d
