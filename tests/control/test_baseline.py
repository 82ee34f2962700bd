import math

import pytest
from scipy.optimize import brentq

from epiarc import (
    Always,
    AtEnd,
    Control,
    Derivative,
    Free,
    InfeasibleError,
    InputError,
    Maximize,
    Minimize,
    Parameter,
    Problem,
    State,
    Table,
    Variable,
    integral,
)
from epiarc.baseline import cheapest_constant, cost_over
from epiarc.problems import Extended, Reduced, TwoTests


class Cart(Problem):
    """x = u t under a constant u, so every answer is plain arithmetic."""

    most = Parameter(5)
    x = State(0)
    u = Control(lower=0, upper=most)
    motion = Derivative(x, u)
    horizon = 2
    effort = Minimize(integral(u))


@pytest.mark.parametrize(("beta", "i_max"), [(0.3, 0.02), (0.7, 0.2), (0.2, 0.003)])
def test_the_rate_puts_the_peak_of_an_sir_epidemic_on_the_cap(beta, i_max):
    p = Reduced(beta=beta, i_max=i_max)

    def over(theta):
        threshold = (p.gamma + p.eta * theta) / beta
        return 1 - threshold + threshold * math.log(threshold / (1 - p.i_0)) - i_max

    found = cheapest_constant(p)
    assert found.rate == pytest.approx(brentq(over, 0, (beta * (1 - p.i_0) - p.gamma) / p.eta), rel=1e-8)
    assert found.cost == math.inf
    assert cost_over(p, found.rate, 365) == pytest.approx(365 * found.rate)


def test_no_testing_is_cheapest_under_a_high_cap():
    found = cheapest_constant(Extended(i_max=0.5))
    assert (found.rate, found.cost) == (0, 0)


def test_too_little_capacity_names_the_constraint():
    with pytest.raises(InfeasibleError) as raised:
        cheapest_constant(Extended(theta_max=0.1))
    assert raised.value.constraint == "cap"


@pytest.mark.parametrize(
    ("members", "rate", "cost"),
    [
        ({"goal": AtEnd(Cart.x == 3)}, 1.5, 3),
        ({"goal": AtEnd(Cart.x >= 3), "wall": Always(Cart.x <= 3.001)}, 1.5, 3),
        ({"effort": Maximize(Cart.x), "budget": AtEnd(integral(Cart.u) <= 1)}, 0.5, 1),
        ({"effort": Minimize(integral(Cart.u**2) + (Cart.x - 3) ** 2)}, 1, 3),
        ({"u": Control(), "effort": Minimize(integral(Cart.u**2) + (Cart.x + 3) ** 2)}, -1, 3),
        ({"u": Control(lower=0, upper=Table([0, 1, 2], [3, 1, 3])), "effort": Maximize(Cart.x)}, 1, 2),
    ],
    ids=["equality", "narrow window", "budget", "interior", "unbounded", "moving bound"],
)
def test_each_kind_of_optimum(members, rate, cost):
    found = cheapest_constant(type("Case", (Cart,), members)())
    assert (found.rate, found.cost) == pytest.approx((rate, cost), rel=1e-6)


def test_a_variable_is_chosen_with_the_rate():
    class Short(Cart):
        gap = Variable(lower=0)
        goal = AtEnd(Cart.x + gap >= 3)
        effort = Minimize(integral(Cart.u**2) + gap**2)

    found = cheapest_constant(Short())
    assert (found.rate, found.cost) == pytest.approx((1, 3), rel=1e-6)


def test_a_free_horizon_is_chosen_with_the_rate():
    class Trip(Cart):
        horizon = Free(0.1, 10)
        goal = AtEnd(Cart.x >= 3)
        effort = Minimize(integral(4 + Cart.u**2))

    found = cheapest_constant(Trip())
    assert (found.rate, found.cost) == pytest.approx((2, 12), rel=1e-6)


def test_several_controls_are_refused():
    with pytest.raises(InputError, match="exactly one control"):
        cheapest_constant(TwoTests())
