"""The check must be able to fail. Each policy here is built with SciPy alone, or known from theory."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from epiarc import (
    Always,
    Control,
    Derivative,
    Free,
    InputError,
    Maximize,
    Minimize,
    Problem,
    State,
    Table,
    Variable,
    check_policy,
    integral,
    t,
)
from epiarc.checking import conditions, multipliers, singular, verdict
from epiarc.problems import Extended, Reduced
from epiarc.results.stages import judge_stages

E, MOST = Extended, 2 / 7
HOLD = (E.beta * (E.s - E.i_u) - E.gamma - E.kappa) / E.eta
OPTIMAL_TIMES = [22.830584562, 28.480132066, 73.466158341, 73.998287683]


def run(state, start, law, until=None, end=500.0):
    """The extended model with eta = 1, to a time or to the first zero of `until`."""

    def rates(_, x):
        s, i_u, i_d = x
        found = (law(x) + 0.04) * i_u
        return [-0.3 * s * i_u, 0.3 * s * i_u - i_u / 14 - found, found - i_d / 14]

    def event(_, x):
        return until(x) if until else 1.0

    event.terminal, event.direction = True, -1
    result = solve_ivp(rates, (start, end), state, "DOP853", events=event, rtol=1e-12, atol=1e-15)
    return result.t[-1], result.y[:, -1]


def growth(x):
    return 0.3 * x[0] * x[1] - (x[1] + x[2]) / 14


def hold(x):
    return 0.3 * (x[0] - x[1]) - 1 / 14 - 0.04


def braking(cap):
    """t_A, t_B and the state at t_B."""

    def peak(start):
        return run(run([0.999, 0.001, 0], 0, lambda _: 0, end=start)[1], start, lambda _: MOST, growth)

    start = brentq(lambda start: peak(start)[1][1:].sum() - cap, 5, 36, xtol=1e-12)
    return start, *peak(start)


def five_phases(times):
    return list(zip([0, *times], [0, MOST, HOLD, MOST, 0], strict=True))


def failures(check):
    return {condition.name for condition in check.report.failures}


def test_the_optimum_passes():
    check = check_policy(Extended(i_max=0.1, eta=1), five_phases(OPTIMAL_TIMES))
    assert check.optimal
    assert check.cost == pytest.approx(5.3476009205, rel=1e-9)
    assert check.touch_times == pytest.approx([90.476127483], abs=1e-6)
    assert [arc.controls["theta"] for arc in check.arcs] == ["lower", "upper", "boundary", "upper", "lower"]


def test_the_policy_with_no_last_pulse_is_rejected():
    t_a, t_b, state = braking(0.1)
    end, _ = run(state, t_b, hold, hold)
    check = check_policy(Extended(i_max=0.1, eta=1), [(0, 0), (t_a, MOST), (t_b, HOLD), (end, 0)])
    assert check.feasible
    assert check.cost > 5.3476009205
    assert multipliers.EXIT in failures(check)


@pytest.mark.parametrize("ride", [0.0, 0.5])
def test_five_phases_are_rejected_where_one_pulse_is_cheaper(ride):
    t_a, t_b, state = braking(0.25)
    t_c, state = run(state, t_b, hold, end=t_b + ride) if ride else (t_b, state)

    def rebound(t_d):
        return (
            run(run(state, t_c, lambda _: MOST, end=t_d)[1], t_d, lambda _: 0, growth, end=80)[1][1:].sum()
            - 0.25
        )

    t_d = brentq(rebound, t_c + 0.01, t_c + 1.0, xtol=1e-12)
    check = check_policy(Extended(i_max=0.25, eta=1), five_phases([t_a, t_b, t_c, t_d]))
    assert check.feasible
    assert not check.optimal
    assert check.cost > 0.8859 if ride else check.cost == pytest.approx(0.885892, rel=1e-6)
    assert conditions.MULTIPLIERS in failures(check)


def test_a_small_error_in_one_time_is_seen():
    late = [OPTIMAL_TIMES[0] + 1e-3, *OPTIMAL_TIMES[1:]]
    assert not check_policy(Extended(i_max=0.1, eta=1), five_phases(late)).optimal


def test_rounded_times_pass_with_a_wider_tolerance():
    rounded = five_phases(np.round(OPTIMAL_TIMES, 5))
    assert check_policy(Extended(i_max=0.1, eta=1), rounded, tolerance=1e-3).optimal


def test_doing_nothing_breaks_the_cap_by_the_known_peak():
    ratio = (1 / 14) / 0.3
    peak = 1 - ratio - ratio * math.log(0.999 / ratio)
    check = check_policy(Reduced(), 0)
    assert not check.feasible
    assert check.violation == pytest.approx(peak / 0.02 - 1, rel=1e-9)


def test_a_breach_long_after_a_quiet_spell_is_found():
    # The epidemic all but dies, and returns when transmission does.
    for beta in (Table([0, 300, 301], [0.01, 0.01, 0.3]), 0.3 / (1 + 2.7 ** (0.1 * (300 - t)))):
        assert not check_policy(Reduced(beta=beta), 0).feasible


def test_testing_for_ever_costs_without_limit():
    check = check_policy(Reduced(), 0.3)
    assert (check.feasible, check.optimal, check.cost) == (True, False, math.inf)


class Steer(Problem):
    horizon = 1
    x = State(1)
    u = Control(lower=-1, upper=1)
    motion = Derivative(x, u)
    cost = Minimize(integral(x**2 + u**2))


def best_steering(time):
    return -math.sinh(1 - time) / math.cosh(1)


def test_interior_controls_must_be_stationary():
    assert check_policy(Steer(), best_steering).optimal
    assert multipliers.STATIONARY in failures(check_policy(Steer(), lambda time: 0.999 * best_steering(time)))


def test_a_control_past_its_bound_is_infeasible():
    assert check_policy(Steer(), -1.01).violation == pytest.approx(0.01 / 1.01)


def test_a_stationary_point_that_is_no_minimum_is_rejected():
    class Hump(Steer):
        cost = Minimize(integral(-(Steer.u**2) + 0 * Steer.x))

    assert failures(check_policy(Hump(), 0)) == {conditions.MINIMUM}


def test_a_singular_arc_that_maximises_is_rejected():
    class Valley(Steer):
        cost = Minimize(integral(Steer.x**2))

    class Ridge(Steer):
        cost = Maximize(integral(Steer.x**2))

    assert check_policy(Valley(horizon=2), [(0, -1), (1, 0)]).optimal
    assert failures(check_policy(Ridge(x=0), 0)) == {singular.NAME}


def test_pulses_that_mimic_a_singular_arc_are_rejected():
    class Valley(Steer):
        horizon = 2
        cost = Minimize(integral(Steer.x**2))

    # Each sawtooth leaves the switching function wrong by only 2e-6 of its size.
    teeth = [(1.001 + 0.002 * k, (-1) ** k) for k in range(500)]
    check = check_policy(Valley(), [(0, -1), *teeth])
    assert check.cost == pytest.approx(1 / 3 + 0.001**2 / 3, rel=1e-9)
    assert failures(check) == {conditions.GAIN}


def test_a_boundary_arc_that_the_optimum_would_leave_is_rejected():
    class Wall(Steer):
        wall = Always(Steer.x <= 1)

    assert conditions.MULTIPLIERS in failures(check_policy(Wall(), 0))


def test_free_horizons_and_variables_must_be_stationary():
    class Wait(Steer):
        horizon = Free(0.1, 5)
        v = Variable()
        cost = Minimize((t - 2) ** 2 + (v - 3) ** 2 + integral(Steer.u**2) + 0 * Steer.x + t + v)

    assert check_policy(Wait(), 0, variables={"v": 2.5}, horizon=1.5).optimal
    for v, horizon in ((2.6, 1.5), (2.5, 1.6), (2.5, 5)):
        check = check_policy(Wait(), 0, variables={"v": v}, horizon=horizon)
        assert failures(check) == {multipliers.TRANSVERSAL} | (
            {conditions.STOPPING} if horizon > 1.5 else set()
        )


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        ([(1, 0)], "must start at 0"),
        ([(0, 0), (5, 1), (3, 0)], "in order"),
        ([0.1, 0.2], "list of"),
        ([(0, {"thetta": 0})], "Did you mean 'theta'"),
        ([(0, "high")], "a number, an expression or a function"),
        ([(0, math.nan)], "is nan"),
        ([(0, Reduced.theta)], "no control"),
    ],
)
def test_bad_policies_are_refused(stages, message):
    with pytest.raises(InputError, match=message):
        check_policy(Reduced(), stages)


def test_costates_that_no_split_resolves_do_not_multiply_the_pieces(monkeypatch):
    class Steer(Problem):
        x, u, horizon = State(1), Control(lower=-1, upper=1), 2
        motion, cost = Derivative(x, u - x**3), Minimize(integral(x**2))

    monkeypatch.setattr(verdict, "_COSTATE_TOLERANCE", 0.0)
    judged = judge_stages(Steer(), [(k / 150, (-1) ** k) for k in range(300)])
    # Five splits of each would give 9,600.
    assert judged.feasible and not judged.report.holds and 600 <= len(judged.run.edges) < 2000
