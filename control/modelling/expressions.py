"""The expressions that users write: symbols, arithmetic, comparisons, functions and tables."""

import dis
import math
import sys
from collections.abc import Callable, Iterable
from itertools import pairwise
from numbers import Real
from types import FrameType
from typing import Any, NoReturn

from ..errors import InputError, ModelError
from .trees import FUNCTIONS, KINKS, LEAVES, Tree, show


class Expression:
    """A symbol, a table or an operation. It computes nothing until a problem is compiled."""

    def __init__(self, kind: str, *arguments: Any):
        self.kind = kind
        self.arguments = arguments
        self.name = ""

    def __set_name__(self, owner: type, name: str) -> None:
        if self.kind != "t":
            self.name = self.name or name

    def __add__(self, other: "Operand") -> "Expression":
        return Operation("+", self, operand(other))

    def __radd__(self, other: "Operand") -> "Expression":
        # `sum` starts from zero, which should not show in the equations.
        left = operand(other)
        return self if isinstance(left, float) and left == 0 else Operation("+", left, self)

    def __sub__(self, other: "Operand") -> "Expression":
        return Operation("-", self, operand(other))

    def __rsub__(self, other: "Operand") -> "Expression":
        return Operation("-", operand(other), self)

    def __mul__(self, other: "Operand") -> "Expression":
        return Operation("*", self, operand(other))

    def __rmul__(self, other: "Operand") -> "Expression":
        return Operation("*", operand(other), self)

    def __truediv__(self, other: "Operand") -> "Expression":
        return Operation("/", self, operand(other))

    def __rtruediv__(self, other: "Operand") -> "Expression":
        return Operation("/", operand(other), self)

    def __pow__(self, other: "Operand") -> "Expression":
        return Operation("**", self, operand(other))

    def __rpow__(self, other: "Operand") -> "Expression":
        return Operation("**", operand(other), self)

    def __neg__(self) -> "Expression":
        return Operation("neg", self)

    def __and__(self, other: object) -> NoReturn:
        _refuse(self, "is joined to a condition before it is compared. Use brackets: `(t > 7) & (t < 21)`.")

    def __mod__(self, other: object) -> NoReturn:
        _refuse(
            self,
            _NO_REMAINDER,
        )

    def __getitem__(self, _: object) -> NoReturn:
        _refuse(self, _NO_DELAY)

    # Or Python would take it for a sequence, by `__getitem__`.
    __iter__ = None
    __floordiv__ = __mod__
    __rand__ = __or__ = __ror__ = __and__

    def __pos__(self) -> "Expression":
        return self

    def __le__(self, other: "Operand") -> "Comparison":
        return Comparison(self, "<=", operand(other))

    def __ge__(self, other: "Operand") -> "Comparison":
        return Comparison(self, ">=", operand(other))

    def __lt__(self, other: "Operand") -> "Comparison":
        return Comparison(self, "<=", operand(other), strict=True)

    def __gt__(self, other: "Operand") -> "Comparison":
        return Comparison(self, ">=", operand(other), strict=True)

    def __eq__(self, other: object) -> Any:
        return Comparison(self, "==", operand(other)) if is_operand(other) else NotImplemented

    def __ne__(self, other: object) -> Any:
        return _refuse(self, _NO_TRUTH) if is_operand(other) else NotImplemented

    __hash__ = object.__hash__

    def __bool__(self) -> NoReturn:
        _refuse(self, _NO_TRUTH)

    def __float__(self) -> NoReturn:
        _refuse(self, "is a symbol, not a number. Use epiarc's exp, log, sqrt and so on, not math's.")

    def __abs__(self) -> "Expression":
        """Python's own `abs`. On an expression it has an exact kink at zero."""
        return Operation("abs", self)

    def __call__(self, *_: object) -> NoReturn:
        _refuse(self, _NO_CALL if self.kind == "table" or hasattr(self, "default") else _NO_DELAY)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        """Let NumPy's scalars and its functions of the same names act on expressions."""
        values = [value.item() if getattr(value, "ndim", None) == 0 else value for value in inputs]
        name = ufunc.__name__
        if name in _NUMPY_COMPARISONS:
            left, right = map(operand, values)
            return Comparison(left, _NUMPY_COMPARISONS[name], right, strict=name in ("less", "greater"))
        if name in (*FUNCTIONS, *KINKS, *_NUMPY_OPERATORS):
            return Operation(_NUMPY_OPERATORS.get(name, name), *map(operand, values))
        _refuse(self, f"cannot go into numpy.{name}. The functions are {', '.join((*FUNCTIONS, *KINKS))}.")

    def __repr__(self) -> str:
        return show(to_tree(self, lambda node: ("name", node.name or "?") if is_symbol(node) else None))


class Operation(Expression):
    """A class apart from the symbols, or Python would turn `a + b <= cap` into `cap >= a + b`."""


Operand = Expression | float
_NUMPY_OPERATORS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**"}
_NUMPY_OPERATORS |= {"absolute": "abs", "fabs": "abs", "fmax": "maximum", "fmin": "minimum"}
_NUMPY_COMPARISONS = {"less": "<=", "less_equal": "<=", "greater": ">=", "greater_equal": ">=", "equal": "=="}
_NO_TRUTH = (
    "has no truth value, so it cannot go into `if`, `and`, `or`, min(), max() or `a <= x <= b`. "
    "Use maximum(a, b), minimum(a, b) or where(t < 30, a, b), and one Always for each inequality."
)
_NO_REMAINDER = (
    "cannot go into % or //. For a pattern each week, use where(sin(2 * pi * t / 7) > c, a, b); for a "
    "control that is set each week, every=7."
)
_NO_CALL = "cannot be called: it stands for its value at each instant. Write its name alone."
_NO_DELAY = (
    "cannot be taken at another time: there are no delays. For a mean delay of d days, pass through one or "
    "more stages, such as `Flow(waiting, target, waiting / d)`. For a value at the end, use AtEnd."
)


class Condition:
    """What `where` chooses by: a comparison, or several in brackets, joined by `&` and `|`."""

    def __init__(self, node: Expression):
        self.node = node

    def __and__(self, other: "Condition") -> "Condition":
        return Condition(Operation("&", self.node, _condition(other)))

    def __or__(self, other: "Condition") -> "Condition":
        return Condition(Operation("|", self.node, _condition(other)))

    def __invert__(self) -> NoReturn:
        _refuse(self, "cannot go into ~. Turn the comparison round, or swap the branches of where().")

    def __mul__(self, _: object) -> NoReturn:
        _refuse(self, "is a condition, not a number. Use where(condition, a, b).")

    __rmul__ = __add__ = __radd__ = __sub__ = __rsub__ = __truediv__ = __mul__

    def __bool__(self) -> NoReturn:
        _refuse(self, _NO_TRUTH)

    def __repr__(self) -> str:
        return repr(self.node)


class Comparison(Condition):
    """Two sides and `<=`, `>=` or `==` between them.

    Only `where` heeds that it is `strict`: a constraint's optimum may lie on its boundary.
    """

    def __init__(self, left: Operand, relation: str, right: Operand, *, strict: bool = False):
        sides = (right, left) if relation == ">=" else (left, right)
        super().__init__(Operation("==" if relation == "==" else "<" if strict else "<=", *sides))
        self.left, self.relation, self.right = left, relation, right

    def __repr__(self) -> str:
        return f"{self.left!r} {self.relation} {self.right!r}"


class Table(Expression):
    """A function of time that joins the given points by straight lines and holds its end values."""

    def __init__(self, days: Iterable[float], values: Iterable[float]):
        try:
            knots, heights = tuple(map(float, days)), tuple(map(float, values))
        except (TypeError, ValueError):
            raise InputError("A Table takes two lists of numbers: days and values.") from None
        if not knots or len(knots) != len(heights):
            raise InputError(f"A Table needs one value for each day; got {len(knots)} and {len(heights)}.")
        if not all(map(math.isfinite, knots + heights)):
            raise InputError("The days and values of a Table must be finite numbers.")
        if any(later <= earlier for earlier, later in pairwise(knots)):
            raise InputError("The days of a Table must increase. For a step, give two days close together.")
        super().__init__("table", knots, heights)


t = Operation("t")
"""The time since the start."""


def exp(x: Operand) -> Expression:
    """The exponential."""
    return Operation("exp", operand(x))


def log(x: Operand) -> Expression:
    """The natural logarithm."""
    return Operation("log", operand(x))


def sqrt(x: Operand) -> Expression:
    """The square root."""
    return Operation("sqrt", operand(x))


def sin(x: Operand) -> Expression:
    """The sine, of radians."""
    return Operation("sin", operand(x))


def cos(x: Operand) -> Expression:
    """The cosine, of radians."""
    return Operation("cos", operand(x))


def tanh(x: Operand) -> Expression:
    """The hyperbolic tangent."""
    return Operation("tanh", operand(x))


def logistic(x: Operand) -> Expression:
    """`1 / (1 + exp(-x))`, which rises from 0 to 1. Neither spelling overflows, however steep."""
    return Operation("logistic", operand(x))


def maximum(a: Operand, b: Operand) -> Expression:
    """The larger of two values at each instant, with an exact kink where they cross."""
    return Operation("maximum", operand(a), operand(b))


def minimum(a: Operand, b: Operand) -> Expression:
    """The smaller of two values at each instant, with an exact kink where they cross."""
    return Operation("minimum", operand(a), operand(b))


def where(condition: Condition | bool, a: Operand, b: Operand) -> Operand:
    """`a` while the condition holds, and otherwise `b`.

    The condition compares `t`, parameters and variables, never states or controls. Join several in brackets,
    with `&` and `|`. It may change up to 2,000 times.
    """
    if isinstance(condition, bool) or type(condition).__name__ in ("bool", "bool_"):
        return operand(a if condition else b)
    return Operation("where", _condition(condition), operand(a), operand(b))


def _condition(value: object) -> Expression:
    if not isinstance(value, Condition):
        _refuse(value, "is no condition. Compare two values, as in `where(t < 30, a, b)`.")
    return value.node


def integral(x: Operand) -> Expression:
    """The integral over time, from the start to the instant at which it is used."""
    return Operation("integral", operand(x))


def is_operand(value: object) -> bool:
    """Whether arithmetic takes this value."""
    return isinstance(value, Expression | Real) and not isinstance(value, bool)


def is_symbol(node: Expression) -> bool:
    """Whether this is a parameter, state, control or variable."""
    return node.kind == "name"


def operand(value: Any) -> Operand:
    """The value as an expression or a float."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, Condition):
        _refuse(value, "is a condition, not a number. Use where(condition, a, b).")
    if not is_operand(value):
        _refuse(value, "is neither a number nor an expression.")
    return float(value)


def to_tree(value: Operand, resolve: Callable[[Expression], Tree | None]) -> Tree:
    """Plain data for an expression. `resolve` stands in for each symbol, and for any other node it wishes."""
    if not isinstance(value, Expression):
        return value
    resolved = resolve(value)
    return expand(value, resolve) if resolved is None else resolved


def expand(value: Expression, resolve: Callable[[Expression], Tree | None]) -> Tree:
    """As `to_tree`, but without asking `resolve` about the root."""
    if value.kind in LEAVES:
        return (value.kind, *value.arguments)
    return (value.kind, *[to_tree(argument, resolve) for argument in value.arguments])


def from_tree(tree: Tree) -> Operand:
    """An expression whose symbols are known by name alone."""
    if not isinstance(tree, tuple):
        return tree
    if tree[0] == "table":
        return Table(*tree[1:])
    if tree[0] == "name":
        symbol = Operation("name")
        symbol.name = tree[1]
        return symbol
    return Operation(tree[0], *map(from_tree, tree[1:]))


def member_under_way() -> str:
    """`Class.member: ` if a class body is running. Python has not yet named anything there, so we do."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and not {"__qualname__", "__module__"} <= set(frame.f_locals):
        frame = frame.f_back
    if frame is None:
        return ""
    for name, value in frame.f_locals.items():
        if isinstance(value, Expression):
            value.__set_name__(object, name)
    ahead = (step for step in dis.get_instructions(frame.f_code) if step.offset > frame.f_lasti)
    member = next((f".{step.argval}" for step in ahead if step.opname == "STORE_NAME"), "")
    return f"{frame.f_code.co_name}{member}: "


def _refuse(subject: object, complaint: str) -> NoReturn:
    where = member_under_way()
    raise ModelError(f"{where}`{subject!r}` {complaint}")
