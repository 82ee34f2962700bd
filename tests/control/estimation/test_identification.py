"""The paper's lemmas, and Kalman's rank condition for linear systems."""

import math
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import epiarc
from epiarc import Compartment, Derivative, Flow, InputError, Parameter, Problem, State, Table, observability
from epiarc.estimation.taylor import solution_series
from epiarc.modelling.problem import declaration_of
from epiarc.problems import Campus, Extended, Latent, LowestPeak, Reduced


def test_molecular_tests_reveal_all_if_beta_is_constant():
    assert observability(Reduced(), unknown="beta").observable


def test_molecular_tests_hide_the_susceptibles_if_beta_varies():
    found = observability(Reduced(), unknown="beta", varying=True)
    assert (found.recoverable, found.hidden) == (("i_u", "i_d"), ("s", "r", "beta"))
    assert found.remedies == ("observe s", "observe r", "assume that beta never changes")
    assert "cannot be recovered: s, r, beta" in str(found)


def test_without_tests_nothing_shows():
    found = observability(Reduced(), unknown="beta", controls={"theta": 0})
    assert found.recoverable == ("i_d",)
    assert "vary theta" in found.remedies


@pytest.mark.parametrize("theta_b", [1 / 14, 1e-6])
def test_any_serology_reveals_all_even_if_beta_varies(theta_b):
    assert observability(Extended(kappa=0, theta_b=theta_b), unknown="beta", varying=True).observable


def test_the_printed_condition_of_the_second_lemma_is_not_enough():
    # eta * theta + eta_br * theta_b is positive, but no past infection is ever found.
    found = observability(Extended(kappa=0), unknown="beta", varying=True, controls={"theta": 0.1})
    assert found.hidden == ("s", "r_u", "beta")
    assert "make theta_b positive" in found.remedies


def test_serology_that_starts_later_counts_from_then():
    late = Campus(theta_b=Table([30, 31], [0, 0.1]))
    assert [observability(late, unknown="beta", varying=True, day=day).observable for day in (0, 40)] == [
        False,
        True,
    ]


def test_other_models():
    assert observability(Latent(), unknown="beta", varying=True).hidden == ("s", "r", "beta")
    assert observability(LowestPeak(), unknown="beta").observable

    class Reported(Problem):
        """A reported share of an epidemic: only its product with the counts shows."""

        beta, share = Parameter(0.3), Parameter(0.5)
        s, i, seen = Compartment(990), Compartment(10), State(0, observed=True)
        infection, recovery = Flow(s, i, beta * s * i / 1000), Flow(i, None, 0.1 * i)
        reporting = Derivative(seen, share * i)

    assert observability(Reported(), unknown="share").observable
    assert observability(Reported(), unknown=["beta", "share"]).recoverable == ("seen",)
    assert observability(Reported(), []).remedies == ("observe seen",)
    with pytest.raises(InputError, match="no state 'x'"):
        observability(Reported(), "x")


@settings(max_examples=30)
@given(st.lists(st.sampled_from([0, 0, 0, 1, -1, 2]), min_size=16, max_size=16))
def test_a_linear_system_obeys_kalmans_condition(entries):
    a, x = np.reshape(entries, (4, 4)), [State(1) for _ in range(4)]
    slopes = [Derivative(x[i], sum(float(a[i, j]) * x[j] for j in range(4))) for i in range(4)]
    problem = type("Linear", (Problem,), {"x": x, "slopes": slopes})()
    rows = [np.linalg.matrix_power(a, k)[0] for k in range(4)]
    rank = np.linalg.matrix_rank
    expected = [f"x_{k}" for k in range(4) if rank([*rows, np.eye(4)[k]]) == rank(rows)]
    assert list(observability(problem, "x_0").recoverable) == expected


def test_the_series_of_every_function_matches_integration():
    def slope(t, x, m):
        return m.exp(-x) * m.sin(3 * x + t) + m.sqrt(x) / m.log(2 + x) - m.cos(x * t) * x**-2 + x**x

    x = State(1.2)
    d = declaration_of(type("Mixed", (Problem,), {"x": x, "dx": Derivative(x, slope(epiarc.t, x, epiarc))})())
    series = solution_series(d, {"x": [Decimal("1.2")]}, 2.0, 14)["x"]
    expected = solve_ivp(lambda t, y: [slope(t, y[0], math)], (2, 2.03), [1.2], rtol=1e-13, atol=1e-14).y[
        0, -1
    ]
    assert sum(float(c) * 0.03**k for k, c in enumerate(series)) == pytest.approx(expected, rel=1e-11)
