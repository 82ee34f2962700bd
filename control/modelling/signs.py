"""Which states with a `Derivative` behave as compartments do. Interval arithmetic proves it.

A set of states that start at zero or above stays there if none can fall while it is zero and the others are
not negative, whatever the time and the choices.
"""

import math
from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from . import trees
from .declaration import Declaration
from .trees import Tree


class _Range(NamedTuple):
    low: float
    high: float

    def negated(self) -> "_Range":
        return _Range(-self.high, -self.low)


_ANY, _NOT_NEGATIVE, _ZERO = _Range(-math.inf, math.inf), _Range(0.0, math.inf), _Range(0.0, 0.0)
# All that a proof needs of these is the range of their values.
_IMAGES = {
    "sqrt": _NOT_NEGATIVE,
    "abs": _NOT_NEGATIVE,
    "logistic": _Range(0.0, 1.0),
    **dict.fromkeys(("sin", "cos"), _Range(-1.0, 1.0)),
}


def positive_states(d: Declaration) -> frozenset[str]:
    """Those with a `Derivative` that are never negative, and lose only in proportion to what they hold."""
    own = {m.state: m.rate for m in d.derivatives if _slows_at_zero(m.rate, m.state)}
    if not own:
        return frozenset()
    rates: dict[str, list[Tree]] = {state.name: [] for state in d.states}
    for derivative in d.derivatives:
        rates[derivative.state].append(derivative.rate)
    for flow in d.flows:
        for name, rate in ((flow.source, ("neg", flow.rate)), (flow.target, flow.rate)):
            rates.get(name or "", []).append(rate)

    known: dict[str, Tree | _Range] = {p.name: p.value for p in d.parameters}
    known |= dict.fromkeys(rates, _ANY)
    for choice in d.variables + d.controls:
        known[choice.name] = _Range(_range(choice.lower, known).low, _range(choice.upper, known).high)
    kept = {state.name for state in d.states if _range(state.initial, known).low >= 0}
    known |= dict.fromkeys(kept, _NOT_NEGATIVE)
    while falling := {name for name in kept if _can_fall(name, rates[name], known)}:
        kept -= falling
        known |= dict.fromkeys(falling, _ANY)
    return frozenset(kept & own.keys())


def _slows_at_zero(rate: Tree, state: str) -> bool:
    """Under a root, a state could run out in a finite time."""
    steep = (
        node
        for node in trees.nodes(rate)
        if node[0] == "sqrt" or (node[0] == "**" and (isinstance(node[2], tuple) or node[2] < 1))
    )
    return state in trees.names(rate) and not any(state in trees.names(node) for node in steep)


def _can_fall(state: str, rates: list[Tree], known: dict[str, Tree | _Range]) -> bool:
    empty = ChainMap[str, Tree | _Range]({state: _ZERO}, known)
    return not sum(_range(rate, empty).low for rate in rates) >= 0


def _range(tree: Tree, known: Mapping[str, Tree | _Range]) -> _Range:
    if not isinstance(tree, tuple):
        return _Range(tree, tree)
    kind = tree[0]
    if kind == "name":
        meaning = known.get(tree[1], _ANY)
        return meaning if isinstance(meaning, _Range) else _range(meaning, known)
    if kind == "t":
        return _NOT_NEGATIVE
    if kind == "table":
        return _hull(tree[2])
    if kind == "where":
        return _hull([*_range(tree[2], known), *_range(tree[3], known)])
    if kind not in _RULES:
        return _IMAGES.get(kind, _ANY)
    found = _RULES[kind](*(_range(argument, known) for argument in tree[1:]))
    return found if found.low <= found.high else _ANY


def _hull(values: Iterable[float]) -> _Range:
    ordered = sorted(values)
    return _Range(ordered[0], ordered[-1])


def _product(a: _Range, b: _Range) -> _Range:
    return _hull(x * y if x and y else 0.0 for x in a for y in b)


def _quotient(a: _Range, b: _Range) -> _Range:
    """A divisor may come near zero, as a population does that dies out, but `x / x` has no value at it."""
    if b == _ZERO or b.low < 0 <= b.high:
        return _ANY
    return _product(a, _Range(1 / b.high, 1 / b.low if b.low else math.inf))


def _power(base: _Range, exponent: _Range) -> _Range:
    if base == _ZERO and exponent.low > 0:
        return _ZERO
    if base.low >= 0 and base.high <= 1 and exponent.low >= 0:
        return _Range(0.0, 1.0)
    even = exponent.low == exponent.high and exponent.low % 2 == 0
    return _NOT_NEGATIVE if base.low >= 0 or even else _ANY


_RULES: dict[str, Callable[..., _Range]] = {
    "+": lambda a, b: _Range(a.low + b.low, a.high + b.high),
    "-": lambda a, b: _Range(a.low - b.high, a.high - b.low),
    "neg": _Range.negated,
    "*": _product,
    "/": _quotient,
    "**": _power,
    "exp": lambda a: _Range(math.exp(min(a.low, 0)), 1.0 if a.high <= 0 else math.inf),
    "tanh": lambda a: _Range(*map(math.tanh, a)),
    "maximum": lambda a, b: _Range(*map(max, a, b)),
    "minimum": lambda a, b: _Range(*map(min, a, b)),
}
