"""The Taylor series of a problem's solution, in decimal arithmetic.

Observability hangs on the rank of a matrix of high derivatives. In floating point, which is all that CasADi
has, a small singular value of it cannot be told from none.
"""

from collections.abc import Callable, Mapping
from decimal import Decimal, getcontext
from itertools import count

import numpy as np

from ..modelling.declaration import Declaration
from ..modelling.trees import Tree

Series = list[Decimal]
_ZERO = Decimal(0)


def solution_series(d: Declaration, given: Mapping[str, Series], day: float, order: int) -> dict[str, Series]:
    """Each state's coefficients up to an order. `given` has each state's value and each input's series."""
    states = {state.name: given[state.name][:1] for state in d.states}
    expansion = _Expansion({**given, **states}, {p.name: p.value for p in d.parameters}, day)
    for k in range(order):
        slopes = dict.fromkeys([*states, None], _ZERO)
        for derivative in d.derivatives:
            slopes[derivative.state] += expansion.of(derivative.rate, k)[k]
        for flow in d.flows:
            rate = expansion.of(flow.rate, k)[k]
            slopes[flow.source] -= rate
            slopes[flow.target] += rate
        for name, series in states.items():
            series.append(slopes[name] / (k + 1))
    return states


class _Expansion:
    def __init__(self, symbols: Mapping[str, Series], parameters: Mapping[str, Tree], day: float):
        self._symbols, self._parameters, self._day = symbols, parameters, day
        self._found: dict[Tree, Series] = {}

    def of(self, tree: Tree, order: int) -> Series:
        """The coefficients of an expression, at least up to this order."""
        if isinstance(tree, tuple) and tree[0] == "name":
            name = tree[1]
            return self._symbols[name] if name in self._symbols else self.of(self._parameters[name], order)
        series = self._found.setdefault(tree, [])
        while len(series) <= order:
            series.append(self._next(tree, series, len(series)))
        return series

    def _next(self, tree: Tree, own: Series, k: int) -> Decimal:
        if not isinstance(tree, tuple):
            return _ZERO if k else Decimal(tree)
        kind = tree[0]
        if kind in ("t", "table"):
            value, slope = (self._day, 1.0) if kind == "t" else _segment(tree[1], tree[2], self._day)
            return Decimal((value, slope, 0.0)[min(k, 2)])
        if kind == "sqrt":
            return self.of(("**", tree[1], 0.5), k)[k]
        if kind == "**":
            return self.of(_power(tree[1], tree[2]), k)[k]
        a, b = self.of(tree[1], k), self.of(tree[-1], k)

        def summed(term: Callable[[int], Decimal], first: int = 1) -> Decimal:
            return sum(map(term, range(first, k + 1)), _ZERO)

        match kind:
            case "+" | "-" | "neg":
                return (_ZERO if kind == "neg" else a[k]) + (b[k] if kind == "+" else -b[k])
            case "*":
                return summed(lambda j: a[j] * b[k - j], 0)
            case "/":
                return (a[k] - summed(lambda j: b[j] * own[k - j])) / b[0]
            case "exp":
                return summed(lambda j: j * a[j] * own[k - j]) / k if k else a[0].exp()
            case "log":
                lower = summed(lambda j: j * own[j] * a[k - j] if j < k else _ZERO)
                return (a[k] - lower / k) / a[0] if k else a[0].ln()
        if not k:
            return _wave(a[0], odd=kind == "sin")
        other = self.of(("cos" if kind == "sin" else "sin", tree[1]), k - 1)
        return summed(lambda j: j * a[j] * other[k - j]) / (k if kind == "sin" else -k)


def _power(base: Tree, exponent: Tree) -> Tree:
    if isinstance(exponent, tuple) or exponent != int(exponent) or abs(exponent) > 16:
        return ("exp", ("*", exponent, ("log", base)))
    # Products allow a negative base.
    if exponent < 0:
        return ("/", 1.0, _power(base, -exponent))
    return ("*", base, _power(base, exponent - 1)) if exponent else 1.0


def _segment(days: tuple[float, ...], values: tuple[float, ...], day: float) -> tuple[float, float]:
    slopes = [0.0, *(np.diff(values) / np.diff(days)), 0.0]
    return float(np.interp(day, days, values)), float(slopes[int(np.searchsorted(days, day, side="right"))])


def _wave(angle: Decimal, odd: bool) -> Decimal:
    """The sine or the cosine. A large angle is halved first, or the terms would cancel."""
    if abs(angle) > 1:
        sine = _wave(angle / 2, True)
        return 2 * sine * _wave(angle / 2, False) if odd else 1 - 2 * sine * sine
    total = term = angle if odd else Decimal(1)
    for power in count(2 + odd, 2):
        term *= -angle * angle / (power * (power - 1))
        total += term
        if not term or term.adjusted() < -getcontext().prec:
            break
    return total
