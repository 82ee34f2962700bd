"""Other ways to state one problem give the same answer, and a spoiled policy is never called optimal."""

import math
from functools import cache

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from epiarc import (
    Always,
    Compartment,
    Control,
    Derivative,
    Flow,
    Minimize,
    Problem,
    State,
    Table,
    check_policy,
    exp,
    integral,
    log,
    solve,
    t,
)

BETA, GAMMA = 0.5, 0.25
PEAK = 1 - 0.5 - 0.5 * math.log(0.99 / 0.5)
caps = st.floats(0.05, 0.14)
decades = st.integers(-6, 8).map(lambda power: 10.0**power)

FORMS = {
    "plain": lambda i, cap, k: i <= cap,
    "scaled": lambda i, cap, k: k * i <= k * cap,
    "one side": lambda i, cap, k: k * (cap - i) >= 0,
    "ratio": lambda i, cap, k: i / cap - 1 <= 0,
    "shifted": lambda i, cap, k: i + 100 * cap <= 101 * cap,
    "logarithm": lambda i, cap, k: log(i) <= math.log(cap),
    "square": lambda i, cap, k: i**2 <= cap**2,
}


def suppression(cap, people=1.0, day=1.0, price=1.0, dial=1.0, form="plain", factor=1.0, most=0.5, **more):
    """After Miclo, Spiro and Weibull. `more` makes further members from s, i and u."""
    s, i = Compartment(0.99 * people), Compartment(0.01 * people)
    u = Control(lower=0, upper=None if most is None else most * dial)
    members = {"s": s, "i": i, "u": u, "horizon": 100 * day}
    members["flows"] = [
        Flow(s, i, BETA / day * (1 - u / dial) * s * i / people),
        Flow(i, None, GAMMA / day * i),
    ]
    members["cap"] = Always(FORMS[form](i, cap * people, factor))
    members["effort"] = Minimize(integral(price * u / dial / day))
    return type("Suppression", (Problem,), members | {name: make(s, i, u) for name, make in more.items()})()


def least_effort(cap):
    return (PEAK - cap) / (cap * GAMMA)


def assert_optimal(problem, cost):
    solution = solve(problem)
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(cost, rel=1e-7))
    assert [arc.controls["u"] for arc in solution.arcs] == ["lower", "boundary", "lower"]
    assert abs(solution.cost - cost) <= solution.error_estimate + 1e-13 * cost < 1e-5 * cost


@settings(max_examples=10)
@example(0.0575, 1e-6, 1, 1e6, 1.0)
@example(0.1, 1e8, 1, 1e-6, 1.0)
@example(0.125, 100.0, 1 / 365, 0.001, 1.0)
@given(caps, decades, st.sampled_from([1 / 365, 1 / 7, 24, 86400]), decades, decades)
def test_units_change_nothing(cap, people, day, price, dial):
    assert_optimal(suppression(cap, people, day, price, dial), price * least_effort(cap))


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=2)
@given(caps, decades)
def test_the_form_of_a_constraint_changes_nothing(form, cap, factor):
    assert_optimal(suppression(cap, form=form, factor=factor), least_effort(cap))


@settings(max_examples=6)
@example(0.1, None, 1e12)
@given(caps, st.sampled_from([1, 30, 1e4, 1e9]), st.sampled_from([2, 1e3, 1e12]))
def test_bounds_that_never_bind_change_nothing(cap, most, roof):
    problem = suppression(cap, most=most, idle=lambda s, i, u: [Always(s + i <= roof), Always(u <= roof)])
    assert_optimal(problem, least_effort(cap))


@settings(max_examples=4)
@given(caps, st.floats(0.1, 2))
def test_a_strain_that_never_arrives_changes_nothing(cap, rate):
    j = Compartment(0)
    problem = suppression(
        cap,
        j=lambda *_: j,
        strain=lambda s, i, u: [Flow(s, j, rate * (1 - u) * s * j), Flow(j, None, 0.1 * j)],
        both=lambda s, i, u: Always(j <= 0.5),
    )
    assert_optimal(problem, least_effort(cap))


@cache
def optimal_times():
    return solve(suppression(0.1)).switching_times


def riding(problem, start, end, rest=0.0):
    return [(0, 0), (start, 1 - GAMMA / BETA / type(problem).s), (end, rest)]


@pytest.mark.parametrize("form", FORMS)
def test_a_breach_is_the_same_in_any_form(form):
    problem, (start, end) = suppression(0.1, form=form, factor=1e-9), optimal_times()
    assert check_policy(problem, riding(problem, start, end)).optimal
    # Infections grow by 17% a day when they reach the cap.
    late = check_policy(problem, riding(problem, start + 1e-3, end))
    assert 4e-5 < late.violation < 4e-4


@settings(max_examples=15)
@given(st.sampled_from(["early", "late", "long", "short", "idle"]), st.floats(0.02, 3))
def test_a_spoiled_policy_is_rejected(how, size):
    problem, (start, end) = suppression(0.1), optimal_times()
    stages = {
        "early": riding(problem, start - size, end),
        "late": riding(problem, start + size, end),
        "long": [*riding(problem, start, end, 0.1), (end + size, 0)],
        "short": riding(problem, start, end - size),
        "idle": [*riding(problem, start, end), (90, 0.5), (90 + size, 0)],
    }[how]
    assert not check_policy(problem, stages).optimal


@settings(max_examples=10)
@given(st.floats(1, 1e12), st.booleans())
def test_a_cap_that_is_lifted_later_hides_no_breach(top, one_side):
    limit = Table([0, 60, 61], [0.1, 0.1, top])
    problem = suppression(0.9, lifted=lambda s, i, u: Always(i - limit <= 0 if one_side else i <= limit))
    assert check_policy(problem, 0).violation == pytest.approx(PEAK / 0.1 - 1, rel=1e-8)


class Drift(Problem):
    horizon = 100
    x, u = State(1), Control(lower=0, upper=1)
    motion = Derivative(x, u)
    cost = Minimize(integral(u))


@settings(max_examples=10)
@given(st.floats(5, 95), st.floats(0.01, 0.3))
def test_a_narrow_pulse_is_not_stepped_over(when, width):
    pulse = exp(-(((t - when) / width) ** 2))

    class Dip(Drift):
        cap = Always(Drift.x <= 2 - 1.00001 * pulse)

    class Kick(Drift):
        motion = Derivative(Drift.x, Drift.u + pulse)

    assert check_policy(Dip(), 0).violation == pytest.approx(1e-5, rel=0.01)
    assert check_policy(Kick(), 0).sample("x", 100) == pytest.approx(1 + width * math.sqrt(math.pi), rel=1e-9)


def test_a_bound_that_is_lifted_later_hides_no_breach():
    class Opening(Drift):
        u = Control(lower=0, upper=Table([0, 50, 51], [1e-3, 1e-3, 1e4]))

    assert not check_policy(Opening(), [(0, 2e-3), (60, 1e4)]).feasible


def test_a_high_price_early_hides_no_wrong_sign_later():
    class Dear(Drift):
        cost = Minimize(integral(Table([0, 10, 11], [1e8, 1e8, 0.5]) * Drift.u) - Drift.x)

    assert not check_policy(Dear(), 0).optimal
    assert check_policy(Dear(), [(0, 0), (11 - 0.5 / (1e8 - 0.5), 1)]).optimal


def test_a_wide_range_hides_no_second_well():
    class Wells(Drift):
        u = Control(lower=-1e6, upper=1e6)
        cost = Minimize(integral((u**2 - 1) ** 2) - 0.1 * Drift.x)

    lower, _, upper = np.sort(np.roots([4, 0, -4, -0.1]))
    assert check_policy(Wells(), float(upper)).optimal
    assert not check_policy(Wells(), float(lower)).optimal


def test_controls_that_only_pay_together_are_tried_together():
    class Pair(Drift):
        w = Control(lower=0, upper=1)
        cost = Minimize(integral(Drift.u + w - 3 * Drift.u * w) + 0 * Drift.x)

    assert not check_policy(Pair(), {"u": 0, "w": 0}).optimal
    assert check_policy(Pair(), {"u": 1, "w": 1}).optimal
