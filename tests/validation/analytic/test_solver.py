import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

from epiarc import InfeasibleError, InputError, Table, check_policy, exp, t
from epiarc.problems import Campus, Extended, Reduced
from epiarc.validation import FivePhases, cheapest_constant_rate, feedback_policy, solve_analytic
from epiarc.validation.analytic.setting import recognise
from epiarc.validation.analytic.solver import optimal_plan

BOX = {
    "beta": st.floats(0.2, 0.7),
    "gamma": st.floats(1 / 16, 1 / 7),
    "kappa": st.floats(0, 0.06),
    "eta": st.floats(0.6, 1),
    "theta_max": st.floats(0.2, 1.2),
    "i_max": st.floats(0.01, 0.3),
    "i_0": st.floats(1e-5, 2e-3),
}


def kinds(solution):
    return [arc.controls["theta"] for arc in solution.arcs]


def cost(problem):
    try:
        return optimal_plan(recognise(problem)).cost
    except InfeasibleError:
        return math.inf


@settings(max_examples=40)
@given(st.fixed_dictionaries(BOX))
def test_the_answer_passes_the_check_or_each_remedy_is_the_nearest(values):
    problem = Extended(**values)
    try:
        solution = solve_analytic(problem)
    except InfeasibleError as error:
        assert set(error.remedies) == {"theta_max", "i_max"}
        for name, value in error.remedies.items():
            assert cost(problem.replace(**{name: value})) < math.inf
            assert cost(problem.replace(**{name: value * (1 - 1e-7)})) == math.inf
    else:
        assert solution.status == "optimal"
        assert solution.violation < 1e-8
        assert solution.error_estimate <= 1e-9 * solution.cost


@settings(max_examples=25)
@given(st.fixed_dictionaries(BOX), st.floats(0, 0.1))
def test_sensitivity_and_serology_only_rescale_the_problem(values, theta_b):
    eta = values["eta"]
    plain = values | {
        "eta": 1,
        "theta_max": eta * values["theta_max"],
        "kappa": values["kappa"] + 0.6 * theta_b,
    }
    assert eta * cost(Extended(**values, theta_b=theta_b)) == pytest.approx(cost(Extended(**plain)), rel=1e-9)


@settings(max_examples=25)
@given(st.fixed_dictionaries(BOX), st.sampled_from(["i_max", "theta_max", "kappa"]))
def test_more_room_never_costs_more(values, name):
    assert cost(Extended(**values | {name: 1.1 * values[name]})) <= cost(Extended(**values)) * (1 + 1e-11)


@settings(max_examples=15)
@given(
    st.fixed_dictionaries(
        BOX | {"beta": st.floats(0.4, 0.6), "theta_max": st.floats(1, 1.2), "i_max": st.floats(0.01, 0.1)}
    )
)
def test_no_stay_on_the_cap_is_cheaper_than_the_stationary_one(values):
    family = FivePhases(Extended(**values))
    least = min(map(family.cost, np.linspace(0, family.longest, 25)))
    assert cost(Extended(**values)) <= least * (1 + 1e-12)


def test_campus():
    solution = solve_analytic(Campus())
    assert solution.cost == pytest.approx(24.845, abs=5e-4)
    assert solution.milestones["t_A"] == pytest.approx(16.4455, abs=5e-5)


def test_one_pulse_with_two_touches_lies_between_the_other_regimes():
    regimes = []
    for i_max in np.linspace(0.21, 0.26, 11):
        solution = solve_analytic(Extended(i_max=i_max, eta=1))
        assert solution.status == "optimal"
        regimes.append((len(solution.arcs), len(solution.touch_times)))
    assert list(dict.fromkeys(regimes)) == [(5, 1), (3, 2), (3, 1)]


def test_a_single_pulse_against_shooting():
    def excess(start, length):
        state = [0.999, 0.001, 0.001]
        for theta, days in ((0, start), (2 / 7, length), (0, 60)):

            def rates(_, x, theta=theta):
                s, i_u, i = x
                return [-0.3 * s * i_u, (0.3 * s - 1 / 14 - 0.04 - theta) * i_u, 0.3 * s * i_u - i / 14]

            run = solve_ivp(
                rates, (0, days), state, "DOP853", rtol=1e-11, atol=0, events=lambda _, x: rates(_, x)[2]
            )
            state = run.y[:, -1]
        return max([run.y[2, 0], *(peak[2] for peak in run.y_events[0])]) - 0.3

    best = minimize_scalar(lambda start: brentq(lambda days: excess(start, days), 0.5, 3), bounds=(29, 33))
    solution = solve_analytic(Extended(i_max=0.3, eta=1))
    assert solution.cost == pytest.approx(best.fun * 2 / 7, rel=1e-8)
    assert solution.switching_times[0] == pytest.approx(best.x, abs=1e-3)


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (Reduced(i_0=0.02), "boundary lower"),
        (Reduced(i_0=0.02, beta=0.3 * exp(-t / 100)), "boundary lower"),
        (Reduced(beta=Table([0, 30, 90], [0.3, 0.3, 0.2])), "lower boundary lower"),
        (Reduced(beta=Table([0, 50, 50.01], [0.3, 0.3, 0.05])), "lower boundary lower"),
        (Reduced(beta=0.3 * exp(-t / 5)), "lower"),
        (Reduced(i_d=0.5), "lower boundary lower"),
        (Reduced(i_max=0.5), "lower"),
        (Extended(i_d=0.005), "lower upper boundary upper lower"),
        (Extended(i_u=0.001, i_d=0.019), "lower upper boundary upper lower"),
        (Extended(s=0.9, i_u=0.02 / 14 / 0.27, i_d=0.02 - 0.02 / 14 / 0.27), "boundary upper lower"),
        (Extended(s=0.6, i_u=0.2, i_max=0.28), "upper lower"),
        (Extended(theta_max=50), "lower upper boundary upper lower"),
        (Extended(i_0=1e-12), "lower upper boundary upper lower"),
        (Extended(beta=Table([0, 9], [0.3, 0.3])), "lower upper boundary upper lower"),
        (Extended(i_0=0), "lower"),
        (Extended(beta=0), "lower"),
        (Extended(beta=0.1, eta=0), "lower"),
    ],
)
def test_unusual_starts_and_values(problem, expected):
    solution = solve_analytic(problem)
    assert kinds(solution) == expected.split()
    assert solution.status == "optimal"
    assert solution.violation < 1e-8


@pytest.mark.parametrize(
    ("problem", "cause", "remedies"),
    [
        (Reduced(i_0=0.03), "broken at the start", {"i_max"}),
        (Reduced(eta=0), "tests find nobody", {"i_max"}),
        (Reduced(eta=0, beta=0.3 * exp(-t / 300)), "tests find nobody", {"i_max"}),
        (Extended(i_0=0.03), "broken at the start", {"i_max"}),
        (Extended(i_0=0.02), "from day 0", {"i_max"}),
        (Extended(eta=0), "tests find nobody", {"i_max"}),
        (Extended(theta_max=0), "from day 0", {"i_max", "theta_max"}),
    ],
)
def test_infeasible_problems_get_remedies_that_work(problem, cause, remedies):
    with pytest.raises(InfeasibleError, match=cause) as caught:
        solve_analytic(problem)
    assert set(caught.value.remedies) == remedies
    for name, value in caught.value.remedies.items():
        assert solve_analytic(problem.replace(**{name: value})).violation < 1e-8
        assert cost(problem.replace(**{name: value * (1 - 1e-6)})) == math.inf


def test_theorem_2_meets_theorem_1_as_beta_stops_falling():
    falling, constant = solve_analytic(Reduced(beta=0.3 * exp(-1e-12 * t))), solve_analytic(Reduced())
    assert falling.cost == pytest.approx(constant.cost, rel=1e-8)
    assert falling.switching_times == pytest.approx(constant.switching_times, abs=1e-6)


def test_the_cost_against_tau_3_is_least_at_the_optimum():
    problem = Extended(i_max=0.1, eta=1)
    family = FivePhases(problem)
    assert family.best == pytest.approx(73.466158341 - 28.480132066, abs=1e-7)
    others = [*np.linspace(0, family.longest, 15), family.best - 0.01, family.best + 0.01]
    assert min(map(family.cost, others)) > family.cost(family.best)
    assert family.cost(0) == math.inf
    for tau_3 in (family.best - 10, family.longest):
        check = check_policy(problem, family.stages(tau_3))
        assert check.cost == pytest.approx(family.cost(tau_3), rel=1e-10)
        assert check.feasible
        assert not check.optimal


def test_five_phases_lose_to_one_pulse_under_a_high_cap():
    problem = Extended(i_max=0.25, eta=1)
    family = FivePhases(problem)
    assert family.cost(family.best) == pytest.approx(0.885892, abs=1e-6)
    assert not check_policy(problem, family.stages(family.best)).optimal


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: FivePhases(Reduced()), "only the equations of Extended"),
        (lambda: FivePhases(Extended(i_max=0.4)), "needs no testing"),
        (lambda: FivePhases(Extended(i_max=0.33)), "negative rate"),
        (lambda: FivePhases(Extended()).cost(-1), "between 0 and"),
        (lambda: FivePhases(Extended()).cost(math.nan), "between 0 and"),
        (lambda: cheapest_constant_rate(Reduced(beta=0.3 * exp(-t))), "constant beta"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.parametrize("problem", [Reduced(), Campus(), Extended(i_max=0.3), Extended(i_max=0.5)])
def test_the_policy_as_a_function_of_s_gives_the_policy_in_time(problem):
    solution = solve_analytic(problem)
    days = np.arange(0, 500, 0.05)
    by_state = feedback_policy(problem)(solution.sample("s", days))
    assert by_state == pytest.approx(solution.sample("theta", days), abs=1e-8)


@pytest.mark.parametrize("problem", [Reduced(), Campus(), Extended(i_d=0.01, theta_max=1)])
def test_the_cheapest_constant_rate_just_touches_the_cap(problem):
    check = check_policy(problem, cheapest_constant_rate(problem))
    assert check.sample("cap", np.arange(0, 400, 0.01)).max() == pytest.approx(0.02, rel=1e-7)


def test_a_compartment_that_all_but_underflows_does_not_spoil_the_check():
    problem = Extended(beta=0.25, gamma=0.125, kappa=3.56e-307, eta=1, theta_max=1, i_max=0.25, i_0=1 / 512)
    solution = solve_analytic(problem)
    # With R0 = 2 the peak is about (1 - ln 2) / 2, which is under the cap.
    assert (solution.status, solution.cost) == ("optimal", 0)
