"""What advice makes of daily counts: the state, transmission, immunity and the noise of the reports."""

import numpy as np
import pytest

from epiarc import Compartment, Flow, Parameter, advise, simulate
from epiarc.problems import Campus, Extended, Reduced

GAMMA, KAPPA, ETA = 1 / 14, 0.04, 0.9
STOCKS = ["active", "recovered"]


@pytest.mark.parametrize("beta", [0.26, 0.42])
def test_a_large_population_reveals_the_state_beta_and_the_next_week(beta, epidemic):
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


def test_only_serology_reveals_earlier_immunity(epidemic, covers, warned):
    twin = {"days": 40, "beta": 0.45, "immune": 0.35}
    counts = epidemic(**twin)
    blind = advise(counts, Extended(), population=50_000)
    assert warned(blind, "how many people were immune")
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
        assert not warned(advice, "how many people were immune")
        assert advice.serology_gain is None


def test_reporting_noise_and_weekdays_are_estimated(epidemic, covers):
    counts = epidemic(140, 10**6, theta=0.19)
    pattern = np.array([1.5, 1.2, 1.1, 1.1, 1.0, 0.7, 0.4])
    factors = np.resize(pattern, 140) * np.random.default_rng(1).lognormal(-0.045, 0.3, 140)
    advice = advise(
        counts.assign(positives=np.rint(counts["positives"] * factors)), Extended(), population=10**6
    )
    assert advice.reporting_noise == pytest.approx(0.3, abs=0.1)
    assert list(advice.weekday_pattern.values()) == pytest.approx(pattern, rel=0.3)
    assert covers(advice.undetected, counts["i_u"].iloc[-1])


def test_later_rows_have_no_effect(epidemic):
    counts = epidemic()
    early = advise(counts, Extended(), population=50_000, until="2021-02-02")
    assert early.summary() == advise(counts[:30], Extended(), population=50_000).summary()
    assert early.date.isoformat() == "2021-02-02"


@pytest.mark.parametrize("dropped", [[], STOCKS])
def test_counts_that_start_in_mid_epidemic(dropped, epidemic, covers):
    counts = epidemic(130, theta=0.12)
    advice = advise(counts[90:].drop(columns=dropped), Extended(), population=50_000)
    for name in ("s", "i_u"):
        assert covers(advice.estimate[name], counts[name].iloc[-1])
    assert dropped or advice.susceptible.mean == pytest.approx(counts["s"].iloc[-1], abs=0.03)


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
