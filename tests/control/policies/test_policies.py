"""The built-in policies, on the paper's experiment and on other problems."""

import math
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from epiarc import (
    Always,
    Compartment,
    Control,
    Flow,
    InfeasibleError,
    InputError,
    Maximize,
    Parameter,
    Problem,
    Table,
    integral,
    simulate,
)
from epiarc.kernels.dynamics import Dynamics
from epiarc.policies.braking import Braking
from epiarc.policies.control_range import DeclaredRange
from epiarc.policies.receding import Settling
from epiarc.policies.safe import calibrate, trial_size
from epiarc.problems import Campus, Lockdown, Reduced, TwoTests
from epiarc.validation import cheapest_constant_rate, solve_analytic

BETA, GAMMA, UNAIDED, ETA, MOST = 0.3, 1 / 14, 1 / 14 + 0.04 + 0.6 / 14, 0.9, 2 / 7
QUICK = {"method": "langevin", "workers": 1}


class Contacts(Problem):
    """In people, with a cap two stages downstream, and a control that brakes at its lower bound."""

    beta = Parameter(0.5)
    s, e, i = Compartment(19_900), Compartment(60), Compartment(40)
    h, r = Compartment(0, observed=True), Compartment(0)
    contacts = Control(lower=0.2, upper=1)
    infection = Flow(s, e, beta * contacts * s * i / 20_000)
    onset = Flow(e, i, e / 3)
    admission = Flow(i, h, 0.05 * i)
    recovery = Flow(i, r, 0.15 * i)
    discharge = Flow(h, r, h / 8)
    beds = Always(h <= 250)
    freedom = Maximize(integral(contacts))
    horizon = 150


def printed_rate(s, i_u):
    """The closed form of the paper's supplement, which is in truth the whole rate of removal."""
    later = s - 1.5 * (GAMMA * 0.02 + BETA * s * i_u)
    return (-BETA * (s + i_u - later) + GAMMA * 0.02 / later) / math.log(later / s)


@given(st.floats(0.6, 0.98), st.floats(0.7, 1.4))
def test_the_receding_rule_is_the_papers_formula_corrected(s, level):
    i_u = level * GAMMA * 0.02 / (BETA * s)
    dynamics = Dynamics(Campus(), 50_000)
    rows = dynamics.pack([[s], [i_u], [0.01], [0], [0.99 - s - i_u]])
    (rate,) = Settling(DeclaredRange(dynamics, "receding"), 0).decide(0, rows)
    # The closed form takes one integral by the trapezoidal rule.
    assert rate == pytest.approx(np.clip((printed_rate(s, i_u) - UNAIDED) / ETA, 0, MOST), abs=0.003)
    assert rate == 0 or rate < printed_rate(s, i_u) - 0.1


def test_the_printed_formula_would_settle_far_under_the_cap():
    def printed(seen):
        return [printed_rate(*state) for state in zip(seen.estimate["s"], seen.estimate["i_u"], strict=True)]

    assert simulate(Campus(), printed, runs=10, days=250, **QUICK).band("cap")["mean"][80:].mean() < 750


def test_receding_on_campus_holds_infections_around_the_cap_but_not_under_it():
    result = simulate(Campus(), "receding", runs=250, workers=1)
    assert result.details["start"] == pytest.approx(solve_analytic(Campus()).milestones["t_A"])
    assert not result.band("theta").high[:17].any()
    assert result.tests_per_person == pytest.approx(24.3, abs=0.5)
    assert result.band("cap")["mean"][80:250].mean() == pytest.approx(1000, abs=15)
    assert result.held == 0
    assert 0.93 <= result.coverage <= 0.97


@pytest.mark.parametrize(("problem", "cap", "level"), [(Reduced(), "cap", 1000), (Contacts(), "beds", 250)])
def test_receding_finds_the_cap_of_other_problems(problem, cap, level):
    band = simulate(problem, "receding", runs=40, days=100, **QUICK).band(cap)
    assert band["mean"][50:90].mean() == pytest.approx(level, rel=0.05)


def test_the_open_loop_policies_spend_what_theory_says():
    schedule, constant = (
        simulate(Campus(), name, runs=2, population=10**9) for name in ("schedule", "constant")
    )
    assert schedule.tests_per_person == pytest.approx(solve_analytic(Campus()).cost, rel=1e-6)
    assert constant.tests_per_person == pytest.approx(700 * cheapest_constant_rate(Campus()), rel=1e-6)
    assert [schedule.peak_median, constant.peak_median] == pytest.approx([2e7, 2e7], rel=0.01)


def test_a_policy_sees_the_counts_alone_and_is_held_to_the_bounds():
    seen = []
    result = simulate(Campus(), lambda today: seen.append(today) or 5.0, runs=1, days=10, **QUICK)
    assert result.tests_per_person == pytest.approx(10 * MOST)
    days, run = seen[:], result.run()
    assert [set(today.observed) for today in days] == [{"i_d", "r_d"}] * 10
    assert [today.observed["i_d"][0] * 50_000 for today in days] == pytest.approx(run.i_d[:10])
    assert days[0].estimate["i_u"] == 0 != run.i_u[0]
    assert days[0].estimate.deviation("i_u") == pytest.approx(0.02 / math.sqrt(12))
    assert days[5].estimate.deviation("s", "i_u", "r_u") == pytest.approx(0, abs=1e-8)


def test_without_noise_the_braking_rule_lets_the_peak_touch_the_cap():
    state = [0.95, 0.0068, 0.0115, 0.01, 0.0217]

    def peak(theta):
        def slope(t, x):
            found = ETA * (theta if t < 1 else MOST) + UNAIDED - GAMMA
            return [-BETA * x[0] * x[1], (BETA * x[0] - GAMMA - found) * x[1], found * x[1] - GAMMA * x[2]]

        return (
            solve_ivp(slope, (0, 20), state[:3], t_eval=range(21), rtol=1e-9, atol=1e-13)
            .y[1:]
            .sum(axis=0)
            .max()
        )

    dynamics = Dynamics(Campus(), 50_000)
    rows, control_range = dynamics.pack(np.c_[state], np.zeros((5, 5, 1))), DeclaredRange(dynamics, "safe")
    (rate,), (excess,) = Braking(control_range, 0.0).decide(0, rows)
    assert rate == pytest.approx(brentq(lambda theta: peak(theta) - 0.02, 0, MOST), abs=1e-3)
    assert excess == pytest.approx(peak(MOST) / 0.02 - 1, abs=1e-4)
    assert Braking(control_range, 1.0).decide(0, rows)[0] > rate + 0.01


def test_the_braking_rule_rests_once_a_small_epidemic_has_died_out():
    class Cautious:
        def prepare(self, setting):
            return Braking(DeclaredRange(setting._dynamics, "safe"), 4.0)

    result = simulate(Campus(i_0=0), Cautious(), runs=1, days=100, population=2000, **QUICK)
    assert result.tests_per_person == 0


def test_safe_on_campus():
    result = simulate(Campus(), "safe", runs=1000, seed=2024, workers=1)
    assert result.held >= 0.95
    assert result.tests_per_person <= 31.0


def test_safe_trades_risk_for_cost_on_another_problem():
    careful, bold = (simulate(Contacts(), "safe", risk=risk, **QUICK) for risk in (0.05, 0.3))
    assert careful.held >= 0.95 > bold.held >= 0.7
    assert 150 * 0.5 < careful.cost < bold.cost


def test_safe_brakes_ahead_of_a_surge_that_the_capacity_cannot_match():
    surge = Campus(beta=Table([40, 41, 60, 61], [0.3, 0.55, 0.55, 0.25]))
    result = simulate(surge, "safe", days=90, runs=500, **QUICK)
    assert result.held >= 0.95
    assert result.band("theta")["mean"][70:].mean() < MOST / 2


def test_safe_says_when_the_risk_cannot_be_met_and_what_would_do():
    # The differential equations keep this cap with room to spare, but chance does not.
    tight = Campus(i_max=0.0018)
    assert cheapest_constant_rate(tight) < MOST
    with pytest.raises(InfeasibleError, match="cannot be met") as caught:
        simulate(tight, "safe", days=60, **QUICK)
    assert caught.value.constraint == "cap"
    assert simulate(tight.replace(**caught.value.remedies), MOST, days=60, **QUICK).held >= 0.95


@given(st.sampled_from([0.001, 0.01, 0.05, 0.3]), st.floats(0.25, 2), st.floats(-1, 2), st.integers(0, 100))
def test_calibration_meets_the_risk_whatever_the_scale_of_the_errors(risk, slope, shift, seed):
    def chance(margin):
        return 1 - (1 - NormalDist().cdf(-slope * margin - shift)) ** 300

    random = np.random.default_rng(seed)
    passed = calibrate(lambda margin, runs: random.binomial(runs, chance(margin)), risk, 700, lambda: None)
    assert passed.runs == trial_size(risk)[0]
    assert chance(passed.margin) < risk


@pytest.mark.parametrize(
    ("problem", "message"), [(TwoTests(), "exactly one control"), (Lockdown(), "needs a cap")]
)
def test_unsuited_problems_are_refused(problem, message):
    with pytest.raises(InputError, match=message):
        simulate(problem, "safe")
