"""Small problems whose optima are known in closed form, one for each thing that can be declared."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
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
    Parameter,
    Problem,
    State,
    Table,
    Variable,
    check_policy,
    exp,
    integral,
    solve,
    t,
)
from epiarc.problems import Extended, Reduced


class Point(Problem):
    horizon = 2
    x = State(1)
    u = Control(lower=-1, upper=1)
    motion = Derivative(x, u)
    cost = Minimize(integral(x**2))


class Saturated(Point):
    """The control 3(t - 2)/2 would pass its bound before t = 4/3."""

    cost = Minimize(integral(3 * Point.x + Point.u**2))


class Decay(Problem):
    x = State(1)
    u = Control()
    motion = Derivative(x, u - x)
    cost = Minimize(integral(x**2 + u**2))


class Parking(Problem):
    horizon = Free()
    distance, speed = Parameter(1), Parameter(0.5)
    x, v = State(distance), State(0)
    u = Control(lower=-1, upper=1)
    motion, acceleration = Derivative(x, v), Derivative(v, u)
    limit = Always(v >= -speed)
    there, still = AtEnd(x == 0), AtEnd(v == 0)
    duration = Minimize(t)


class Opening(Point):
    u = Control(lower=0, upper=Table([0, 1, 2], [0, 0, 2]))
    cost = Maximize(Point.x)


class Deliveries(Point):
    """Spend at once whatever has been delivered."""

    u = Control(lower=0, upper=5)
    stock = Always(integral(u) <= 1 + t)
    cost = Maximize(integral(Point.x))


class Shared(Point):
    """The second control is worth more from t = 1."""

    u, w = Control(lower=0), Control(lower=0)
    motion = Derivative(Point.x, u + t * w)
    capacity = Always(u + w <= 1)
    cost = Maximize(Point.x)


class HeadStart(Point):
    lead = Variable(lower=0)
    x = State(lead)
    cost = Minimize(lead**2 - Point.x)


class Discounted(Problem):
    x = State(0)
    u = Control(lower=0, upper=1)
    motion = Derivative(x, u - x)
    cost = Maximize(integral(exp(-t) * x) - integral(u) / 8)


class Race(Point):
    horizon = Free(0, 20)
    motion = Derivative(Point.x, Table([0, 2, 2.99, 3.01], [0, 2, 2, 2]) * Point.u)
    goal = AtEnd(Point.x >= 5)
    cost = Minimize(t)


class NoControl(Problem):
    horizon = 1
    rate = Variable(lower=0)
    x = Compartment(1)
    loss = Flow(x, None, rate * x)
    gone = AtEnd(x <= 0.1)
    cost = Minimize(rate)


# The problem, its cost, the arcs of its first control, and its switching times.
KNOWN = {
    "singular": (Point(), 1 / 3, "lower singular", [1]),
    "interior": (Saturated(), 6 - 4 - 2 / 9, "lower interior", [4 / 3]),
    "infinite": (Decay(), math.sqrt(2) - 1, "interior", []),
    "free horizon": (Parking(), 2.5, "lower boundary upper", [0.5, 2]),
    "moving bound": (Opening(), 2, "lower upper", [1]),
    "running budget": (Deliveries(), 2 + 5 / 32 + 1.75 + (4 - 1 / 16) / 2, "upper boundary", [0.25]),
    "mixed": (Shared(), 3.5, "boundary lower", [1]),
    "table and free horizon": (Race(), 3, "upper", []),
    "variable": (HeadStart(), -2.25, "upper", []),
    "discounted": (Discounted(), 3 / 8 - math.log(4) / 8, "upper lower", [math.log(4)]),
}


@pytest.mark.parametrize("backend", ["casadi", "gekko"])
@pytest.mark.parametrize("name", KNOWN)
def test_closed_forms(name, backend):
    problem, cost, kinds, times = KNOWN[name]
    solution = solve(problem, backend)
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(cost, rel=1e-8)
    assert [arc.controls["u"] for arc in solution.arcs] == kinds.split()
    assert solution.switching_times == pytest.approx(times, abs=1e-5)


@pytest.mark.parametrize("backend", ["casadi", "gekko"])
def test_a_variable_alone(backend):
    assert solve(NoControl(), backend).variables["rate"] == pytest.approx(math.log(10), rel=1e-8)


@settings(max_examples=12)
@example(14.0, 2.5)
@example(30.0, 0.1)
@given(st.floats(0.05, 30), st.floats(0.1, 3))
def test_parking_at_any_distance_and_speed_limit(distance, speed):
    best = distance / speed + speed if speed**2 < distance else 2 * math.sqrt(distance)
    solution = solve(Parking(distance=distance, speed=speed))
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(best, rel=1e-7))


def test_people_and_hours_give_the_optimum_of_fractions_and_days():
    class Town(Problem):
        susceptible, hidden, found = Compartment(49_950), Compartment(50), Compartment(0)
        tests = Control(lower=0, upper=50_000 * 2 / 7 / 24)
        infection = Flow(susceptible, hidden, 0.3 / 24 * susceptible * hidden / 50_000)
        detection = Flow(hidden, found, (0.9 * tests / 50_000 + 0.04 / 24) * hidden)
        recovery = (Flow(hidden, None, hidden / 336), Flow(found, None, found / 336))
        cap = Always(hidden + found <= 1000)
        cost = Minimize(integral(tests))

    solution = solve(Town())
    assert solution.cost == pytest.approx(50_000 * 42.640026238, rel=1e-8)
    days = np.divide(solution.switching_times, 24)
    assert days == pytest.approx([12.426083511, 21.877312075, 407.42166883, 407.75596505], abs=1e-4)


def test_a_limited_control_meets_a_first_order_cap_tangentially():
    class Limited(Reduced):
        theta = Control(lower=0, upper=0.18)

    # Each arc conserves s + i - ratio log s, and the cap is met where the upper bound just holds it.
    free, braking = (1 / 14) / 0.3, (1 / 14 + 0.9 * 0.18) / 0.3
    level = braking + 0.1 - braking * math.log(braking)
    s_a = math.exp((1 - free * math.log(0.999) - level) / (braking - free))
    solution = solve(Limited(i_max=0.1))
    assert [arc.controls["theta"] for arc in solution.arcs] == ["lower", "upper", "boundary", "lower"]
    assert solution.sample("s", solution.switching_times) == pytest.approx([s_a, braking, free], rel=1e-7)


def test_a_table_on_a_boundary_arc():
    beta = Table([0, 50, 51, 200], [0.3, 0.3, 0.2, 0.28])
    solution = solve(Extended(beta=beta))
    assert solution.status == "optimal"

    def rates(time, x):
        infections = np.interp(time, *beta.arguments) * x[0] * x[1]
        detections = (0.9 * solution.sample("theta", time) + 0.04) * x[1]
        return [-infections, infections - x[1] / 14 - detections, detections - x[2] / 14]

    state, peak = [0.999, 0.001, 0], 0.0
    edges = sorted({0, 50, 51, 200, 700, *solution.switching_times})
    for start, end in pairwise(edges):
        run = solve_ivp(rates, (start + 1e-11, end - 1e-11), state, "DOP853", rtol=1e-9, atol=1e-13)
        state, peak = run.y[:, -1], max(peak, run.y[1:].sum(axis=0).max())
    assert peak == pytest.approx(0.02, rel=1e-6)


def test_the_better_of_two_local_optima():
    """To end an epidemic soonest, either suppress it from the start or let it burn first."""

    class Ending(Problem):
        horizon = Free(1, 300)
        s, i = Compartment(0.99), Compartment(0.01)
        u = Control(lower=0, upper=0.5)
        infection, recovery = Flow(s, i, 0.5 * (1 - u) * s * i), Flow(i, None, i / 4)
        over = AtEnd(i <= 0.005)
        duration = Minimize(t)

    def duration(start):
        def rates(time, x):
            return np.array([-1, 1]) * (0.5 if time < start else 0.25) * x[0] * x[1] - [0, x[1] / 4]

        run = solve_ivp(rates, (0, 100), [0.99, 0.01], rtol=1e-9, atol=1e-12, dense_output=True)
        return brentq(lambda time: run.sol(time)[1] - 0.005, 1, 100)

    best = min(duration(start) for start in np.arange(10, 25))
    assert best < duration(0) - 5
    assert best - 0.05 < solve(Ending()).cost <= best


class Scarce(Problem):
    """After Hansen and Day. It is best to use both resources at once, and when exactly hardly matters."""

    horizon = Free(1, 500)
    s, i = Compartment(1000), Compartment(10)
    isolation, vaccination = Control(lower=0, upper=0.2), Control(lower=0, upper=0.03)
    flows = (Flow(s, i, 3e-4 * s * i), Flow(i, None, (0.1 + isolation) * i), Flow(s, None, vaccination * s))
    beds, doses = AtEnd(integral(isolation * i) <= 30), AtEnd(integral(vaccination * s) <= 150)
    over = AtEnd(i <= 0.5)
    size = Minimize(integral(3e-4 * s * i))


class Exactly(Scarce):
    over = AtEnd(Scarce.i == 0.5)


class Endless(Scarce):
    horizon = over = None


@pytest.mark.parametrize("problem", [Scarce(), Exactly(), Endless()], ids=lambda p: type(p).__name__)
def test_a_generous_horizon_does_not_strand_the_solver_after_the_epidemic(problem):
    def leg(state, isolation, vaccination, until):
        def rates(_, x):
            infections = 3e-4 * x[0] * x[1]
            found, doses = isolation * x[1], vaccination * x[0]
            return [-infections - doses, infections - 0.1 * x[1] - found, found, doses, infections]

        until.terminal = True
        return solve_ivp(rates, (0, 900), state, "DOP853", events=until, rtol=1e-12, atol=1e-12).y[:, -1]

    state = leg([1000, 10, 0, 0, 0], 0.2, 0.03, lambda _, x: x[3] - 150)
    state = leg(state, 0.2, 0, lambda _, x: x[2] - 30)
    state = leg(state, 0, 0, lambda _, x: x[1] - (0.5 if problem.horizon else -1))
    assert solve(problem).cost == pytest.approx(state[4], rel=1e-7)


def test_a_compartment_that_starts_empty_and_dies_down_again():
    class Cholera(Problem):
        horizon = 5
        s, i, water = Compartment(1e6), Compartment(100), Compartment(0)
        u = Control(lower=0, upper=4)
        people = (Flow(None, s, 3e5), Flow(s, i, 30 * s * water / (1e6 + water)), Flow(i, None, 75 * i))
        bacteria = (Flow(None, water, 100 * i), Flow(water, None, 12 * water))
        vaccination = Flow(s, None, u * s)
        cost = Minimize(integral(5000 * i + 6 * u * s))

    solution = solve(Cholera())
    assert solution.status == "optimal"
    assert solution.cost < min(check_policy(Cholera(), rate).cost for rate in (0, 1, 2, 3, 4))


E = Extended
RESTATED = {
    "bound as a constraint": {"theta": Control(lower=0), "most": Always(E.theta <= E.theta_max)},
    "no bounds": {"theta": Control(), "limits": [Always(E.theta <= E.theta_max), Always(E.theta >= 0)]},
    "bound twice": {"most": Always(E.theta <= E.theta_max)},
    "cap twice": {"again": Always(E.i_u + E.i_d <= E.i_max)},
    "signs": {"signs": [Always(E.i_u >= 0), Always(E.i_d >= 0)]},
    "ratio": {"cap": Always((E.i_u + E.i_d) / E.i_max - 1 <= 0)},
}


@pytest.mark.parametrize("name", RESTATED)
def test_other_ways_to_state_the_same_problem(name):
    solution = solve(type("Restated", (Extended,), RESTATED[name])(i_max=0.1, eta=1))
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(5.3476009205, rel=1e-8))
    times = [22.830584562, 28.480132066, 73.466158341, 73.998287683, 90.476127483]
    assert [*solution.switching_times, *solution.touch_times] == pytest.approx(times, abs=1e-4)


def test_no_one_infected():
    solution = solve(Extended(i_0=0))
    assert (solution.status, solution.cost, solution.switching_times) == ("optimal", 0, ())
