"""Advice on epidemics whose truth is known. They are drawn here, from equations written out by hand."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from epiarc import Compartment, Flow, InputError, Parameter, advise, problems, simulate
from epiarc.counts.daily import daily_counts
from epiarc.estimation.reported.epidemic import Epidemic
from epiarc.estimation.reported.tracker import Tracker
from epiarc.problems import Campus, Extended, Reduced

GAMMA, KAPPA, ETA = 1 / 14, 0.04, 0.9
STOCKS, SEROLOGY = ["active", "recovered"], ["serology_tests", "serology_positives"]

DAILY = dict.fromkeys(["tests", "positives", *SEROLOGY], False)


@cache
def epidemic(
    days=60,
    people=50_000,
    beta=0.3,
    theta=0.17,
    baseline=0.0,
    immune=0.0,
    start=0.004,
    waning=0.0,
    seed=0,
):
    """Counts, and beside them the true shares at the end of each day."""
    random, steps, rows = np.random.default_rng(seed), 20, []
    s, i_u, r_u = (round(people * share) for share in (1 - immune - start, start, immune))
    i_d = r_d = 0
    for rate in np.resize(theta, days):
        detection = ETA * rate + KAPPA + 0.6 * baseline
        positives = past = 0
        for _ in range(steps):
            rates = np.array([beta * i_u / people, detection + GAMMA, GAMMA, 0.8 * baseline + waning, waning])
            new, out, well, old, lost = random.binomial([s, i_u, i_d, r_u, r_d], rates / steps)
            found, faded = random.binomial(out, detection / rates[1]), old if waning else 0
            s, i_u, i_d = s - new + faded + lost, i_u + new - out, i_d + found - well
            r_u, r_d = r_u + out - found - old, r_d + well + old - faded - lost
            positives, past = positives + found, past + old - faded
        rows.append((rate * people, positives, i_d, r_d, baseline * people, past, s / people, i_u / people))
    frame = pd.DataFrame(rows, columns=["tests", "positives", *STOCKS, *SEROLOGY, "s", "i_u"])
    return frame.assign(date=pd.date_range("2021-01-04", periods=days))


def covers(interval, value):
    return interval.low <= value <= interval.high


def warned(advice, words):
    return any(words in warning for warning in advice.warnings)


def assert_sensible(advice):
    for interval in [*advice.estimate.values(), advice.reproduction_number]:
        assert 0 <= interval.low <= interval.mean <= interval.high < np.inf
    shares = [interval for name, interval in advice.estimate.items() if name != "beta"]
    assert max(share.high for share in shares) <= 1
    assert sum(share.mean for share in shares) == pytest.approx(1, abs=0.01)
    assert 0 <= advice.forecast.low <= advice.forecast.median <= advice.forecast.high
    assert 0 <= advice.tests_today <= advice.capacity


@pytest.mark.parametrize("beta", [0.26, 0.42])
def test_a_large_population_reveals_the_state_beta_and_the_next_week(beta):
    counts = epidemic(57, 10**7, beta, theta=0.12, baseline=0.01, start=1e-4)
    advice = advise(counts[:50], Extended(), population=10**7)
    last = counts.iloc[49]
    assert advice.estimate["i_u"].mean == pytest.approx(last["i_u"], rel=0.03)
    assert advice.estimate["s"].mean == pytest.approx(last["s"], abs=0.003)
    assert advice.estimate["beta"].mean == pytest.approx(beta, rel=0.03)
    for name, column in (("i_d", "active"), ("r_d", "recovered")):
        assert advice.estimate[name].mean == pytest.approx(last[column] / 10**7, rel=1e-4)
    others = GAMMA + KAPPA + 0.6 * 0.01
    assert advice.reproduction_number.mean == pytest.approx(
        beta * last["s"] / (others + ETA * 0.12), rel=0.03
    )
    assert advice.tests_to_hold_level == pytest.approx(10**7 * (beta * last["s"] - others) / ETA, rel=0.08)
    assert advice.forecast.median == pytest.approx(counts["positives"][50:].sum(), rel=0.06)
    assert advice.reporting_noise < 0.02
    assert not [warning for warning in advice.warnings if "cap" not in warning]


@pytest.mark.parametrize("dropped", [[], STOCKS])
@pytest.mark.parametrize("problem", [Extended, Campus])
def test_intervals_cover_the_simulators_truth(problem, dropped):
    ensemble = simulate(problem(beta=0.26, i_0=0.004), 0.12, runs=5, days=200, seed=7, workers=1)
    inside = []
    for run in range(5):
        history = advise(ensemble.counts(run).drop(columns=dropped), Extended(), population=50_000).history
        truth = ensemble.run(run)["i_u"].to_numpy()[1:]
        inside += list(
            ((history["undetected_low"] <= truth) & (truth <= history["undetected_high"]))[truth >= 10]
        )
    assert len(inside) > 500
    assert 0.9 <= np.mean(inside) <= 0.99


def test_only_serology_reveals_earlier_immunity():
    twin = {"days": 40, "beta": 0.45, "immune": 0.35}
    counts = epidemic(**twin)
    blind = advise(counts, Extended(), population=50_000)
    assert warned(blind, "unobservable")
    assert blind.susceptible.mean > 0.9
    assert covers(blind.susceptible, counts["s"].iloc[-1])
    assert covers(blind.estimate["beta"], 0.45)
    assert covers(blind.undetected, counts["i_u"].iloc[-1])

    share = 0.8 * (1 - counts["s"][20])
    surveyed = advise(
        counts, Extended(), population=50_000, serosurveys=[(counts["date"][20], 4000 * share, 4000)]
    )
    assert surveyed.susceptible.mean == pytest.approx(counts["s"].iloc[-1], abs=0.01)
    assert warned(surveyed, "serosurvey of 2021-01-24")

    gain = blind.serology_gain
    tested = epidemic(**twin | {"days": gain.days}, baseline=gain.tests_per_day / 50_000)
    seeing = advise(tested, Extended(), population=50_000)
    assert covers(seeing.susceptible, tested["s"].iloc[-1])
    assert seeing.susceptible.high - seeing.susceptible.low == pytest.approx(gain.susceptible_width, rel=0.5)
    for advice in (surveyed, seeing):
        assert not warned(advice, "unobservable")
        assert advice.serology_gain is None


def test_reporting_noise_and_weekdays_are_estimated():
    counts = epidemic(140, 10**6, theta=0.19)
    pattern = np.array([1.5, 1.2, 1.1, 1.1, 1.0, 0.7, 0.4])
    factors = np.resize(pattern, 140) * np.random.default_rng(1).lognormal(-0.045, 0.3, 140)
    advice = advise(
        counts.assign(positives=np.rint(counts["positives"] * factors)), Extended(), population=10**6
    )
    assert advice.reporting_noise == pytest.approx(0.3, abs=0.1)
    assert list(advice.weekday_pattern.values()) == pytest.approx(pattern, rel=0.3)
    assert covers(advice.undetected, counts["i_u"].iloc[-1])


def peak(advice, theta):
    """Of all infections from the estimated state, under constant testing."""

    def slopes(_, x):
        new, found = advice.estimate["beta"].mean * x[0] * x[1], (ETA * theta + KAPPA) * x[1]
        return -new, new - found - GAMMA * x[1], found - GAMMA * x[2]

    start = [advice.estimate[name].mean for name in ("s", "i_u", "i_d")]
    return solve_ivp(slopes, (0, 90), start, max_step=0.25).y[1:].sum(axis=0).max()


def test_the_advice_rises_as_the_cap_nears_until_no_capacity_would_do():
    counts = epidemic(30, 10**6, theta=0.1, start=3e-4)
    far = advise(counts, Extended(i_max=0.2), population=10**6)
    assert (far.tests_today, far.cap_held, far.capacity) == (0, True, 285_714)
    braked, now = peak(far, 2 / 7), far.history["capped"].iloc[-1] / 10**6

    near = advise(counts, Extended(i_max=1.22 * braked), population=10**6)
    assert near.cap_held
    assert near.tests_today > 0

    cap = (now + braked) / 2
    short = advise(counts, Extended(i_max=cap), population=10**6)
    assert (short.cap_held, short.tests_today) == (False, short.capacity)
    needed = short.capacity_needed / 10**6
    assert peak(short, needed) < cap < peak(short, 2 / 7)
    assert advise(counts, Extended(i_max=cap, theta_max=needed), population=10**6).cap_held
    assert not advise(counts, Extended(i_max=cap, theta_max=0.98 * needed), population=10**6).cap_held

    over = advise(counts, Extended(i_max=0.8 * now), population=10**6)
    assert (over.cap_held, over.capacity_needed) == (False, None)
    assert "exceeded already" in str(over)


def test_later_rows_have_no_effect():
    counts = epidemic()
    early = advise(counts, Extended(), population=50_000, until="2021-02-02")
    assert early.summary() == advise(counts[:30], Extended(), population=50_000).summary()
    assert early.date.isoformat() == "2021-02-02"


@pytest.mark.parametrize("dropped", [[], STOCKS])
def test_counts_that_start_in_mid_epidemic(dropped):
    counts = epidemic(130, theta=0.12)
    advice = advise(counts[90:].drop(columns=dropped), Extended(), population=50_000)
    for name in ("s", "i_u"):
        assert covers(advice.estimate[name], counts[name].iloc[-1])
    assert dropped or advice.susceptible.mean == pytest.approx(counts["s"].iloc[-1], abs=0.03)


def test_reinfection_is_named_and_the_infections_are_still_followed():
    counts = epidemic(400, beta=0.4, theta=0.05, waning=0.02)
    advice = advise(counts, Extended(), population=50_000)
    assert_sensible(advice)
    assert warned(advice, "run out of susceptible")
    assert covers(advice.susceptible, counts["s"].iloc[-1])
    assert advice.undetected.mean == pytest.approx(counts["i_u"].iloc[-1], rel=0.15)


def test_an_epidemic_that_burns_out_contradicts_nothing():
    counts = epidemic(150, beta=0.45, theta=0.0)
    advice = advise(counts, Extended(), population=50_000)
    assert not warned(advice, "run out")
    assert covers(advice.susceptible, counts["s"].iloc[-1])


def test_targeted_testing_and_stale_isolation_are_noticed():
    counts = epidemic(60, 10**6, beta=0.13, theta=0.0)
    targeted = counts.assign(tests=5 * counts["positives"], active=counts["positives"].cumsum())
    advice = advise(targeted, Extended(), population=10**6)
    assert warned(advice, "does not look random")
    assert warned(advice, "column of active cases")


SPARSE = epidemic().assign(positives=0, active=0, recovered=0)


@pytest.mark.parametrize(
    "counts",
    [
        SPARSE,
        SPARSE.assign(tests=0),
        SPARSE.assign(positives=[0] * 59 + [9000]),
        SPARSE.assign(positives=20_000, serology_tests=50_000, serology_positives=40_000),
        SPARSE.assign(active=50_000, recovered=400_000),
        epidemic().assign(tests=140_000),
        epidemic()[:3],
        epidemic(500).drop(range(20, 480)),
    ],
    ids=["none", "no tests", "outbreak", "too many", "all known", "many tests", "three days", "long gap"],
)
@pytest.mark.parametrize("problem", [Extended, Reduced])
def test_extreme_counts_give_sensible_advice(counts, problem):
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        advice = advise(counts, problem(), population=50_000, cumulative={"positives": False})
    assert_sensible(advice)


class Incubating(Reduced):
    latency = Parameter(0.25)
    exposed = Compartment(0.002)
    s = Compartment(0.997)
    infection = Flow(s, exposed, Reduced.beta * s * Reduced.i_u)
    onset = Flow(exposed, Reduced.i_u, latency * exposed)


def test_a_users_own_model():
    ensemble = simulate(Incubating(beta=0.4), 0.2, runs=1, days=45, seed=2, population=10**6, workers=1)
    advice = advise(ensemble.counts(), Incubating(), population=10**6)
    truth = ensemble.run().iloc[-1] / 10**6
    for name in ("exposed", "i_u"):
        assert advice.estimate[name].mean == pytest.approx(truth[name], rel=0.1)
    assert advice.reproduction_number.mean == pytest.approx(0.4 * truth["s"] / (GAMMA + ETA * 0.2), rel=0.08)


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        (Extended(), {"population": 0}, "population must be"),
        (Extended(), {"risk": 0}, "risk must be"),
        (Extended(), {"unknown": "bta"}, "Did you mean 'beta'"),
        (Extended(), {"unknown": "gamma"}, "must set the rate of a flow"),
        (Extended(beta=0), {}, "above zero"),
        (Extended, {}, "Pass an instance"),
        (problems.TwoTests(), {}, "one control"),
        (Extended(), {"serosurveys": [("2021-01-20", 9, 5)]}, "must be among the tested"),
        (Extended(), {"serosurveys": ("2021-01-20", 1, 5)}, "list of"),
    ],
)
def test_bad_arguments_are_named(problem, options, cause):
    with pytest.raises(InputError, match=cause):
        advise(epidemic(), problem, **{"population": 50_000} | options)


@pytest.mark.parametrize("weekends", ["absent", "zeros"])
def test_a_programme_that_pauses_at_weekends(weekends):
    counts = epidemic(82, 10**6, beta=0.26, theta=(0.2,) * 5 + (0.0,) * 2).drop(columns=STOCKS + SEROLOGY)
    paused = counts["date"].dt.day_of_week > 4
    # What comes in at the weekend is reported on Monday.
    late = counts["positives"].where(paused, 0).rolling(2).sum().shift(1).fillna(0)
    saved = counts.assign(
        positives=(counts["positives"] + late * (counts["date"].dt.day_of_week == 0)).where(~paused, 0)
    )
    advice = advise(
        (saved[~paused] if weekends == "absent" else saved)[: -7 if weekends == "zeros" else -5],
        Extended(),
        population=10**6,
    )
    assert warned(advice, "Weekly pauses")
    assert advice.undetected.mean == pytest.approx(counts["i_u"][74], rel=0.1)
    assert advice.estimate["beta"].mean * advice.susceptible.mean == pytest.approx(
        0.26 * counts["s"][74], rel=0.06
    )
    assert advice.forecast.median == pytest.approx(saved["positives"][75:].sum(), rel=0.15)


def test_a_large_capacity_is_not_spent_for_nothing():
    counts = epidemic(25, 20_000, beta=0.2, theta=0.02, start=0.002).drop(columns=STOCKS)
    cap = 1.7 * advise(counts, Extended(), population=20_000).history["capped"].iloc[-1] / 20_000
    ample, absurd = (
        advise(counts, Extended(i_max=cap, theta_max=most), population=20_000) for most in (1.5, 500)
    )
    assert ample.cap_held
    assert 0 < ample.tests_today == absurd.tests_today < ample.capacity
    assert "brakes hard" in str(ample)
    assert "capacity is taken as 30,000" in str(ample)
    assert warned(absurd, "write it as 500/20000")


def by_week(counts):
    flows = ["tests", "positives", *SEROLOGY]
    weeks = counts.groupby(counts.index // 7)
    return weeks[flows].sum().assign(date=weeks["date"].last())


@pytest.mark.parametrize("beta", [0.24, 0.42])
def test_weekly_totals_reveal_the_state_at_the_end_of_the_week(beta):
    counts = epidemic(56, 10**7, beta, theta=0.12, baseline=0.01, start=2e-6 if beta > 0.3 else 1e-4)
    advice = advise(by_week(counts[:49]), Extended(), population=10**7, cumulative=DAILY)
    last = counts.iloc[48]
    # At the higher beta infections triple in a week, and seven equal days in place of a total are 5% off.
    assert advice.estimate["i_u"].mean == pytest.approx(last["i_u"], rel=0.03)
    assert advice.estimate["s"].mean == pytest.approx(last["s"], abs=0.003)
    assert advice.estimate["beta"].mean == pytest.approx(beta, rel=0.05)
    assert advice.history["positives"].sum() == pytest.approx(counts["positives"][:49].sum())
    assert "7 weekly totals" in str(advice)


def test_intervals_from_weekly_totals_cover_the_truth():
    inside = []
    for seed in range(8):
        counts = epidemic(140, theta=0.18, seed=seed)
        history = advise(by_week(counts), Extended(), population=50_000, cumulative=DAILY).history[6::7]
        truth = 50_000 * counts["i_u"].to_numpy()[6::7]
        held = (history["undetected_low"] <= truth) & (truth <= history["undetected_high"])
        inside += list(held[truth >= 10])
    assert len(inside) > 100
    assert 0.88 <= np.mean(inside) < 1


def test_days_without_tests_widen_the_estimate():
    counts = epidemic(49)[["date", "tests", "positives"]].copy()
    before = advise(counts[:28], Extended(), population=50_000)
    counts.loc[28:, ["tests", "positives"]] = 0
    after = advise(counts, Extended(), population=50_000)
    assert "Nothing has been measured in the 21 days" in after.warnings[0]
    assert after.undetected.low < 3 * before.undetected.mean < after.undetected.high
    assert after.undetected.mean > before.undetected.mean
    assert after.tests_today > 0


def test_cases_where_next_to_none_were_expected_leave_no_negative_variance():
    positives = np.random.default_rng(0).choice([0, 0, 0, 0, 1, 2, 5], 150)
    frame = pd.DataFrame(
        {"date": pd.date_range("2021-01-04", periods=150), "tests": 1500, "positives": positives}
    )
    tracker = Tracker(Epidemic(Extended(), 3000, "beta", 0.5), daily_counts(frame, 3000))
    for _ in positives:
        tracker.step()
        assert tracker.beliefs.covariance().diagonal(0, 1, 2).min() > -1e-9
