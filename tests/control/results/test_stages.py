import math

import pytest

from epiarc import (
    AtEnd,
    Control,
    Derivative,
    Free,
    InputError,
    Minimize,
    Parameter,
    Problem,
    State,
    Variable,
    check_policy,
    integral,
    solve,
    t,
)
from epiarc.problems import Extended
from epiarc.validation import solve_analytic


class Journey(Problem):
    """The optimum has v = 1, and u = 1 until the time 2."""

    gain, horizon = Parameter(1), Free(0.5, 5)
    x, u, v = State(0), Control(), Variable()
    motion = Derivative(x, gain * u)
    arrival = AtEnd(x >= 2)
    effort = Minimize(integral(u**2) + t + (v - 1) ** 2)


@pytest.fixture(scope="module")
def journey():
    return solve(Journey())


def test_a_solution_is_a_policy_with_its_variables_and_horizon(journey):
    assert check_policy(Journey(), journey).optimal
    slower = check_policy(Journey(gain=0.5), journey, variables={"v": 3})
    assert not slower.feasible
    assert [slower.sample("x", slower.horizon), slower.cost] == pytest.approx([1, 8], rel=1e-6)


def test_past_its_horizon_a_solution_rests(journey):
    assert check_policy(Journey(horizon=3), journey).sample("x", 3) == pytest.approx(2, rel=1e-6)


def test_a_solution_keeps_its_switches_and_does_not_feed_back():
    exact = solve_analytic(Extended(i_max=0.1))
    same, faster = (check_policy(Extended(i_max=0.1, beta=beta), exact) for beta in (0.3, 0.31))
    assert same.optimal and same.horizon == math.inf and not faster.feasible
    assert same.switching_times == pytest.approx(exact.switching_times, abs=1e-9)
    assert [same.cost, faster.cost] == pytest.approx([exact.cost] * 2, rel=1e-9)


def test_the_multiplier_of_an_end_constraint_is_pointed_to(journey):
    """A distance d costs 2 d."""
    with pytest.raises(InputError, match=r"AtEnd.*`jumps`"):
        journey.multiplier(Journey.arrival, [0])
    assert sum(j.size for j in journey.jumps if j.constraint == "arrival") == pytest.approx(2, rel=1e-6)
