"""What is derived from the flows, against the paper's matrices and independent integration."""

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from epiarc import Table
from epiarc.kernels.dynamics import Dynamics
from epiarc.kernels.random import events, streams, uniform
from epiarc.problems import Campus

BETA, GAMMA, SEROLOGY, N = 0.3, 1 / 14, 0.8 / 14, 50_000


def detection(theta):
    return 0.9 * theta + 0.04 + 0.6 / 14


def paper_noise(s, i_u, i_d, r_u, theta):
    new, found = BETA * s * i_u, detection(theta) * i_u
    return np.array(
        [
            [new, -new, 0, 0],
            [-new, new + GAMMA * i_u + found, -found, -GAMMA * i_u],
            [0, -found, found + GAMMA * i_d, 0],
            [0, -GAMMA * i_u, 0, GAMMA * i_u + SEROLOGY * r_u],
        ]
    )


@given(st.tuples(*[st.floats(0, 1)] * 6))
def test_the_noise_matrix_is_the_papers(values):
    dynamics = Dynamics(Campus(), N)
    symbols = dynamics.symbols
    noise = ca.Function("b", [symbols.shared, symbols.rows], [symbols.noise()])(
        dynamics.shared(0), values
    ).full()
    assert noise[:4, :4] == pytest.approx(paper_noise(*values[:4], values[5]), abs=1e-14)
    assert noise.sum(axis=0) == pytest.approx(0, abs=1e-14)


def test_the_prediction_solves_the_papers_equations_for_mean_and_covariance():
    theta, start = 0.1, np.array([0.9, 0.01, 0.015, 0.02])

    def slope(_, y):
        (s, i_u, i_d, r_u), p, k = y[:4], y[4:].reshape(4, 4), detection(theta)
        g = np.array(
            [
                [-BETA * i_u, -BETA * s, 0, 0],
                [BETA * i_u, BETA * s - GAMMA - k, 0, 0],
                [0, k, -GAMMA, 0],
                [0, GAMMA, 0, -SEROLOGY],
            ]
        )
        mean = [
            -BETA * s * i_u,
            (BETA * s - GAMMA - k) * i_u,
            k * i_u - GAMMA * i_d,
            GAMMA * i_u - SEROLOGY * r_u,
        ]
        return np.r_[mean, (g @ p + p @ g.T + paper_noise(s, i_u, i_d, r_u, theta) / N).ravel()]

    expected = solve_ivp(slope, (0, 20), np.r_[start, np.zeros(16)], rtol=1e-10, atol=1e-16).y[:, -1]
    dynamics = Dynamics(Campus(), N)
    rows = dynamics.pack(np.r_[start, 1 - start.sum()][:, None], np.zeros((5, 5, 1)))
    rows[dynamics.controls] = theta
    dynamics.advance(rows, 0, 20)
    assert rows[:4, 0] == pytest.approx(expected[:4], rel=1e-6)
    assert rows[dynamics.symbols.places][:4, :4].ravel() == pytest.approx(expected[4:], rel=1e-4)


def test_a_step_in_a_table_within_a_day_is_not_stepped_over():
    dynamics = Dynamics(Campus(beta=0, kappa=0, theta_b=0, gamma=Table([0.4, 0.401], [0, 0.5])), N)
    rows = dynamics.pack(dynamics.start()[:, None])
    dynamics.advance(rows, 0, 1)
    assert rows[1, 0] == pytest.approx(0.001 * np.exp(-0.5 * 0.5995), rel=1e-4)


def test_the_random_numbers_are_numpys():
    expected = np.random.Generator(np.random.SFC64(np.random.SeedSequence(3, spawn_key=(1, 8)))).random(50)
    (stream,) = streams(3, 1, [8])
    assert [uniform(stream) for _ in expected] == expected.tolist()


@pytest.mark.parametrize("mean", [0.05, 3.0, 11.9, 12.1, 1e6])
def test_event_counts_have_the_mean_and_variance_of_poisson(mean):
    (stream,), size = streams(0, 0, [0]), 40_000
    counts = np.array([events(stream, mean) for _ in range(size)])
    assert (counts == np.rint(counts)).all()
    assert counts.mean() == pytest.approx(mean, abs=4 * np.sqrt(mean / size))
    assert counts.var() == pytest.approx(mean, abs=4 * np.sqrt((mean + 2 * mean**2) / size))
