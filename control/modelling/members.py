"""What a problem class is made of."""

import math
from typing import Any, Self, overload

from ..errors import ModelError
from .expressions import Comparison, Expression, Operand, member_under_way, operand


class Symbol(Expression):
    """A member that expressions can refer to."""

    def __init__(self, description: str, lower: Operand | None = None, upper: Operand | None = None):
        super().__init__("name")
        if not isinstance(description, str):
            raise ModelError(
                f"{member_under_way()}the description must be text, not {description!r}. "
                "Give bounds as lower= and upper=."
            )
        self.description = description
        self.lower = -math.inf if lower is None else operand(lower)
        self.upper = math.inf if upper is None else operand(upper)


class Parameter(Symbol):
    """A given number, or a function of `t`. Values outside the bounds are refused."""

    def __init__(
        self,
        default: Operand,
        description: str = "",
        *,
        lower: float | None = None,
        upper: float | None = None,
    ):
        super().__init__(description, lower, upper)
        self.default = operand(default)

    @overload
    def __get__(self, instance: None, owner: type) -> Self: ...
    @overload
    def __get__(self, instance: object, owner: type) -> Any: ...
    def __get__(self, instance: Any, owner: type) -> Any:
        return self if instance is None else instance.parameters[self.name]


class State(Symbol):
    """A quantity of either sign, whose rate of change a `Derivative` gives."""

    def __init__(self, initial: Operand, description: str = "", *, observed: bool = False):
        super().__init__(description)
        self.initial = operand(initial)
        self.observed = observed


class Compartment(State):
    """A group of people, as a fraction or a count, which `Flow`s fill and drain."""


class Control(Symbol):
    """A function of time that the solver chooses."""

    def __init__(self, description: str = "", *, lower: Operand | None = None, upper: Operand | None = None):
        super().__init__(description, lower, upper)


class Variable(Symbol):
    """A constant that the solver chooses."""

    def __init__(self, description: str = "", *, lower: Operand | None = None, upper: Operand | None = None):
        super().__init__(description, lower, upper)


class Flow:
    """Movement from one compartment to another per unit of time. `None` stands for the outside world."""

    def __init__(self, source: Compartment | None, target: Compartment | None, rate: Operand):
        self.source, self.target, self.rate = source, target, operand(rate)


class Derivative:
    """The rate of change of a state."""

    def __init__(self, state: State, rate: Operand):
        self.state, self.rate = state, operand(rate)


class Constraint:
    """A comparison that the solution must satisfy."""

    def __init__(self, comparison: Comparison):
        if not isinstance(comparison, Comparison):
            raise ModelError(
                f"{member_under_way()}{type(self).__name__} takes a comparison of expressions, "
                f"such as `i <= i_max`; got {comparison!r}."
            )
        self.comparison = comparison


class Always(Constraint):
    """An inequality that holds at every instant."""


class AtEnd(Constraint):
    """An inequality or equality that holds at the end. With an `integral`, it is a budget."""


class Objective:
    """What is optimised. Whatever stands outside `integral(...)` is taken at the end."""

    def __init__(self, expression: Operand):
        self.expression = operand(expression)


class Minimize(Objective):
    """Make the expression as small as possible."""


class Maximize(Objective):
    """Make the expression as large as possible."""


class Free:
    """A horizon that the solver chooses between two bounds."""

    def __init__(self, lower: Operand = 0.0, upper: Operand | None = None):
        self.lower = operand(lower)
        self.upper = math.inf if upper is None else operand(upper)
