"""The weekly plan and its options, on invented counts."""

import json
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from epiarc import Always, Compartment, Flow, InputError, advise, simulate
from epiarc.problems import Extended, Screening, Suppression

GAMMA, KAPPA, ETA = 1 / 14, 0.04, 0.9


def counts(tests, means, seed=0):
    positives = np.random.default_rng(seed).poisson(means)
    days = pd.date_range("2025-09-01", periods=len(means))
    return pd.DataFrame({"date": days, "tests": tests, "positives": positives})


STEADY = counts(3000, np.full(42, 9))


def plan(problem=None, frame=STEADY, **options):
    return advise(frame, problem or Extended(), population=20_000, **options)


def test_the_plan_and_its_options_add_up():
    advice = plan(Screening(price=12))
    week = advice.plan
    assert week.until == date(2025, 10, 19)
    assert week.every_days == 20_000 / week.tests_per_day
    assert week.cost == 7 * 12 * week.tests_per_day
    assert f"{week.tests_per_day:,} tests a day, until 19 October" in str(advice).splitlines()[0]
    assert [option for option in advice.options if option.advised] == [week] == [advice.options[2]]
    for fewer, more in pairwise(advice.options):
        assert fewer.tests_per_day < more.tests_per_day <= advice.capacity
        assert fewer.infections > more.infections and fewer.later_infections > more.later_infections
        assert fewer.chance >= more.chance and fewer.later_chance >= more.later_chance
        assert fewer.isolated < more.isolated
    assert json.loads(json.dumps(advice.summary()))["plan"]["until"] == "2025-10-19"


def test_options_follow_the_equations_from_the_estimate():
    people, theta = 10**7, 0.12

    def run(start, beta, theta, days):
        def slopes(_, x):
            new, found = beta * x[0] * x[1], (ETA * theta + KAPPA) * x[1]
            return -new, new - found - GAMMA * x[1], found - GAMMA * x[2], found

        return solve_ivp(slopes, (0, days), start, t_eval=range(days + 1), rtol=1e-9, atol=1e-14).y

    past = run([0.9999, 1e-4, 0, 0], 0.26, theta, 56)
    advice = advise(counts(theta * people, people * np.diff(past[3])), Extended(), population=people)
    for option in advice.options:
        ahead = people * run(past[:, -1], 0.26, option.tests_per_day / people, 7)
        assert option.infections == pytest.approx(ahead[0, 0] - ahead[0, -1], rel=0.08)
        assert option.isolated == pytest.approx(ahead[2, -1], rel=0.05)


def test_a_lower_cap_or_risk_takes_more_tests():
    tests = [plan(cap=cap).plan.tests_per_day for cap in (500, 350, 250)]
    assert tests[0] < tests[1] < tests[2]
    assert plan(cap=350, risk=0.2).plan.tests_per_day < tests[1] < plan(cap=350, risk=0.01).plan.tests_per_day
    assert plan(cap=350, capacity=4000).summary() == plan(Extended(i_max=0.0175, theta_max=0.2)).summary()


@pytest.mark.parametrize("tests", [0, 100, 9000])
def test_it_never_stops_looking(tests):
    quiet = counts(np.r_[np.full(21, 100), np.full(21, tests)], np.zeros(42))
    advice = plan(Extended(i_max=0.5), quiet)
    assert advice.tests_today == 0 < advice.plan.tests_per_day <= advice.capacity
    assert advice.plan.tests_per_day >= min(0.75 * tests, advice.capacity)
    assert plan(Extended(i_max=0.5), quiet, least=5700).plan.tests_per_day >= 5700


@pytest.mark.parametrize("seed", range(3))
def test_a_day_more_barely_moves_it(seed):
    rising = counts(3000, 4 * np.exp(np.arange(42) / 50), seed)
    tests = [plan(frame=rising[:days]).plan.tests_per_day for days in range(39, 43)]
    assert np.abs(np.diff(np.log(tests))).max() < 0.15


def test_it_stays_at_last_weeks_tests_unless_there_is_a_clear_reason():
    frame = counts(5000, np.full(42, 14))
    tests = [plan(frame=frame, cap=cap, capacity=20_000).plan.tests_per_day for cap in (250, 550, 650, 5000)]
    assert tests[0] > tests[1] == 5000 == tests[2] > tests[3]


def test_given_tests_are_judged_and_forecast():
    usual, double, none = plan(), plan(tests=6000), plan(tests=0)
    assert (double.plan.tests_per_day, double.plan.advised) == (6000, False)
    assert usual.plan in double.options and double.plan in double.options
    assert none.forecast.median < usual.forecast.median < double.forecast.median
    assert none.plan.every_days is None and str(none).startswith("No tests until 19 October")
    assert str(plan(tests=20)).startswith("Test a random sample: 20 tests a day")


def test_over_the_cap_it_says_when_the_count_is_back_under():
    wave = counts(3000, np.r_[np.full(14, 10), np.full(7, 300), 300 * 0.8 ** np.arange(1, 15)])
    advice = plan(frame=wave)
    infected, days = advice.history["capped"].iloc[-1], (advice.plan.back_under - advice.date).days
    # They recover at the rate gamma, so even with no new infections it takes this long.
    soonest = np.log(infected / 400) / GAMMA
    assert 3 < soonest <= days < 21
    assert advice.plan.tests_per_day >= 3000
    assert advice.plan.back_under < (advice.options[0].back_under or date.max)
    back = advice.date + timedelta(days=days)
    assert f"back under it by {back.day} October" in advice.warnings[0]
    assert "no capacity" not in str(advice).lower()


def test_no_date_is_given_for_an_epidemic_that_can_only_burn_out():
    # Infections grow with 3,000 tests a day, so they do with every option within that capacity.
    advice = plan(frame=counts(3000, 20 * np.exp(np.arange(42) / 25)), capacity=3000)
    assert advice.tests_to_hold_level > 3000 and advice.options[0].back_under
    assert "burns out" in advice.warnings[0] and "back under it by" not in str(advice)
    assert str(advice).count("too few tests") == len(advice.options)


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"cap": 220}, "passed already, and no testing"),
        ({"cap": 260}, "Even the whole capacity"),
        ({"cap": 260, "capacity": 20_000}, "aims at the risk of a whole term"),
        ({"cap": 300, "tests": 500}, "The number of tests was given"),
    ],
)
def test_a_chance_above_the_risk_is_explained(options, why):
    advice = plan(**options)
    assert advice.plan.chance > advice.risk
    assert "above the accepted risk" in advice.warnings[0] and why in advice.warnings[0]


def test_a_small_group_is_asked_for_its_cap():
    home = counts(20, np.zeros(42))
    default, own = (advise(home, Extended(), population=120, cap=cap) for cap in (None, 8))
    assert "does not suit" in default.warnings[0] and "--cap" in default.warnings[0]
    assert "cannot be held" not in str(default) + " ".join(default.warnings)
    assert not any("does not suit" in warning for warning in own.warnings)


def test_false_positives_that_would_fill_the_beds_are_named():
    frame = counts(6000, np.full(42, 68))
    advice = plan(Screening(specificity=0.99, beds=0.01), frame)
    warning = next(text for text in advice.warnings if "overflow" in text and "there are 200" in text)
    assert str(advice).index(warning) < str(advice).index("Isolation  ")
    # All who are undetected count toward the cap.
    assert (advice.history["capped"] >= advice.history["undetected"] * (1 - 1e-9)).all()
    assert advice.plan == plan(Screening(specificity=0.99), frame).plan


def test_the_last_week_has_a_narrower_reproduction_number_and_the_chart_agrees():
    means = 200 * np.exp(np.r_[np.sin(np.arange(34) / 4) / 2, 0.46 + np.arange(1, 12) / 10])
    advice = advise(counts(5000, means), Extended(), population=2 * 10**6)
    recent, now = advice.recent_reproduction_number, advice.reproduction_number
    # Growth of a tenth a day, where cases end at the rate gamma + kappa.
    assert 1 < recent.low < 1 + 0.1 / (GAMMA + KAPPA) < recent.high
    assert recent.high - recent.low < now.high - now.low
    positives, _, reproduction, _ = advice.plot().axes
    assert reproduction.lines[0].get_ydata()[-1] == recent.mean
    assert len(positives.lines[-1].get_xdata()) == 7
    assert positives.collections[0].get_paths()[0].vertices[:, 1].max() <= positives.get_ylim()[1]


def on_weekdays(weekend=0):
    """1,400 tests and 7 positives on each working day, up to a Friday."""
    working = np.arange(40) % 7 < 5
    return counts(np.where(working, 1400, weekend), np.zeros(40)).assign(positives=7 * working)


def test_the_charts_mean_is_over_whole_weeks_as_in_the_text():
    advice = plan(frame=on_weekdays())
    mean = advice.plot().axes[0].lines[1].get_ydata()
    assert "The last 7 days had 35." in str(advice)
    assert np.isnan(mean[:6]).all() and mean[6:] == pytest.approx(35 / 7)


@pytest.mark.parametrize("weekend", [0, 20])
def test_the_weeks_tests_are_shared_among_the_testing_days(weekend):
    text = str(plan(frame=on_weekdays(weekend), tests=1500, capacity=1750))
    assert "on 5 days a week, run 2,100 on each testing day" in text.splitlines()[0]
    assert f"or {1400 + 2 * weekend // 5:,} for each testing day" in text
    assert "give a capacity of 1,250" in text


def test_two_holidays_a_week_apart_are_no_timetable():
    frame = STEADY.copy()
    frame.loc[[31, 38], ["tests", "positives"]] = 0
    assert "testing day" not in str(plan(frame=frame))


@pytest.mark.parametrize("problem", [Screening(), Extended(theta_b=0.01, i_0=0.003)])
def test_what_is_rehearsed_is_what_is_advised(problem):
    truth = {"beta": 0.36}
    ensemble = simulate(problem, "plan", runs=2, days=29, population=20_000, truth=truth, workers=1)
    reported = ensemble.counts(1)
    assert reported["tests"].nunique() > 1
    assert (reported["tests"].groupby(reported.index // 7).nunique() == 1).all()
    for day in (14, 28):
        assert plan(problem, reported[:day]).plan.tests_per_day == reported["tests"][day]


def test_a_rehearsal_reports_the_advisers_estimates():
    options = {"runs": 1, "days": 31, "population": 20_000, "truth": {"beta": 0.36}, "workers": 1}
    ensemble = simulate(Extended(i_0=0.003), "plan", unknown=["beta", "kappa"], **options)
    run, advice = ensemble.run()[1:], plan(Extended(i_0=0.003), ensemble.counts())
    # The advice takes its last day from draws.
    for ours, advised in {"estimate": "", "low": "_low", "high": "_high"}.items():
        assert run[f"i_u_{ours}"].to_numpy()[:-1] == pytest.approx(
            advice.history[f"undetected{advised}"][:-1]
        )
    for name, unit in (("s", 20_000), ("beta", 1)):
        assert run[f"{name}_estimate"].iloc[-1] == pytest.approx(unit * advice.estimate[name].mean, rel=0.06)
    assert ensemble.coverage == run["i_u"].between(run["i_u_low"], run["i_u_high"]).mean()
    assert (run["kappa_estimate"] == KAPPA).all()
    assert "kappa stays at its first guess" in ensemble.warnings[0]


def test_the_plan_holds_the_cap_where_its_first_guess_would_not():
    options = {"runs": 6, "days": 84, "population": 20_000, "truth": {"beta": 0.4}, "workers": 1}
    planned = simulate(Screening(), "plan", **options)
    assert planned.held == 1
    assert simulate(Screening(), float(planned.run()["theta"].iloc[0]), **options).held == 0


def test_tests_that_step_up_week_after_week_are_no_running_total():
    advice = plan(frame=counts(np.repeat(2000 * 1.2 ** np.arange(8), 7).round(), np.full(56, 12)))
    assert advice.reading["tests"]["kind"] == "daily"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cap": 0.02}, "number of people"),
        ({"cap": "400"}, "number of people"),
        ({"capacity": 0.5}, "capacity must be"),
        ({"least": 6000}, "more than the capacity of 5,714"),
        ({"tests": -1}, "tests a day"),
        ({"tests": float("nan")}, "tests a day"),
        ({"name": 5}, "one line of text"),
        ({"parameter_error": 1}, "parameter_error"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        plan(**options)


def test_a_problem_without_tests_has_no_plan():
    with pytest.raises(InputError, match="not a testing problem"):
        simulate(Suppression(), "plan", runs=1, workers=1)


class InPeople(Extended):
    s, i_u = Compartment(19_980), Compartment(20)
    infection = Flow(s, i_u, Extended.beta * s * i_u / 20_000)
    cap = Always(i_u + Extended.i_d <= 400)


def test_a_model_in_people_gives_the_plan_of_one_in_shares():
    people, shares = plan(InPeople(), cap=350), plan(cap=350)
    assert people.undetected.mean == pytest.approx(shares.undetected.mean, rel=0.01)
    assert people.plan.tests_per_day == pytest.approx(shares.plan.tests_per_day, rel=0.01)
