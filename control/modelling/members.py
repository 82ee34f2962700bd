"""What a problem class is made of."""

import math
from collections.abc import Iterable
from typing import Any, Never, Self, overload

from ..errors import ModelError
from .expressions import Comparison, Expression, Operand, is_operand, member_under_way, operand
from .lost import note

Window = tuple[Operand | None, Operand | None]


class Symbol(Expression):
    """A member that expressions can refer to."""

    def __init__(self, description: str, lower: Operand | None = None, upper: Operand | None = None):
        super().__init__("name")
        if not isinstance(description, str):
            raise ModelError(
                f"{member_under_way()}the description must be text, not {description!r}. "
                "Give bounds as lower= and upper=."
            )
        note(self)
        self.description = description
        self.lower = -math.inf if lower is None else operand(lower)
        self.upper = math.inf if upper is None else operand(upper)


class Parameter(Symbol):
    """A given number. Values outside the bounds are refused.

    The `default` may also be an expression in `t` and other parameters.
    """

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
    """A quantity that is no compartment, and may be negative. A `Derivative` gives its rate of change."""

    def __init__(self, initial: Operand, description: str = "", *, observed: bool = False):
        super().__init__(description)
        self.initial = operand(initial)
        self.observed = observed


class Compartment(State):
    """A group of people, as a fraction or a count, which `Flow`s fill and drain.

    `observed` says that a programme knows its size, which matters to `simulate` and `advise`.
    """


class Control(Symbol):
    """A function of time that the solver chooses. Its bounds may use parameters, variables and `t`.

    Outside the window `during=(start, end)` it is at rest. With `every` it is constant over each such period,
    from day 0. It may then be held to `levels`, and to moving by at most `max_change` from one period to the
    next.
    """

    def __init__(
        self,
        description: str = "",
        *,
        lower: Operand | None = None,
        upper: Operand | None = None,
        during: Window | None = None,
        every: Operand | None = None,
        levels: Iterable[Operand] | None = None,
        max_change: Operand | None = None,
    ):
        super().__init__(description, lower, upper)
        self.during = _window(during)
        self.every = math.inf if every is None else operand(every)
        self.max_change = math.inf if max_change is None else operand(max_change)
        listed = list(levels) if isinstance(levels, Iterable) and not isinstance(levels, str) else []
        if levels is not None and not listed:
            raise ModelError(f"{member_under_way()}levels takes a list, such as [0, 1/7]; got {levels!r}.")
        self.levels = tuple(map(operand, listed))


class Variable(Symbol):
    """A constant that the solver chooses, for use in rates, constraints, the objective or initial values."""

    def __init__(self, description: str = "", *, lower: Operand | None = None, upper: Operand | None = None):
        super().__init__(description, lower, upper)


class Flow:
    """Movement from one compartment to another. `rate` is the whole flow per unit of time, not per head.

    `None` at either end stands for the outside world: births, imports and deaths.
    """

    def __init__(self, source: Compartment | None, target: Compartment | None, rate: Operand):
        note(self)
        self.source, self.target, self.rate = source, target, operand(rate)


class Derivative:
    """The rate of change of a `State`."""

    def __init__(self, state: State, rate: Operand):
        note(self)
        self.state, self.rate = state, operand(rate)


class Constraint:
    """A comparison that the solution must satisfy."""

    def __init__(self, comparison: Comparison):
        if not isinstance(comparison, Comparison):
            raise ModelError(
                f"{member_under_way()}{type(self).__name__} takes a comparison of expressions, "
                f"such as `i <= i_max`; got {comparison!r}."
            )
        note(self)
        self.comparison = comparison


class Always(Constraint):
    """An inequality that holds at every instant, or at every instant of the window `during=(start, end)`.

    It may involve states, controls, `t` and `integral(...)`.
    """

    def __init__(self, comparison: Comparison, *, during: Window | None = None):
        super().__init__(comparison)
        self.during = _window(during)


class AtEnd(Constraint):
    """An inequality or equality that holds at the end. `AtEnd(integral(theta) <= 10)` is a budget."""

    def __init__(self, comparison: Comparison, **unknown: Never):
        if unknown:
            raise ModelError(
                f"{member_under_way()}AtEnd takes no {next(iter(unknown))}=. For a window, use "
                "Always(..., during=), or where() inside an integral."
            )
        super().__init__(comparison)


class Objective:
    """What is optimised. Whatever stands outside `integral(...)` is taken at the end."""

    def __init__(self, expression: Operand):
        note(self)
        self.expression = operand(expression)


class Minimize(Objective):
    """The objective, to be made as small as possible.

    Whatever stands outside `integral(...)` is taken at the end, where `t` is the final time.
    """


class Maximize(Objective):
    """As `Minimize`, but to be made as large as possible."""


class Free:
    """A final time that the solver chooses between two bounds: `horizon = Free(30, 200)`."""

    def __init__(self, lower: Operand = 0.0, upper: Operand | None = None):
        note(self)
        self.lower = operand(lower)
        self.upper = math.inf if upper is None else operand(upper)


def _window(during: Any) -> tuple[Operand, Operand]:
    ends = (None, None) if during is None else during
    pair = isinstance(ends, tuple | list) and len(ends) == 2
    if not (pair and all(end is None or is_operand(end) for end in ends)):
        raise ModelError(
            f"{member_under_way()}during takes a start and an end, such as (30, 60) or (30, None); "
            f"got {during!r}."
        )
    start, end = ends
    return -math.inf if start is None else operand(start), math.inf if end is None else operand(end)
