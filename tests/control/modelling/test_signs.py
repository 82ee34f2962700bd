"""Which plain states count as compartments."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epiarc import (
    Control,
    Derivative,
    Parameter,
    Problem,
    State,
    Table,
    cos,
    exp,
    log,
    maximum,
    sqrt,
    t,
    tanh,
    where,
)
from epiarc.modelling import trees
from epiarc.modelling.problem import declaration_of
from epiarc.modelling.signs import _Range, _range, positive_states


class Seir(Problem):
    beta, most = 0.5, Parameter(0.8)
    s, e, i, r = State(0.99), State(0), State(0.01), State(0)
    u = Control(lower=0, upper=most)
    incidence = beta * (1 - u) * (1 + 0.3 * cos(t)) * s * i / (s + e + i + r)
    rates = (
        Derivative(s, -incidence),
        Derivative(e, incidence - e / 4),
        Derivative(i, e / 4 - i / 6),
        Derivative(r, i / 6),
    )


def test_an_epidemic_written_as_equations_is_positive():
    # Nothing leaves r, so it needs no relative accuracy.
    assert positive_states(declaration_of(Seir())) == {"s", "e", "i"}


@pytest.mark.parametrize(
    ("rate", "start", "positive"),
    [
        (lambda x, u: x * (1 - x) - u * x, 0.5, True),
        (lambda x, u: x * (1 - x) - u * x, -0.5, False),
        (lambda x, u: x * (1 - x) - u, 0.5, False),
        (lambda x, u: u - x, 0, True),
        (lambda x, u: u - 0.5 - x, 1, False),
        (lambda x, u: (1 - 2 * u) - x, 1, False),
        (lambda x, u: x**2 / (1 + x**2) - u * x / (x + 0.05), 1, True),
        (lambda x, u: -u * x / (x + 0), 1, False),
        (lambda x, u: -u * tanh(9 * x) - (1 - exp(-x)), 1, True),
        (lambda x, u: x * log(9 / x) - u * x, 1, True),
        (lambda x, u: log(x) + u, 1, False),
        (lambda x, u: u - sqrt(x), 1, False),
        (lambda x, u: cos(t) - u * x, 1, False),
        (lambda x, u: 1 - exp(-t) - u * x, 1, True),
        (lambda x, u: maximum(cos(t), 0) - u * x, 1, True),
        (lambda x, u: Table([0, 9], [1, -1]) - u * x, 1, False),
        (lambda x, u: where(t < 3, 1, -1) - u * x, 1, False),
    ],
)
def test_only_a_state_that_cannot_reach_below_zero_is_positive(rate, start, positive):
    class One(Problem):
        x, u = State(start), Control(lower=0, upper=1)
        motion = Derivative(x, rate(x, u))

    assert positive_states(declaration_of(One())) == ({"x"} if positive else set())


def test_a_state_that_can_fall_takes_along_those_that_it_feeds():
    assert not positive_states(declaration_of(Seir(most=1.5)))


UNARY = ("neg", "exp", "sqrt", "log", "abs", "sin", "tanh", "logistic")
BINARY = ("+", "-", "*", "/", "**", "maximum", "minimum")
NUMBERS = st.sampled_from([-2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0, 3.0])
TREES = st.recursive(
    NUMBERS | st.sampled_from([("name", "a"), ("name", "b")]),
    lambda own: st.tuples(st.sampled_from(UNARY), own) | st.tuples(st.sampled_from(BINARY), own, own),
    max_leaves=6,
)
SPANS = st.lists(NUMBERS, min_size=3, max_size=3).map(sorted)


@given(TREES, SPANS, SPANS)
def test_a_range_holds_every_value(tree, a, b):
    values = {("name", "a"): a[1], ("name", "b"): b[1]}

    def at(node):
        return trees.evaluate(node, lambda leaf: np.float64(values.get(leaf, leaf)), np)

    with np.errstate(all="ignore"):
        defined = all(np.isfinite(at(node)) for node in trees.nodes(tree))
        value = at(tree)
    low, high = _range(tree, {"a": _Range(a[0], a[2]), "b": _Range(b[0], b[2])})
    assert not defined or low - 1e-9 * abs(low) <= value <= high + 1e-9 * abs(high)
