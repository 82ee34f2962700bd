import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epiarc.checking.piecewise import DIFFERENTIATE, NODES, WEIGHTS, Piecewise, spread

POLYNOMIALS = st.lists(st.floats(-3, 3), min_size=1, max_size=12).map(np.polynomial.Polynomial)


@given(POLYNOMIALS)
def test_derivative_and_integral_are_exact(polynomial):
    values, primitive = polynomial(NODES), polynomial.integ()
    assert DIFFERENTIATE @ values == pytest.approx(polynomial.deriv()(NODES), abs=1e-10)
    assert WEIGHTS @ values == pytest.approx(primitive(1) - primitive(-1), abs=1e-12)


@given(POLYNOMIALS, st.sets(st.integers(1, 99), max_size=5))
def test_pieces_reproduce_a_polynomial_and_its_integral(polynomial, cuts):
    edges, times = np.array([0, *sorted(cuts), 100]) / 100, np.linspace(0, 1, 23)
    curve = Piecewise.through(edges, polynomial(spread(edges))[..., None])
    assert curve(times)[:, 0] == pytest.approx(polynomial(times), abs=1e-11)
    assert curve.integral()(times)[:, 0] == pytest.approx(polynomial.integ()(times), abs=1e-11)
