"""Advice from weekly totals, and from programmes that pause at weekends."""

import numpy as np
import pytest

from epiarc import advise
from epiarc.problems import Extended

STOCKS = ["active", "recovered"]
SEROLOGY = ["serology_tests", "serology_positives"]
DAILY = dict.fromkeys(["tests", "positives", *SEROLOGY], False)


def by_week(counts):
    flows = ["tests", "positives", *SEROLOGY]
    weeks = counts.groupby(counts.index // 7)
    return weeks[flows].sum().assign(date=weeks["date"].last())


@pytest.mark.parametrize("beta", [0.24, 0.42])
def test_weekly_totals_reveal_the_state_at_the_end_of_the_week(beta, epidemic):
    counts = epidemic(56, 10**7, beta, theta=0.12, baseline=0.01, start=2e-6 if beta > 0.3 else 1e-4)
    advice = advise(by_week(counts[:49]), Extended(), population=10**7, cumulative=DAILY)
    last = counts.iloc[48]
    # At the higher beta infections triple in a week, and seven equal days in place of a total are 5% off.
    assert advice.estimate["i_u"].mean == pytest.approx(last["i_u"], rel=0.03)
    assert advice.estimate["s"].mean == pytest.approx(last["s"], abs=0.003)
    assert advice.estimate["beta"].mean == pytest.approx(beta, rel=0.05)
    assert advice.history["positives"].sum() == pytest.approx(counts["positives"][:49].sum())
    assert "7 weekly totals" in str(advice)


def test_intervals_from_weekly_totals_cover_the_truth(epidemic):
    inside = []
    for seed in range(8):
        counts = epidemic(140, theta=0.18, seed=seed)
        history = advise(by_week(counts), Extended(), population=50_000, cumulative=DAILY).history[6::7]
        truth = 50_000 * counts["i_u"].to_numpy()[6::7]
        held = (history["undetected_low"] <= truth) & (truth <= history["undetected_high"])
        inside += list(held[truth >= 10])
    assert len(inside) > 100
    assert 0.88 <= np.mean(inside) < 1


@pytest.mark.parametrize("weekends", ["absent", "zeros"])
def test_a_programme_that_pauses_at_weekends(weekends, epidemic, warned):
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
