"""An expression means the same in every form that it takes. Python's own arithmetic is the reference."""

import json
import math

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epiarc
from epiarc.modelling import serial, trees
from epiarc.modelling.emit import python_lines
from epiarc.modelling.expressions import from_tree, operand, to_tree
from epiarc.modelling.problem import by_name

X = ("name", "x")
TREES = st.recursive(
    st.sampled_from([X, X, -2.5, 0.5, 3.0]),
    lambda inner: st.one_of(
        st.tuples(st.sampled_from("+-*"), inner, inner),
        st.tuples(st.sampled_from(["neg", "sin", "cos"]), inner),
        st.tuples(st.just("/"), inner, inner.map(lambda tree: ("exp", ("sin", tree)))),
        st.tuples(
            st.just("**"), inner.map(lambda tree: ("+", 2.0, ("cos", tree))), st.sampled_from([X, -1.5, 2.0])
        ),
    ),
    max_leaves=12,
)


def value(tree, x, library=math):
    return trees.evaluate(tree, lambda leaf: x if leaf == X else leaf, library)


@given(TREES, st.floats(-2, 2))
def test_printed_text_is_python_with_the_same_value(tree, x):
    assert eval(trees.show(tree), vars(math) | {"x": x}) == pytest.approx(value(tree, x), rel=1e-9, abs=1e-9)


@given(TREES, st.floats(-2, 2))
def test_generated_source_has_the_same_value(tree, x):
    symbol = ca.SX.sym("x")
    lines, [[result]] = python_lines(ca.Function("f", [symbol], [ca.SX(value(tree, symbol, ca))]), [["x"]])
    names = {"math": math, "x": x}
    exec("\n".join(lines), names)
    assert eval(result, names) == pytest.approx(value(tree, x), rel=1e-9, abs=1e-9)


@given(TREES, st.floats(-2, 2))
def test_operators_build_the_tree_that_they_spell(tree, x):
    built = to_tree(operand(value(tree, from_tree(X), epiarc)), by_name)
    assert value(built, x, np) == pytest.approx(value(tree, x), rel=1e-9, abs=1e-9)


@given(TREES)
def test_json_round_trip(tree):
    assert serial.decode_tree(json.loads(json.dumps(tree))) == tree


@pytest.mark.parametrize("data", [["system", 1.0], ["exp", 1.0, 2.0], ["load", ["name", "x"]]])
def test_a_file_can_name_no_other_function(data):
    with pytest.raises(ValueError, match="no operation"):
        serial.decode_tree(data)
