"""Switches and windows, fixed or placed by the solver."""

import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from epiarc import (
    Always,
    AtEnd,
    Control,
    Derivative,
    Free,
    Minimize,
    Parameter,
    Problem,
    State,
    Variable,
    check_policy,
    integral,
    solve,
    t,
    where,
)
from epiarc.baseline import cheapest_constant
from epiarc.problems import Lockdown, OneWindow


class Push(Problem):
    """Within a window of length L, the least effort to move by one is 1 / L."""

    opens, closes = Parameter(1), Parameter(3)
    horizon = 4

    x = State(0)
    u = Control(during=(opens, closes))

    motion = Derivative(x, u)
    arrival = AtEnd(x >= 1)
    effort = Minimize(integral(u**2))


def optimum(problem):
    solution = solve(problem)
    assert solution.status == "optimal"
    return solution


@settings(max_examples=8)
@example(2e-146, 1.0)
@given(st.floats(-1, 3.5), st.floats(0.05, 5))
def test_a_control_acts_only_in_its_window(opens, length):
    closes = max(opens, 0) + length
    solution, inside = optimum(Push(opens=opens, closes=closes)), min(closes, 4) - max(opens, 0)
    assert solution.cost == pytest.approx(1 / inside, rel=1e-7)
    times = np.linspace(0.003, 3.997, 41)
    assert solution.sample("u", times) == pytest.approx(
        ((opens < times) & (times < closes)) / inside, abs=1e-5
    )


def test_the_sensitivity_to_the_time_of_a_switch():
    assert optimum(Push()).sensitivities == pytest.approx({"opens": 1 / 4, "closes": -1 / 4}, rel=1e-6)
    # To close later than the end gains nothing, and to close sooner costs.
    assert math.isnan(optimum(Push(closes=4)).sensitivities["closes"])


def test_a_policy_must_rest_outside_the_window():
    assert check_policy(Push(), where((t >= 1) & (t < 3), 0.5, 0)).optimal
    assert not check_policy(Push(), 0.25).feasible
    assert not check_policy(Push(), [(0, 0.0), (2, 1.0), (3, 0.0)]).optimal
    assert cheapest_constant(Push()).rate == pytest.approx(0.5)


@pytest.mark.parametrize("spent", ["cost", "budget"])
def test_rest_is_the_bound_that_spends_nothing(sir, spent):
    contacts = Control(lower=0.5, upper=1, during=(10, 30))
    cut, infected = integral(1 - contacts), 0.99 - sir.s
    members = (
        {"cost": Minimize(infected + cut / 1e3)}
        if spent == "cost"
        else {"cost": Minimize(infected), "budget": AtEnd(cut <= 10)}
    )
    solution = optimum(sir.having(contacts=contacts, u=1 - contacts, **members)())
    assert solution.sample("contacts", [5, 20, 50]) == pytest.approx([1, 0.5, 1])


@pytest.mark.parametrize(("during", "cost"), [((2, None), 1 / 2), ((None, 3), 1), ((2, 3), 1 / 2)])
def test_a_constraint_holds_at_both_ends_of_its_window_and_nowhere_else(during, cost):
    floor = Always(Push.x >= (1 if during[0] else t / 3 * math.sqrt(3)), during=during)
    solution = optimum(type("Floor", (Push,), {"u": Control(), "arrival": None, "floor": floor})())
    assert solution.cost == pytest.approx(cost, rel=1e-7)


def test_a_cap_that_drops_is_met_as_it_drops(sir, integrated):
    problem = sir.having(
        beta=where(t < 12, 0.5, 0.55),
        cap=Always(sir.i <= where(t < 20, 0.1, 0.06)),
        cost=Minimize(integral(sir.u)),
    )
    solution = optimum(problem())

    def rates(time, y, u):
        new = (0.5 if time < 12 else 0.55) * (1 - u) * y[0] * y[1]
        return [-new, new - 0.25 * y[1]]

    times, (_, infected) = integrated(solution, rates, [0.99, 0.01], breaks=[12, 20])
    assert infected[times >= 20].max() == pytest.approx(0.06, rel=1e-6)
    assert infected.max() <= 0.1 * (1 + 1e-6)


@pytest.mark.parametrize("horizon", [None, 1000])
def test_the_window_of_morris_et_al_is_found_with_no_guess(horizon):
    solution = optimum(OneWindow(horizon=horizon))
    assert solution.cost == pytest.approx(0.1815885, abs=6e-8)
    assert [arc.controls["u"] for arc in solution.arcs] == ["rest", "boundary", "upper", "rest"]


def test_a_long_window_is_not_wasted_before_the_epidemic():
    # It holds infections at the peak for as long as leaves the rebound no higher, so longer is never worse.
    assert optimum(OneWindow(length=42)).cost < optimum(OneWindow(length=35)).cost < 0.18


def test_two_complete_lockdowns_reach_sontags_peak():
    first, second = Variable(lower=0), Variable(lower=0)
    shut = ((t >= first) & (t < first + 28)) | ((t >= second) & (t < second + 28))
    members = {"first": first, "second": second, "start": None, "u": where(shut, 1, 0)}
    uncontrolled = 1 - (1 + math.log(3 * (1 - 1e-6))) / 3
    assert optimum(type("Twice", (OneWindow,), members)()).cost == pytest.approx(
        uncontrolled / (3 - 2 / math.e**2), rel=1e-7
    )


def test_a_lockdown_as_a_switch_starts_on_the_published_day():
    start = Variable(lower=0)
    lockdown = where((t >= start) & (t < start + 20), 0.5, 0)
    problem = type("Once", (Lockdown,), {"start": start, "u": lockdown, "budget": None})()
    solution = optimum(problem)
    assert (solution.cost, solution.variables["start"]) == pytest.approx((0.5949025, 14.1802), rel=4e-6)
    assert not check_policy(problem, {}, variables={"start": 14.0}).optimal


@pytest.mark.parametrize(("price", "opens"), [(0.25, 2), (0.01, 0)])
def test_a_window_that_is_paid_for_by_its_length(price, opens):
    start = Variable(lower=0, upper=4)
    members = {"start": start, "u": Control(during=(start, None)), "opens": None, "closes": None}
    problem = type(
        "Paid", (Push,), members | {"effort": Minimize(integral(Push.u**2) + price * (4 - start))}
    )()
    solution = optimum(problem)
    assert solution.variables["start"] == pytest.approx(opens, abs=1e-6)
    # From the very start, only a later opening can be tried.
    assert check_policy(problem, 0.25, variables={"start": 0.0}).optimal == (opens == 0)


def test_a_switch_passes_those_that_are_fixed():
    start = Variable(lower=0, upper=4)
    speed = sum(where(t > day / 4, 0.25, 0) for day in range(16))
    members = {"start": start, "u": None, "opens": None, "closes": None, "arrival": None}
    members |= {"motion": Derivative(Push.x, where(t < start, speed + t, 6.1)), "effort": Minimize(Push.x)}
    assert optimum(type("Stairs", (Push,), members)()).variables["start"] == pytest.approx(3.0, abs=1e-6)


def test_a_free_horizon_passes_a_switch():
    members = {"u": Control(), "effort": Minimize(integral(Push.u**2 + where(t < 1, 0.01, 0.25)))}
    assert optimum(type("Hurry", (Push,), members)(horizon=Free(0.1, 50))).horizon == pytest.approx(
        2, abs=1e-6
    )


@pytest.mark.parametrize(("fee", "cost"), [(0.3, 0.8), (0.7, 1.0)])
def test_a_fee_for_using_a_variable_at_all(fee, cost):
    v = Variable(lower=0, upper=1)
    members = {"v": v, "u": None, "motion": Derivative(Push.x, v), "arrival": None}
    goal = Minimize((1 - Push.x / 4) ** 2 + v**2 + where(v > 0, fee, 0))
    assert optimum(type("Fee", (Push,), members | {"effort": goal})()).cost == pytest.approx(cost, abs=1e-7)
