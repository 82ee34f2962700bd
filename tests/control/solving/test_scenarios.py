"""Solving across scenarios, against theory, SciPy, and the same problem solved in one piece."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from epiarc import (
    Always,
    ApproximateWarning,
    AtEnd,
    Compartment,
    Control,
    Derivative,
    Flow,
    InfeasibleError,
    Maximize,
    Minimize,
    Parameter,
    Problem,
    Solution,
    State,
    across,
    check_policy,
    integral,
    solve,
    t,
)
from epiarc.problems import Campus, Extended
from epiarc.solving.scenarios import solve as wrapper

BETAS = [{"beta": beta} for beta in (0.27, 0.3, 0.33)]


class Onsets(Problem):
    """After InfiniteOpt.jl's pandemic example."""

    onset = Parameter(0.3)
    horizon = 200
    s, e, i = Compartment(1 - 1e-5), Compartment(1e-5), Compartment(0)
    u = Control(lower=0, upper=0.8)
    flows = (Flow(s, e, (1 - u) * 0.727 * s * i), Flow(e, i, onset * e), Flow(i, None, 0.303 * i))
    cap = Always(i <= 0.02)
    effort = Minimize(integral(u))


class Target(Problem):
    aim = Parameter(0.0)
    horizon = 1
    x = State(0)
    u = Control(lower=-10, upper=10)
    rise = Derivative(x, u)
    miss = Minimize(integral(u**2) + (x - aim) ** 2)


class Tangents(Problem):
    """x stays above the tangent to t**2 at `day`. All the tangents together hold it above that parabola."""

    day = Parameter(0.5)
    most = Parameter(4.0)
    horizon = 1
    x = State(0.01)
    u = Control(lower=0, upper=most)
    rise = Derivative(x, u)
    above = Always(x + 1 >= 1 + 2 * day * t - day**2)
    area = Minimize(integral((1 - t) * u))


def peaks_by_scipy(solution, onsets):
    """The highest share infected in each scenario, by another integrator."""
    x, peaks = np.repeat([1 - 1e-5, 1e-5, 0], len(onsets)), np.zeros(len(onsets))

    def rates(time, x, times, u):
        s, e, i = x.reshape(3, -1)
        new = (1 - np.interp(time, times, u)) * 0.727 * s * i
        return np.r_[-new, new - onsets * e, onsets * e - 0.303 * i]

    for arc in solution.arcs:
        times = np.linspace(arc.start, arc.end, 1000)
        u = solution.sample("u", np.minimum(times, arc.end - 1e-9))
        run = solve_ivp(rates, times[[0, -1]], x, t_eval=times, args=(times, u), rtol=1e-9, atol=1e-16)
        x, peaks = run.y[:, -1], np.maximum(peaks, run.y[-len(onsets) :].max(axis=1))
    return peaks


def test_five_scenarios_hand_the_cap_on():
    onsets = np.linspace(0.1, 0.6, 5)
    solution = solve(across(Onsets(), [{"onset": onset} for onset in onsets]))
    assert (solution.status, round(solution.cost, 1)) == ("optimal", 63.9)
    peaks = peaks_by_scipy(solution, onsets)
    assert peaks[0] < 0.019 and peaks[1:] == pytest.approx(0.02, rel=1e-5)
    assert [one["scenario"] for one in solution.summary()["scenarios"]["binding"]] == [1, 2, 3, 4]
    assert solution.sample("i[0]", np.linspace(0, 200, 401)).max() == pytest.approx(peaks[0], rel=1e-4)


@pytest.mark.parametrize("horizon", [112, None])
def test_adding_scenarios_as_needed_gives_the_solution_of_the_whole(horizon, monkeypatch):
    problem = across(Extended(i_max=0.1, eta=1, horizon=horizon), [{"beta": 0.15}, *BETAS[1:], BETAS[2]])
    solution = solve(problem)
    monkeypatch.setattr(wrapper, "blocks_of", lambda _: [])
    whole = solve(across(Extended(i_max=0.1, eta=1, horizon=horizon), [{"beta": 0.15}, *BETAS[1:]]))
    assert solution.status == whole.status == "optimal" and solution.problem == problem
    assert solution.cost == pytest.approx(whole.cost, rel=1e-8)
    days = np.linspace(1, 110, 12)
    for name in ("i_u[0]", "r_d[1]", "theta"):
        assert solution.sample(name, days) == pytest.approx(whole.sample(name, days), rel=1e-5, abs=1e-7)
    for name in ("s[0]", "s[1]"):
        assert solution.costate(name, days) == pytest.approx(whole.costate(name, days), rel=1e-3, abs=1e-6)
    for name in ("i_max", "beta[0]", "beta[1]"):
        assert solution.sensitivities[name] == pytest.approx(whole.sensitivities[name], rel=1e-5, abs=1e-8)


def test_a_weekly_plan():
    class Weekly(Extended):
        theta = Control(lower=0, upper=Extended.theta_max, every=7)

    solution = solve(across(Weekly(i_max=0.1, eta=1, horizon=112), BETAS))
    # By multiple shooting, with the cap tested every 0.05 days.
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(8.847970, abs=2e-5))
    assert solution.summary()["scenarios"]["nominal_cost"] == pytest.approx(5.460828, abs=2e-5)


@pytest.mark.parametrize("backend", ["casadi", "gekko"])
def test_the_mean_and_the_worst(backend):
    aims = [{"aim": aim} for aim in (1.0, 2.0, 6.0)]
    # With x(1) = c the cost is c**2 + (c - aim)**2.
    mean = solve(across(Target(), aims, [2, 1, 1]), backend)
    assert mean.cost == pytest.approx((2 * 1 + 4 + 36) / 4 - 2.5**2 / 2, rel=1e-7)
    worst = solve(across(Target(), aims, objective="worst"), backend)
    assert worst.cost == pytest.approx(18, rel=1e-7) and worst.status == mean.status == "optimal"


def test_the_worst_of_a_gain_is_the_least():
    class Gain(Target):
        miss = Maximize(-integral(Target.u**2) - (Target.x - Target.aim) ** 2)

    solution = solve(across(Gain(), [{"aim": -2.0}, {"aim": 1.0}, {"aim": 3.0}], objective="worst"))
    assert solution.cost == pytest.approx(-(0.5**2 + 2.5**2), rel=1e-7)
    assert "2 reach a limit: 0 (aim = -2) at miss; 2 (aim = 3) at miss" in str(solution)
    assert "the safety costs 6.5" in str(solution)


def test_when_every_scenario_binds_the_policy_is_on_a_mesh():
    days = np.linspace(0.1, 1, 24)
    with pytest.warns(ApproximateWarning, match="on a mesh"):
        solution = solve(across(Tangents(), [{"day": day} for day in days]))
    times = np.linspace(0, 1, 20_001)
    least = np.maximum((2 * days * times[:, None] - days**2).max(axis=1), 0.01)
    assert solution.status == "approximate" and np.all(solution.sample("x[7]", times) >= least - 1e-6)
    # The cost is the area under x - x(0), which is least on the envelope.
    excess = solution.cost - (least[1:] + least[:-1] - 0.02).mean() / 2
    assert 0 <= excess <= min(solution.error_estimate, 1e-3 * solution.cost)


def test_a_scenario_that_is_left_out_may_be_what_bounds_the_objective():
    class Push(Target):
        u = Control(lower=0)
        limit = AtEnd(Target.aim * Target.x <= 1)
        miss = Maximize(integral(u - u**2 / (2 + 2 * u)))

    # The gain is concave, so a constant 2 is best.
    solution = solve(across(Push(), [{"aim": 0.0}, {"aim": 0.25}, {"aim": 0.5}]))
    assert solution.cost == pytest.approx(2 - 4 / 6, rel=1e-7)


def test_infeasibility_names_the_scenario_and_its_remedy_serves_all():
    class Reach(Target):
        most = Parameter(1.0)
        u = Control(lower=0, upper=most)
        speed = Parameter(1.0)
        rise = Derivative(Target.x, speed * u)
        goal = AtEnd(Target.x >= Target.aim)
        miss = Minimize(integral(u**2))

    problem = across(Reach(), [{"aim": 0.5}, {"aim": 2.0}, {"aim": 1.0, "speed": 0.4}, {"aim": 0.1}])
    with pytest.raises(InfeasibleError, match=r"That is in scenario [12], where") as caught:
        solve(problem)
    assert caught.value.constraint in ("goal[1]", "goal[2]")
    assert 2.5 <= caught.value.remedies["most"] <= 2.56 and "most must be at least 2.5" in str(caught.value)


def test_the_text_the_plot_and_the_file(tmp_path):
    solution, alone = solve(across(Campus(horizon=112), BETAS)), solve(Campus(horizon=112, beta=0.33))
    extra = alone.cost - solve(Campus(horizon=112)).cost
    assert solution.cost == pytest.approx(alone.cost, rel=1e-8)
    solution.save(tmp_path / "plan.json")
    for one in (solution, Solution.load(tmp_path / "plan.json")):
        assert "1 reaches a limit: 2 (beta = 0.33) at cap" in str(
            one
        ) and f"the safety costs {extra:.4g}" in str(one)
        assert one.summary()["scenarios"]["extra_cost"] == pytest.approx(extra)
        policy, cap, _ = one.plot().axes
        highest = [curve[:, 1].max() for curve in cap.collections[0].get_segments()]
        assert len(policy.lines) == 1 and highest[0] < highest[1] < highest[2] == pytest.approx(0.02)
    stages = [(arc.start, lambda times: solution.sample("theta", times)) for arc in solution.arcs]
    assert check_policy(solution.problem, stages).optimal
    assert math.isclose(
        solution.sample("s[0]", 150), Solution.load(tmp_path / "plan.json").sample("s[0]", 150)
    )
