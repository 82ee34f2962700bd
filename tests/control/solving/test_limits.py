"""What happens when there is no answer, or no exact one."""

import math

import numpy as np
import pytest

from epiarc import (
    ApproximateWarning,
    AtEnd,
    Compartment,
    Control,
    Derivative,
    Flow,
    InfeasibleError,
    InputError,
    Minimize,
    ModelError,
    Parameter,
    Problem,
    State,
    integral,
    solve,
)
from epiarc.problems import Extended, Reduced


def infeasible(problem, backend="casadi"):
    with pytest.raises(InfeasibleError) as caught:
        solve(problem, backend)
    return caught.value


def test_the_remedies_are_the_nearest_that_work():
    error = infeasible(Extended(beta=0.4))
    assert error.constraint == "cap"
    assert "theta_max must be at least 0.28591" in str(error)
    assert 0 <= error.remedies["theta_max"] - 0.28591134619 < 1e-6
    assert solve(Extended(beta=0.4, theta_max=error.remedies["theta_max"])).violation < 1e-6
    assert solve(Extended(beta=0.4, i_max=1.001 * error.remedies["i_max"])).status == "optimal"


def test_a_remedy_may_not_just_postpone_the_breach():
    # Without tests the epidemic is over in 100 days, but under the remedy it peaks much later.
    assert infeasible(Extended(theta_max=0)).remedies["theta_max"] == pytest.approx(0.17830080656, rel=1e-5)


def test_first_order_remedies_follow_from_the_peak_formula():
    class Limited(Reduced):
        most = Parameter(0.1, lower=0)
        theta = Control(lower=0, upper=most)

    def peak(theta):
        ratio = (1 / 14 + 0.9 * theta) / 0.3
        return 1 - ratio - ratio * math.log(0.999 / ratio)

    remedies = infeasible(Limited()).remedies
    assert remedies["i_max"] == pytest.approx(peak(0.1), rel=1e-5)
    assert peak(remedies["most"]) == pytest.approx(0.02, rel=1e-4)


def test_a_budget_must_cover_the_cheapest_policy():
    class Rationed(Extended):
        stock = Parameter(4)
        budget = AtEnd(integral(Extended.theta) <= stock)

    assert infeasible(Rationed(i_max=0.1, eta=1)).remedies["stock"] == pytest.approx(5.3476009205, rel=1e-5)


def test_a_start_over_the_cap():
    assert infeasible(Reduced(i_0=0.03)).remedies == {"i_max": pytest.approx(0.03, rel=1e-5)}


@pytest.mark.parametrize("backend", ["casadi", "gekko"])
def test_an_end_condition_out_of_reach(backend):
    class Trip(Problem):
        horizon = 2
        goal, speed = Parameter(5), Parameter(1)
        x = State(0)
        u = Control(lower=0, upper=speed)
        motion = Derivative(x, u)
        arrival = AtEnd(x == goal)
        cost = Minimize(integral(u**2))

    error = infeasible(Trip(), backend)
    assert (error.constraint, error.remedies) == (
        "arrival",
        pytest.approx({"goal": 2, "speed": 2.5}, rel=1e-5),
    )


def test_an_epidemic_that_never_ends_needs_a_horizon():
    class Endemic(Reduced):
        r = None
        recovery = Flow(Reduced.i_u, Reduced.s, Reduced.gamma * Reduced.i_u)
        discharge = Flow(Reduced.i_d, Reduced.s, Reduced.gamma * Reduced.i_d)

    with pytest.raises(ModelError, match=r"never settles.*Set a horizon"):
        solve(Endemic())
    assert solve(Endemic(horizon=100)).status == "optimal"


def test_chattering_is_approximate_with_an_honest_estimate():
    class Fuller(Problem):
        horizon = 5
        x, v = State(1), State(0)
        u = Control(lower=-1, upper=1)
        motion, acceleration = Derivative(x, v), Derivative(v, u)
        cost = Minimize(integral(x**2))

    with pytest.warns(ApproximateWarning, match="chatter"):
        solution = solve(Fuller())
    # The switching curve is x = -c v|v|. Each swing repeats the last, smaller by a fixed ratio.
    c = math.sqrt((math.sqrt(33) - 1) / 24)
    ratio, first = math.sqrt((1 - 2 * c) / (1 + 2 * c)), math.sqrt(2 / (1 + 2 * c))

    def area(x, v, u, duration):
        return (np.polynomial.Polynomial([x, v, u / 2]) ** 2).integ()(duration)

    swing = area(c * first**2, -first, 1, first * (1 + ratio))
    exact = area(1, 0, -1, first) + swing / (1 - ratio**5)
    assert solution.status == "approximate"
    assert 0 <= solution.cost - exact + 1e-10 <= solution.error_estimate < 1e-3


def test_an_impulse_is_approximate_and_still_keeps_the_cap():
    class Unlimited(Extended):
        theta = Control(lower=0)

    with pytest.warns(ApproximateWarning):
        solution = solve(Unlimited(i_max=0.1, eta=1))
    # The optimum is the limit of ever higher capacities, and its cost falls as one over the capacity.
    near, nearer = (solve(Extended(i_max=0.1, eta=1, theta_max=most)).cost for most in (50, 100))
    assert solution.violation <= 1e-6
    limited = solve(Extended(i_max=0.1, eta=1, theta_max=100)).sensitivities
    for name in ("beta", "i_max"):
        assert solution.sensitivities[name] == pytest.approx(limited[name], rel=0.01)
    assert abs(solution.cost - (2 * nearer - near)) <= solution.error_estimate < 0.01 * solution.cost


def test_nothing_to_choose():
    class Still(Problem):
        x = Compartment(1)
        loss = Flow(x, None, x)
        cost = Minimize(x)

    with pytest.raises(ModelError, match="nothing to choose"):
        solve(Still())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": "casady"}, "Did you mean 'casadi'"),
        ({"backend": "analytic"}, "solve_analytic"),
        ({"backend": object()}, "optimize"),
        ({"tolerance": 0}, "tolerance"),
        ({"tolerance": math.nan}, "tolerance"),
        ({"guess": 0.1}, "guess must be"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        solve(Reduced(), **options)
