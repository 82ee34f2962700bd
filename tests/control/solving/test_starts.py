"""Problems whose obvious start leads astray: to a poor optimum, or to numbers that explode."""

import numpy as np
import pytest
from scipy.integrate import solve_bvp, solve_ivp
from scipy.optimize import brentq

from epiarc import (
    Always,
    AtEnd,
    Compartment,
    Control,
    Derivative,
    Flow,
    Free,
    Maximize,
    Minimize,
    Problem,
    State,
    exp,
    integral,
    log,
    solve,
    t,
)
from epiarc.solving.transcription import scaling


def treated(i, supply):
    """An SIS epidemic whose treatment saturates, so that it pays most where few are ill."""
    return 0.3 * i * (1 - i) - 0.1 * i - supply * i / (i + 0.05)


class Regions(Problem):
    x, y, share = State(0.3), State(0.3), Control(lower=0, upper=1)
    rates = (Derivative(x, treated(x, 0.06 * share)), Derivative(y, treated(y, 0.06 * (1 - share))))
    ill, horizon = Minimize(integral(x + y)), 100


class RegionsByFlows(Problem):
    x, y, share = Compartment(0.3), Compartment(0.3), Control(lower=0, upper=1)
    infections = (Flow(None, x, 0.3 * x * (1 - x)), Flow(None, y, 0.3 * y * (1 - y)))
    recoveries = (Flow(x, None, 0.1 * x), Flow(y, None, 0.1 * y))
    cures = (Flow(x, None, 0.06 * share * x / (x + 0.05)), Flow(y, None, 0.06 * (1 - share) * y / (y + 0.05)))
    ill, horizon = Minimize(integral(x + y)), 100


def test_equations_solve_as_flows_do_and_clear_one_region_first():
    def rates(_, z):
        share = min(z[0] / (z[0] + 0.002), 1)
        return treated(z[0], 0.06 * share), treated(z[1], 0.06 * (1 - share)), z[0] + z[1]

    in_turn = solve_ivp(rates, (0, 100), [0.3, 0.3, 0], "LSODA", rtol=1e-9, atol=1e-14).y[2, -1]
    solution = solve(Regions())
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(solve(RegionsByFlows()).cost, rel=1e-7)
    assert solution.cost < in_turn


def test_eradication_is_found_beside_the_endemic_optimum():
    class Endemic(Problem):
        i, u = State(0.5), Control(lower=0, upper=1)
        spread = Derivative(i, treated(i, 0.1 * u))
        loss = Minimize(integral(exp(-0.02 * t) * (i + 2 * u**2)))

    def rates(time, z):
        u = min(100 * z[0], 1)
        return treated(z[0], 0.1 * u), np.exp(-0.02 * time) * (z[0] + 2 * u**2)

    feedback = solve_ivp(rates, (0, 1000), [0.5, 0], "LSODA", rtol=1e-9, atol=1e-14).y[1, -1]
    solution = solve(Endemic())
    assert solution.status == "optimal" and solution.cost < feedback


@pytest.mark.filterwarnings("ignore::epiarc.ApproximateWarning")
def test_the_better_optimum_survives_a_longer_horizon():
    class Lake(Problem):
        x, u = State(0.7), Control(lower=0.001, upper=1)
        phosphorus = Derivative(x, u - 0.55 * x + x**2 / (1 + x**2))
        welfare = Maximize(integral(exp(-0.03 * t) * (log(u) - 0.5 * x**2)))

    # By multiple shooting. The turbid lake gives -97.35.
    assert solve(Lake()).cost == pytest.approx(-92.842, rel=2e-5)


@pytest.mark.parametrize(("days", "discount"), [(100, 0.0), (300, 0.0), (None, 0.02)])
def test_growth_that_explodes_when_left_alone(days, discount):
    class Early(Problem):
        i, u = State(0.01), Control(lower=0, upper=1)
        growth = Derivative(i, (0.2 - 0.3 * u) * i)
        loss, horizon = Minimize(integral(exp(-discount * t) * (10 * i + u**2))), days

    def pontryagin(time, z):
        """For the logarithm of i, its costate at current value, and the cost."""
        u, burden = np.clip(0.15 * z[1], 0, 1), 10 * np.exp(z[0])
        return 0.2 - 0.3 * u, discount * z[1] - burden, np.exp(-discount * time) * (burden + u**2)

    def ends(first, last):
        return np.array([first[0] - np.log(0.01), last[1], first[2]])

    times = np.linspace(0, days or 1000, 500)
    guess = np.outer([np.log(0.005), 4.4, 0], np.ones(500))
    exact = solve_bvp(pontryagin, ends, times, guess, tol=1e-7, max_nodes=50_000)
    solution = solve(Early())
    assert exact.success and solution.status == "optimal"
    assert solution.cost == pytest.approx(exact.y[2, -1], rel=1e-6)


class Quarantine(Problem):
    s, i, q, u = State(1e5), State(1), State(0), Control(lower=0, upper=1)
    rates = (
        Derivative(s, -9e-6 * s * i),
        Derivative(i, (9e-6 * s - u - 0.2) * i),
        Derivative(q, u * i - 0.07 * q),
    )
    burden, horizon = Minimize(integral(i + 0.2 * q + 500 * u**2)), 200


@pytest.mark.parametrize("upper", [1, 1e4, np.inf])
@pytest.mark.parametrize("logarithms", [True, False])
def test_a_sketch_that_wipes_out_the_epidemic_does_not_win(monkeypatch, upper, logarithms):
    class Wide(Quarantine):
        u = Control(lower=0, upper=upper)

    if not logarithms:
        # Only a start that itself spans decades is then solved in logarithms, and another cheats on its mesh.
        growth = scaling._growth
        monkeypatch.setattr(scaling, "_growth", lambda *given: growth(*given).clip(0, 2))
    solution = solve(Wide())
    # By multiple shooting, whose steps cost a little more.
    assert solution.status == "optimal" and 1 - 1e-4 < solution.cost / 46807.27 <= 1


@pytest.mark.filterwarnings("ignore::epiarc.ApproximateWarning")
def test_a_stock_is_used_up_for_as_long_as_that_pays():
    class Hotelling(Problem):
        stock, q = State(100), Control(lower=0)
        mining, left = Derivative(stock, -q), Always(stock >= 0)
        profit = Maximize(integral(exp(-0.05 * t) * (10 * q - q**2 / 2)))

    # The marginal profit, 10 - q, rises at the rate of interest until the stock is gone.
    end = brentq(lambda end: 10 * end - 200 * (1 - np.exp(-0.05 * end)) - 100, 1, 100)
    assert solve(Hotelling()).cost == pytest.approx(1000 * (1 - np.exp(-0.05 * end)) ** 2, rel=1e-6)


def test_the_answer_is_no_dearer_than_letting_the_epidemic_burn_out():
    class Elimination(Problem):
        s, i, u = State(0.98), State(0.02), Control(lower=0, upper=1)
        rates, gone = (Derivative(s, -0.3 * s * i), Derivative(i, (0.3 * s - 0.1 - u) * i)), AtEnd(i <= 1e-7)
        loss, horizon = Minimize(integral(1 + 20 * u**2)), Free(1, 1000)

    def rates(_, z):
        return -0.3 * z[0] * np.exp(z[1]), 0.3 * z[0] - 0.1

    burning = solve_ivp(
        rates, (0, 1000), [0.98, np.log(0.02)], events=lambda _, z: z[1] - np.log(1e-7), rtol=1e-8
    )
    solution = solve(Elimination())
    assert solution.status == "optimal" and solution.cost < burning.t_events[0][0]
