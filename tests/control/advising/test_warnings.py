"""Counts that contradict the model, or say nothing, are named."""

import pytest

from epiarc import advise
from epiarc.problems import Extended


def test_reinfection_is_named_and_the_infections_are_still_followed(
    epidemic, covers, warned, assert_sensible
):
    counts = epidemic(400, beta=0.4, theta=0.05, waning=0.02)
    advice = advise(counts, Extended(), population=50_000)
    assert_sensible(advice)
    assert warned(advice, "run out of susceptible")
    assert covers(advice.susceptible, counts["s"].iloc[-1])
    assert advice.undetected.mean == pytest.approx(counts["i_u"].iloc[-1], rel=0.15)


def test_an_epidemic_that_burns_out_contradicts_nothing(epidemic, covers, warned):
    counts = epidemic(150, beta=0.45, theta=0.0)
    advice = advise(counts, Extended(), population=50_000)
    assert not warned(advice, "run out")
    assert covers(advice.susceptible, counts["s"].iloc[-1])


def test_targeted_testing_and_stale_isolation_are_noticed(epidemic, warned):
    counts = epidemic(60, 10**6, beta=0.13, theta=0.0)
    targeted = counts.assign(tests=5 * counts["positives"], active=counts["positives"].cumsum())
    advice = advise(targeted, Extended(), population=10**6)
    assert warned(advice, "does not look random")
    assert warned(advice, "column of active cases")


def test_days_without_tests_widen_the_estimate(epidemic):
    counts = epidemic(49)[["date", "tests", "positives"]].copy()
    before = advise(counts[:28], Extended(), population=50_000)
    counts.loc[28:, ["tests", "positives"]] = 0
    after = advise(counts, Extended(), population=50_000)
    assert "Nothing has been measured in the 21 days" in after.warnings[0]
    assert after.undetected.low < 3 * before.undetected.mean < after.undetected.high
    assert after.undetected.mean > before.undetected.mean
    assert after.tests_today > 0
