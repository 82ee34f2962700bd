"""Problems of kinds that are hard to solve, with costs from theory or from plain multiple shooting."""

import math

import casadi as ca
import numpy as np
import pytest

from epiarc import (
    Always,
    ApproximateWarning,
    AtEnd,
    Compartment,
    Control,
    Derivative,
    Flow,
    Free,
    Maximize,
    Minimize,
    Problem,
    Solution,
    State,
    Table,
    Variable,
    exp,
    integral,
    solve,
    sqrt,
    t,
)
from epiarc.problems import Extended


class LiftedCap(Problem):
    s, i, u = Compartment(0.99), Compartment(0.01), Control(lower=0, upper=0.8)
    infection, recovery = Flow(s, i, 0.3 * (1 - u) * s * i), Flow(i, None, 0.1 * i)
    cap = Always(i <= Table([0, 60, 61], [0.05, 0.05, 1e6]))
    effort = Minimize(integral(u))
    horizon = 100


def late_cap(before):
    class LateCap(LiftedCap):
        cap = Always(LiftedCap.i <= Table([0, 19, 20], [before, before, 0.05]))
        effort = Minimize(integral(LiftedCap.u**2))
        horizon = 30

    return LateCap()


class Quarantine(Problem):
    """After Yan and Zou. Every compartment of the infected only decays."""

    people, mu = 12002898, 3.4e-5
    s, e, q, i, j = (Compartment(x) for x in (12e6, 1565, 292, 695, 326))
    u, v = Control(lower=0.05, upper=0.5), Control(lower=0.05, upper=0.5)
    births = Flow(None, s, mu * (people - s))
    infection = Flow(s, e, 0.2 * s * (i + 0.3 * e + 0.1 * j) / people)
    moves = (Flow(e, q, u * e), Flow(e, i, 0.1 * e), Flow(i, j, v * i), Flow(q, j, 0.125 * q))
    deaths = (Flow(e, None, mu * e), Flow(q, None, mu * q))
    exits = (Flow(i, None, (0.0416 + mu) * i), Flow(j, None, (0.0454 + mu) * j))
    burden = Minimize(integral(e + q + i + j + 150 * u**2 + 300 * v**2))
    horizon = 365


class FalsePositives(Problem):
    """After Paltiel, Zheng and Walensky. Its singular control is no one polynomial."""

    removal = 1 / 14 / 0.7
    s, e, a, held = Compartment(4990), Compartment(0), Compartment(10), Compartment(0)
    theta = Control(lower=0, upper=1)
    incidence = 2.5 * removal * s * a / (s + e + a) + 10 / 7
    course = (Flow(s, e, incidence), Flow(e, a, e / 3), Flow(a, None, (removal + 0.7 * theta) * a))
    mistake, release = Flow(s, held, 0.02 * theta * s), Flow(held, s, held)
    cases = AtEnd(integral(incidence) <= 243)
    tests = Minimize(integral(theta * (s + e + a)))
    horizon = 80


class SteepSwitch(Problem):
    """After OpenMDAO's pandemic example."""

    s, e, i, r = Compartment(0.995), Compartment(0.005), Compartment(0), Compartment(0)
    cut, peak = Control(lower=0, upper=0.25), Variable(lower=0)
    window = 1 / (1 + exp(-20 * (t - 15))) / (1 + exp(20 * (t - 75)))
    infection, onset = Flow(s, e, (0.25 - cut * window) * s * i), Flow(e, i, e / 5)
    ends = (Flow(i, r, 0.95 / 14 * i), Flow(i, None, 0.05 / 14 * i), Flow(r, s, r / 365))
    cap, height = Always(i <= peak), Minimize(peak)
    horizon = 182.5


class EmptyStart(SteepSwitch):
    window = Table([14.9, 15.1, 74.9, 75.1], [0, 1, 1, 0])


class Discounted(Problem):
    """After Alvarez, Argente and Lippi; time in years. Tracing never stops."""

    gamma = 365 / 18
    s, x, q = Compartment(0.97), Compartment(0.01), Compartment(0)
    lock, trace = Control(lower=0, upper=0.7), Control(lower=0, upper=50)
    infection, tracing = Flow(s, x, 73 * s * x * (1 - 0.5 * lock) ** 2), Flow(x, q, trace * x)
    removal = (Flow(x, None, gamma * x), Flow(q, None, gamma * q))
    deaths = gamma * (0.01 + 0.05 * (x + q)) * (x + q)
    effort = 0.01 * trace**2 * x * (s + x)
    loss = Minimize(integral(exp(-(0.05 + 1 / 1.5) * t) * (lock * (s + x) + q + effort + 40 * deaths)))


class Endemic(Problem):
    """Infections rise freely to the cap, and are held there for ever."""

    i, u = State(0.01), Control(lower=0, upper=0.9)
    spread = Derivative(i, 0.3 * (1 - u) * (1 - i) * i - 0.1 * i)
    cap = Always(i <= 0.05)
    effort = Minimize(integral(exp(-0.01 * t) * u))


# The logistic curve reaches the cap at this time.
REACHED = math.log((2 / 3 / 0.01 - 1) / (2 / 3 / 0.05 - 1)) / 0.2


class RootOfZero(Problem):
    level, inflow = State(0), Control(lower=0, upper=2)
    rise = Derivative(level, inflow - sqrt(level))
    full, time = AtEnd(level == 1), Minimize(t)
    horizon = Free(0.01, 10)


class Reactor(Problem):
    """Ray's batch reactor. Its control has no effect at all for values near one."""

    horizon = 1
    a, b, heat = State(1), State(0), Control(lower=298, upper=398)
    made = 4000 * exp(-2500 / heat) * a**2
    changes = (Derivative(a, -made), Derivative(b, made - 6.2e5 * exp(-5000 / heat) * b))
    product = Maximize(b)


# The problem, its cost, and the relative tolerance to which that is known.
OPTIMAL = {
    "a cap that is lifted": (LiftedCap(), 29.868, 1e-4),
    **{f"a cap that falls from {top:g}": (late_cap(top), 6.2755396, 1e-6) for top in (1, 1e4, 1e9)},
    "decay alone": (Quarantine(), 233825.29, 1e-5),
    "a long singular arc": (FalsePositives(), 195499, 1e-5),
    "a steep switch": (SteepSwitch(), 0.131975, 2e-4),
    "an empty start": (EmptyStart(), 0.132, 1e-3),
    "discounting": (Discounted(), 0.07231, 2e-4),
    "a cap for ever": (Endemic(), (1 - 0.1 / 0.3 / 0.95) * math.exp(-0.01 * REACHED) / 0.01, 1e-7),
    "an infinite slope": (RootOfZero(), 4 * math.log(2) - 2, 1e-7),
    "bounds far from zero": (Reactor(), 0.61080, 1e-5),
}


@pytest.mark.parametrize("name", OPTIMAL)
def test_it_is_optimal(name):
    problem, cost, tolerance = OPTIMAL[name]
    solution = solve(problem)
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(cost, rel=tolerance))
    assert solution.error_estimate < 1e-4 * cost


class WideBounds(Problem):
    """After bherisse/socp."""

    s, e, i, r = Compartment(0.93), Compartment(0.003), Compartment(0.01), Compartment(0.057)
    u = Control(lower=-10, upper=20)
    course = (Flow(s, e, 3.4 / 14 * (1 - u) * s * i), Flow(e, i, e / 5), Flow(i, r, i / 14))
    target = AtEnd(r == 0.7)
    effort = Minimize(integral(u**2 / 2))
    horizon = 365


class Beds(Problem):
    """A cap four derivatives from the control."""

    s, e, i, q, h, r = (Compartment(x) for x in (0.9971, 0, 0.0029, 0, 0, 0))
    theta = Control(lower=0, upper=0.27)
    course = (Flow(s, e, (0.312 * i + 3.5e-5) * s), Flow(e, i, 0.26 * e), Flow(i, q, 0.85 * theta * i))
    admissions = (Flow(i, h, 0.005 * i), Flow(q, h, 0.005 * q))
    ends = (Flow(i, r, 0.12 * i), Flow(q, r, 0.12 * q), Flow(h, r, 0.1 * h), Flow(r, s, 0.0058 * r))
    beds = Always(h <= 0.001)
    tests = Minimize(integral(1.4 * theta / 0.27))
    horizon = 150


@pytest.mark.filterwarnings("ignore::epiarc.ApproximateWarning")
@pytest.mark.parametrize(
    ("problem", "attained", "tolerance"),
    [
        (Beds(), 104.24, 1e-3),
        (Extended(i_max=0.0011, theta_max=1.52816), 835.5585, 1e-6),
    ],
    ids=["beds", "the edge of feasibility"],
)
def test_it_is_at_least_as_good_as_shooting_with_a_tight_estimate(problem, attained, tolerance):
    solution = solve(problem)
    assert attained * (1 - tolerance) <= solution.cost <= attained
    assert solution.violation <= 1e-6
    assert solution.error_estimate < 1e-4 * attained


@pytest.mark.parametrize(
    ("beta", "first", "weight", "days", "attained"),
    [
        (0.31, 0.01, 58, 3000, 178.549),
        (0.25, 0.001, 34.3, math.inf, 125.646),
        (0.36, 0.001, 44, math.inf, 181.727),
    ],
)
def test_years_of_suppression_are_not_lost_in_the_error_of_a_coarse_mesh(beta, first, weight, days, attained):
    class Lockdown(Problem):
        s, i, u = Compartment(1 - first), Compartment(first), Control(lower=0, upper=0.9)
        infection, recovery = Flow(s, i, beta * (1 - u) * s * i), Flow(i, None, 0.1 * i)
        cost = Minimize(integral(exp(-0.003 * t) * (u**2 + weight * i)))
        horizon = days

    # Multiple shooting in logarithms attains this, on 300 intervals.
    solution = solve(Lockdown())
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(attained, rel=1e-4))


def test_a_control_with_wide_bounds_is_not_left_to_exploit_a_coarse_mesh():
    solution = solve(WideBounds())
    # Multiple shooting attains this, with steps in the control.
    assert solution.status == "optimal"
    assert 24.0969 * (1 - 4e-4) <= solution.cost <= 24.0969


def test_the_estimate_covers_what_fast_switching_would_gain():
    class ConcaveCost(LiftedCap):
        cap = Always(LiftedCap.i <= 0.1)
        effort = Minimize(integral(LiftedCap.u * (1.8 - LiftedCap.u)))

    with pytest.warns(ApproximateWarning):
        solution = solve(ConcaveCost())
    # The infimum is the optimum under the chord of the cost, which is u itself.
    error = solution.cost - 20.3813
    assert 0 < error <= solution.error_estimate < 5 * error < 0.2 * 20.3813


def test_a_cost_that_is_infinitely_steep_on_a_bound_has_an_estimate_and_can_be_saved(tmp_path):
    class RootCost(LiftedCap):
        cap = Always(LiftedCap.i <= 0.1)
        effort = Minimize(integral(sqrt(0.8 * LiftedCap.u)))

    with pytest.warns(ApproximateWarning):
        solution = solve(RootCost())
    # Its chord is u again.
    error = solution.cost - 20.3813
    assert 0 < error <= solution.error_estimate < 5 * error
    solution.save(tmp_path / "root.json")
    assert Solution.load(tmp_path / "root.json").costate("i", 5) == pytest.approx(solution.costate("i", 5))


def test_a_concave_cost_whose_optimum_keeps_to_the_bounds_is_solved_exactly():
    class Lockdown(LiftedCap):
        u, cap, horizon = Control(lower=0, upper=0.5), None, 400
        effort = Minimize(integral(0.003 * u * (1.5 - u)) - LiftedCap.s)

    class Linear(Lockdown):
        effort = Minimize(integral(0.003 * Lockdown.u) - LiftedCap.s)

    concave, linear = solve(Lockdown()), solve(Linear())
    assert (concave.status, concave.cost) == ("optimal", pytest.approx(linear.cost, rel=1e-9))
    assert len(concave.switching_times) == 2


class Robbins(Problem):
    horizon = 10
    x, v, a, u = State(1), State(0), State(0), Control(lower=-1, upper=1)
    motion = (Derivative(x, v), Derivative(v, a), Derivative(a, u))
    floor = Always(x >= 0)
    cost = Minimize(integral(x))


def test_a_chain_of_pulses_shrinks_at_the_ratio_of_theory():
    solution = solve(Robbins())
    assert solution.status == "optimal"
    assert solution.arcs[-1].controls == {"u": "boundary"}
    # Switching evenly to rest at x = 0, with no touch, costs 2^(2/3).
    assert 0.998 * 2 ** (2 / 3) < solution.cost < 2 ** (2 / 3)
    # From one touch to the next the optimum repeats itself, about 3.1 times smaller, but for the cut-off.
    links = np.diff(solution.switching_times[1::2])
    assert len(solution.touch_times) >= 2
    assert 2.5 < links[0] / links[1] < 7


def test_a_chain_of_touches_agrees_with_a_quadratic_program():
    class Smooth(Robbins):
        v, u = State(-2), Control()
        cost = Minimize(integral(3 * Robbins.x + u**2 / 2))

    # With constant controls the steps are exact, and the program is convex.
    program, h = ca.Opti(), 10 / 500
    x, v, a, u = (program.variable(500 + (name != "u")) for name in "xvau")
    program.subject_to([x[0] == 1, v[0] == -2, a[0] == 0, x >= 0, ca.diff(a) == h * u])
    program.subject_to(ca.diff(v) == h * a[:-1] + h**2 / 2 * u)
    program.subject_to(ca.diff(x) == h * v[:-1] + h**2 / 2 * a[:-1] + h**3 / 6 * u)
    area = h * x[:-1] + h**2 / 2 * v[:-1] + h**3 / 6 * a[:-1] + h**4 / 24 * u
    program.minimize(ca.sum1(3 * area + h * u**2 / 2))
    program.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    peer = program.solve().value(program.f)
    solution = solve(Smooth())
    assert solution.status == "optimal"
    assert peer * (1 - 1e-3) < solution.cost < peer
    assert len(solution.touch_times) >= 2


def test_a_control_further_from_the_cap_holds_it_when_the_nearer_one_is_dear():
    class Latent(Problem):
        horizon = 120
        s, e, i = Compartment(0.99), Compartment(0.005), Compartment(0.005)
        u = Control(lower=0, upper=0.9)
        flows = (Flow(s, e, 0.3 * (1 - u) * s * i), Flow(e, i, 0.3 * e), Flow(i, None, 0.12 * i))
        cap = Always(i <= 0.04)
        cost = Minimize(integral(u**2))

    class Both(Latent):
        theta = Control(lower=0, upper=0.3)
        testing = Flow(Latent.i, None, theta * Latent.i)
        cost = Minimize(integral(Latent.u**2 + 1000 * theta))

    alone, both = solve(Latent()), solve(Both())
    assert (both.status, both.cost) == ("optimal", pytest.approx(alone.cost, rel=1e-8))
    assert {"u": "boundary", "theta": "lower"} in [arc.controls for arc in both.arcs]
    assert both.sensitivities == pytest.approx(alone.sensitivities)
