"""Steep switches, such as `1 / (1 + exp(20 * t))`, in a form whose value and derivatives never overflow.

Both parts of a quotient are multiplied by `exp(-m)`, for an `m` just above every exponent in the denominator.
That is exact whatever `m` is. Trees are as in `trees.py`; a node "damped" is an exponential that is safe.
"""

from functools import reduce
from typing import Any

_SUMS = ("+", "-")


def without_overflow(tree: tuple[Any, ...]) -> tuple[Any, ...]:
    """The same value. Only the top of the tree changes, and only if it divides by a sum with exponentials."""
    if tree[0] == "log" and _kind(tree[1]) in _SUMS and (exponents := _exponents(tree[1])):
        shift = _above(exponents)
        return ("+", shift, ("log", _damped(tree[1], shift, exponents)))
    if tree[0] == "**" and isinstance(tree[2], float) and tree[2] < 0 and _steep(tree[1]):
        return without_overflow(("/", 1.0, ("**", tree[1], -tree[2])))
    if tree[0] != "/" or not _steep(tree[2]):
        return tree
    _, top, bottom = tree
    if bottom[0] == "*":
        return without_overflow(("/", ("/", top, bottom[1]), bottom[2]))
    base, power = bottom[1:] if bottom[0] == "**" else (bottom, 1.0)
    exponents = _exponents(base)
    shift = _above(exponents)
    divisor = _damped(base, shift, exponents)
    if power == 1:
        return ("/", _damped(top, shift, exponents), divisor)
    return ("/", _damped(top, ("*", power, shift), exponents), ("**", divisor, power))


def _kind(tree: Any) -> str:
    return tree[0] if isinstance(tree, tuple) else ""


def _steep(tree: Any) -> bool:
    """Whether this is a sum with exponentials, or a product or power of one."""
    if _kind(tree) == "*":
        return _steep(tree[1]) or _steep(tree[2])
    if _kind(tree) == "**" and isinstance(tree[2], float) and tree[2] > 0:
        tree = tree[1]
    return _kind(tree) in _SUMS and bool(_exponents(tree))


def _exponents(tree: Any) -> list[Any]:
    if _kind(tree) == "exp":
        return [tree[1]]
    parts = tree[1:] if _kind(tree) in (*_SUMS, "*", "neg") else tree[1:2] if _kind(tree) == "/" else ()
    return [exponent for part in parts for exponent in _exponents(part)]


def _above(exponents: list[Any]) -> Any:
    """A smooth bound on zero and on each exponent."""

    def larger(a: Any, b: Any) -> Any:
        return ("*", 0.5, ("+", ("+", a, b), ("sqrt", ("+", ("**", ("-", a, b), 2.0), 1.0))))

    return reduce(larger, exponents, 0.0)


def _damped(tree: Any, shift: Any, exponents: list[Any]) -> Any:
    """`tree * exp(-shift)`, with the shift inside each exponential that has one of these exponents."""
    holding = [k for k in (1, 2) if _kind(tree) == "*" and {*_exponents(tree[k])} & {*exponents}]
    if holding:
        return ("*", tree[3 - holding[0]], _damped(tree[holding[0]], shift, exponents))
    if not {*_exponents(tree)} & {*exponents}:
        return ("*", tree, ("damped", ("neg", shift)))
    if tree[0] == "exp":
        return ("damped", ("-", tree[1], shift))
    if tree[0] == "/":
        return ("/", _damped(tree[1], shift, exponents), tree[2])
    return (tree[0], *(_damped(part, shift, exponents) for part in tree[1:]))
