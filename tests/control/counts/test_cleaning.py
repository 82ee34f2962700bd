"""Cleaning: each fault is put into known counts, and must be repaired and listed."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epiarc import InputError
from epiarc.counts.daily import daily_counts

PEOPLE = 10**6


def daily(days=40, level=50, seed=0):
    random = np.random.default_rng(seed)
    columns = {"tests": random.poisson(40 * level, days), "positives": random.poisson(level, days)}
    return pd.DataFrame(columns, dtype=float).assign(date=pd.date_range("2021-01-01", periods=days))


def totals(frame, *names):
    return frame.assign(**{name: frame[name].cumsum() for name in names})


@pytest.fixture
def under(read):
    """The counts by way of a file in which the positives have this header."""

    def through_a_file(header, frame, **options):
        return daily_counts(
            read(frame.rename(columns={"positives": header}).to_csv(index=False), **options), PEOPLE
        )

    return through_a_file


def listed(counts, *words):
    return any(all(word in warning for word in words) for warning in counts.warnings)


@settings(max_examples=40)
@given(
    st.integers(0, 999),
    st.integers(35, 200),
    st.sampled_from([2, 30, 5000]),
    st.sets(st.sampled_from(["tests", "positives"])),
    st.booleans(),
)
def test_running_totals_in_any_order_give_the_daily_counts(seed, days, level, cumulative, shuffled):
    frame = daily(days, level, seed)
    saved = totals(frame, *cumulative)
    counts = daily_counts(saved.sample(frac=1, random_state=seed) if shuffled else saved[::-1], PEOPLE)
    for name in ("tests", "positives"):
        assert counts.reading[name]["kind"] == ("cumulative" if name in cumulative else "daily")
        assert list(counts[name]) == list(frame[name])
    assert not counts.warnings


@pytest.mark.parametrize("tests", [[500] * 40, [0] * 20 + [500] * 20, [0] * 35 + [100, 300, 900, 900, 900]])
def test_planned_tests_that_never_fall_are_daily(tests):
    assert list(daily_counts(daily().assign(tests=tests), PEOPLE)["tests"]) == tests


def test_pure_growth_is_ambiguous_until_something_settles_it(under):
    rising = np.rint(200 * 1.25 ** np.arange(12))
    frame = daily(12).assign(positives=rising)
    with pytest.raises(InputError, match=r"--daily positives or --cumulative positives"):
        under("cases", frame)
    assert listed(daily_counts(frame, PEOPLE), "could be daily or cumulative")
    for total, expected in ((False, rising[1:]), (True, np.diff(rising))):
        told = under("cases", frame, cumulative={"positives": total})
        named = under("cum_cases" if total else "new_cases", frame)
        known = rising if total else rising.cumsum()
        checked = under("cases", frame.assign(active=np.rint(0.9 * known), recovered=np.rint(0.1 * known)))
        for counts in (told, named, checked):
            assert list(counts["positives"][1:]) == list(expected)


def test_a_header_that_the_values_contradict_is_refused(under):
    with pytest.raises(InputError, match="named as daily"):
        under("new cases", totals(daily(100, 2), "positives"))


def test_a_total_that_starts_late_is_not_one_days_count():
    counts = daily_counts(totals(daily(120), "positives")[60:], PEOPLE)
    assert np.isnan(counts["positives"][0])
    assert counts.earlier == daily(120)["positives"][:61].sum()


@pytest.mark.parametrize("factor", [0, 0.1, 10])
def test_a_glitch_in_a_total_keeps_the_sum(factor):
    frame = totals(daily(), "tests")
    frame.loc[20, "tests"] *= factor
    counts = daily_counts(frame, PEOPLE)
    assert list(counts["tests"][20:22]) == [daily()["tests"][20:22].mean()] * 2
    assert listed(counts, "tests", "glitch", "2021-01-21")


def test_a_lasting_correction_costs_one_day():
    frame = totals(daily(), "positives")
    frame.loc[20:, "positives"] -= 600
    counts, expected = daily_counts(frame, PEOPLE), daily()["positives"].to_numpy().copy()
    expected[20] = np.nan
    np.testing.assert_array_equal(counts["positives"], expected)
    assert listed(counts, "correction", "2021-01-21")


@pytest.mark.parametrize(
    ("values", "word"), [([-7], "negative"), ([5000], "glitch"), ([-900, 950], "cancels")]
)
def test_a_wrong_daily_count_becomes_unknown(values, word):
    frame = daily()
    frame.loc[20 : 19 + len(values), "positives"] = values
    counts = daily_counts(frame, PEOPLE)
    assert list(np.flatnonzero(np.isnan(counts["positives"]))) == list(range(20, 20 + len(values)))
    assert listed(counts, "positives", word)


def test_a_day_of_mass_testing_is_no_glitch():
    frame = daily()
    frame.loc[20, ["tests", "positives"]] *= 20
    assert list(daily_counts(frame, PEOPLE)["positives"]) == list(frame["positives"])


def test_gaps_are_unknown_and_listed():
    counts = daily_counts(daily().assign(tests=700).drop([5, 6, 30]), PEOPLE)
    assert list(np.flatnonzero(np.isnan(counts["positives"]))) == [5, 6, 30]
    assert set(counts["tests"]) == {700}
    assert listed(counts, "2021-01-06 to 2021-01-07, 2021-01-31")


@pytest.mark.parametrize("step", [1, -1])
def test_the_later_of_two_rows_counts(step):
    frame = daily()
    repeated = pd.concat([frame[:11], frame[10:11].assign(positives=61), frame[11:21], frame[20:]])
    counts = daily_counts(repeated[::step], PEOPLE)
    assert (counts["positives"][10], counts["positives"][20]) == (61, frame["positives"][20])
    assert listed(counts, "2021-01-11", "differ")
    assert listed(counts, "2021-01-21", "agree")


def test_a_date_index_and_rows_kept_ready_for_later_days():
    frame = daily().set_index("date").tz_localize("Asia/Tokyo").rename(columns=str.upper)
    frame.iloc[-5:] = np.nan
    counts = daily_counts(frame, PEOPLE)
    assert (counts.start, len(counts)) == (date(2021, 1, 1), 35)
    assert listed(counts, "end on 2021-02-04")


@pytest.mark.parametrize(
    ("frame", "options", "cause"),
    [
        ("counts.csv", {}, "must be a pandas DataFrame"),
        (daily().drop(columns="tests"), {}, "no column 'tests'"),
        (daily().assign(positives="many"), {}, "'many' in row 0 is not a count"),
        (daily().assign(positives=np.inf), {}, "not a count"),
        (daily().assign(date="1/2/2021"), {}, "not a date"),
        (pd.concat([daily(), daily(seed=1)]), {}, "several places"),
        (daily().assign(period_days=0), {}, "whole numbers of days"),
        (daily().assign(period_days=7), {}, "rows 0, 1, .* overlap"),
        (daily().replace(pd.Timestamp("2021-01-09"), pd.Timestamp("2012-01-09")), {}, "2012-01-09 is"),
        (daily(2), {}, "at least 3 days"),
        (daily(), {"until": "2020-12-31"}, "start on 2021-01-01"),
        (daily(), {"cumulative": {"positive": True}}, "Did you mean 'positives'"),
        (daily(level=10**6), {}, "Check --population"),
    ],
)
def test_what_cannot_be_used_is_named(frame, options, cause):
    with pytest.raises(InputError, match=cause):
        daily_counts(frame, PEOPLE, **options)


def test_a_weekly_pause_includes_its_quiet_weeks():
    frame = daily(28)
    frame.loc[:10, "positives"] = 1
    frame.loc[6::7, ["tests", "positives"]] = 0
    assert list(np.flatnonzero(daily_counts(frame, PEOPLE).closed)) == [6, 13, 20, 27]


def retyped(rows, **change):
    frame = daily(60)
    frame.loc[rows, "date"] += pd.DateOffset(**change)
    return frame


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (
            retyped([40, 41, 42], months=-1),
            "out of order.* on rows 40, 41, 42 had other counts on rows 9, 10, 11",
        ),
        (retyped([40, 41, 42], months=-1)[::-1], "on rows 40, 41, 42 had other counts"),
        (retyped([40, 41, 42], months=-2), "out of order.* on rows 40, 41, 42 would follow on"),
        (retyped([10, 11, 12], months=3), "out of order.* on rows 10, 11, 12 would follow on"),
        (retyped([57, 58, 59], years=-1), "on rows 57, 58, 59 would follow on"),
        (retyped([20], days=-1), "rows 19, 20, and the date beside it has none"),
        (pd.concat([daily(), daily(seed=1)[5:6].rename({5: 99})]), "on row 99 had other counts on row 5"),
    ],
)
def test_a_mistyped_date_is_refused_with_its_rows(frame, cause):
    with pytest.raises(InputError, match=cause):
        daily_counts(frame, PEOPLE)


def test_months_pasted_in_any_order_are_no_mistake():
    frame = daily(90)
    counts = daily_counts(pd.concat([frame[59:], frame[:31], frame[31:59]]), PEOPLE)
    assert list(counts["positives"]) == list(frame["positives"])


@pytest.mark.parametrize("level", [1, 50])
def test_a_total_that_is_rolled_back_keeps_the_days_before(level):
    frame = totals(daily(42, level), "tests", "positives")
    frame.loc[38:, ["tests", "positives"]] = frame.loc[30, ["tests", "positives"]].to_numpy(dtype=float) + 1
    counts = daily_counts(frame, PEOPLE)
    np.testing.assert_array_equal(counts["positives"], [*daily(42, level)["positives"][:38], *[np.nan] * 4])
    assert list(np.flatnonzero(counts.imputed)) == [38, 39, 40, 41]


def test_a_total_that_is_rolled_back_and_resumes_keeps_its_sum():
    frame = totals(daily(60), "tests", "positives")
    frame.loc[30:40, ["tests", "positives"]] = frame.loc[25, ["tests", "positives"]].to_numpy(dtype=float)
    counts, true = daily_counts(frame, PEOPLE), daily(60)["positives"]
    assert list(counts.periods[29:43]) == [1, *[0] * 11, 12, 1]
    np.testing.assert_allclose(counts["positives"], [*true[:30], *[true[30:42].mean()] * 12, *true[42:]])


@pytest.mark.parametrize("correction", [60, 100, 150])
def test_a_small_lasting_correction_costs_one_day_too(correction):
    frame = totals(daily(), "positives")
    frame.loc[20:, "positives"] -= correction + 20
    expected = daily()["positives"].where(frame.index != 20)
    np.testing.assert_array_equal(daily_counts(frame, PEOPLE)["positives"], expected)


def test_mass_testing_that_finds_few_is_kept_unless_it_is_impossible():
    frame = daily()
    frame.loc[20, "tests"] = 50_000
    assert daily_counts(frame, PEOPLE)["tests"][20] == 50_000
    assert daily_counts(frame, 10_000)["tests"][20] == pytest.approx(2000, rel=0.05)


def test_days_without_tests_are_unknown_unless_cases_still_come_forward():
    frame = daily(60)
    frame.loc[30:, ["tests", "positives"]] = 0
    counts = daily_counts(frame, PEOPLE)
    assert list(np.flatnonzero(np.isnan(counts["positives"]))) == list(range(30, 60))
    assert not counts["tests"][30:].any()
    frame.loc[32::3, "positives"] = 1
    assert list(daily_counts(frame, PEOPLE)["positives"]) == list(frame["positives"])


def test_a_blank_is_taken_from_the_known_cases_only_if_they_add_up():
    frame = daily().assign(recovered=3 * np.arange(40))
    frame["active"] = frame["positives"].cumsum() - frame["recovered"]
    blanked = frame.assign(positives=frame["positives"].where(frame.index != 9))
    assert list(daily_counts(blanked, PEOPLE)["positives"]) == list(frame["positives"])
    assert np.isnan(
        daily_counts(blanked.assign(active=np.rint(0.9 * frame["active"])), PEOPLE)["positives"][9]
    )
