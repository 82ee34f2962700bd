"""The simulators against theory."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm

from epiarc import Compartment, Derivative, Flow, Parameter, Problem, Table, sin, t
from epiarc.kernels.dynamics import Dynamics
from epiarc.kernels.random import streams
from epiarc.problems import Campus
from epiarc.simulation.chain import Chain

METHODS = ["gillespie", "langevin"]
GAMMA, DETECTION, SEROLOGY = 1 / 14, 0.04 + 0.6 / 14, 0.8 / 14


def lived(problem, population, method, runs, days, theta=0.0):
    dynamics = Dynamics(problem, population)
    chain = Chain(dynamics, method, streams(1, 0, range(runs)))
    controls = np.full((len(dynamics.declaration.controls), runs), theta)
    flows = sum(chain.advance(day, controls) for day in range(days))
    return chain.counts, flows


def test_a_small_population_follows_the_master_equation():
    size, beta, theta, runs = 5, 0.8, 0.1, 20_000
    states = [x for x in itertools.product(range(size + 1), repeat=5) if sum(x) == size]
    place = {x: k for k, x in enumerate(states)}
    generator = np.zeros((len(states), len(states)))
    for x in states:
        s, i_u, i_d, r_u, _ = x
        moves = [(0, 1, beta * s * i_u / size), (1, 2, (0.9 * theta + DETECTION) * i_u), (1, 3, GAMMA * i_u)]
        for source, target, rate in [*moves, (2, 4, GAMMA * i_d), (3, 4, SEROLOGY * r_u)]:
            if rate:
                after = tuple(n - (k == source) + (k == target) for k, n in enumerate(x))
                generator[place[x], [place[after], place[x]]] += rate, -rate
    expected = runs * expm(6 * generator)[place[4, 1, 0, 0, 0]]
    counts, _ = lived(Campus(beta=beta, i_0=0.2), size, "gillespie", runs, 6, theta)
    found = np.bincount([place[tuple(x)] for x in counts.T.astype(int).tolist()], minlength=len(states))
    common = expected > 5
    pooled = [np.r_[values[common], values[~common].sum()] for values in (found, expected)]
    assert common.sum() > 50
    assert stats.chisquare(*pooled).pvalue > 0.001


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("first", [1, 3])
def test_the_chance_of_extinction_is_that_of_a_branching_process(method, first):
    runs, population = 4000, 10**6
    counts, _ = lived(Campus(i_0=first / population), population, method, runs, 35)
    # The birth and death process, by a given time.
    birth, death = 0.3, GAMMA + DETECTION
    growth = math.exp((birth - death) * 35)
    expected = (death * (growth - 1) / (birth * growth - death)) ** first
    assert (counts[1] == 0).mean() == pytest.approx(
        expected, abs=3.5 * math.sqrt(expected * (1 - expected) / runs)
    )


@pytest.mark.parametrize(("method", "sizes"), [("gillespie", (2000, 200_000)), ("langevin", (10**4, 10**6))])
def test_runs_approach_the_differential_equations_as_the_root_of_the_population(method, sizes):
    def slope(_, x):
        return [-0.3 * x[0] * x[1], (0.3 * x[0] - GAMMA - DETECTION) * x[1]]

    expected = solve_ivp(slope, (0, 20), [0.95, 0.05], rtol=1e-10).y[:, -1, None]
    errors = [lived(Campus(i_0=0.05), size, method, 200, 20)[0][:2] / size - expected for size in sizes]
    small, large = (np.sqrt((error**2).mean()) for error in errors)
    assert small / large == pytest.approx(10, rel=0.25)


def test_langevin_has_the_spread_of_the_exact_algorithm():
    exact, rough = (lived(Campus(i_0=0.02), 5000, method, 3000, 25, 0.05)[0] for method in METHODS)
    assert np.abs((rough.mean(axis=1) - exact.mean(axis=1)) / exact.std(axis=1)).max() < 0.1
    assert rough.std(axis=1) == pytest.approx(exact.std(axis=1), rel=0.06)


class Open(Problem):
    """In people: a queue with changing rates, a drain at a fixed rate, and a level that changes smoothly."""

    pulse = Table([0.3, 0.301, 2.5], [0, 1.0, 0.2])
    drain = Parameter(4)
    waiting = Compartment(200)
    arrived = Compartment(0)
    stock = Compartment(7)
    fired = Compartment(0)
    level = Compartment(1)
    leaving = Flow(waiting, None, pulse * waiting)
    arriving = Flow(None, arrived, 30 * (1 + sin(2 * t)))
    draining = Flow(stock, None, drain)
    firing = Flow(None, fired, 50 * level)
    fading = Derivative(level, -0.5 * level)


@pytest.mark.parametrize("method", METHODS)
def test_rates_that_vary_in_time_give_the_binomial_and_poisson_laws(method):
    runs = 4000
    (waiting, arrived, stock, fired, level), flows = lived(Open(), None, method, runs, 3)
    staying = math.exp(-(0.0005 + 2.199 * 0.6 + 0.5 * 0.2))
    arrivals, firings = quad(lambda u: 30 * (1 + math.sin(2 * u)), 0, 3)[0], 100 * (1 - math.exp(-1.5))
    laws = [
        (waiting, 200 * staying, 200 * staying * (1 - staying)),
        (arrived, arrivals, arrivals),
        (fired, firings, firings),
    ]
    for counts, mean, variance in laws:
        assert counts.mean() == pytest.approx(mean, abs=4 * math.sqrt(variance / runs))
        assert counts.var() == pytest.approx(variance, rel=0.1)
    assert level == pytest.approx(math.exp(-1.5), rel=2e-3)
    assert stock.min() == 0
    assert (flows[2] == 7 - stock).all()


@settings(max_examples=25)
@given(st.sampled_from(METHODS), st.integers(1, 3000), st.floats(0, 5), st.floats(0, 1), st.floats(0, 3))
def test_counts_stay_whole_non_negative_and_balanced(method, population, beta, i_0, theta):
    counts, flows = lived(Campus(beta=beta, i_0=i_0), population, method, 5, 12, theta)
    assert (counts >= 0).all()
    assert (counts == np.rint(counts)).all()
    assert (counts.sum(axis=0) == population).all()
    assert (counts[2] == flows[1] - flows[3]).all()
