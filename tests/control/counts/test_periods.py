"""Totals over known periods, dated and padded in many ways, must come back with those periods."""

from datetime import date, timedelta
from itertools import accumulate, pairwise

import numpy as np
import pandas as pd
import pytest

from epiarc import InputError
from epiarc.counts.daily import daily_counts

MONDAY = date(2020, 11, 9)
WEEKS = [7] * 12
IRREGULAR = [4, 9, 3, 7, 12, 2, 6, 5, 10, 3, 8, 4]


def periods(lengths, start=MONDAY):
    """The first and last day, tests and positives of each period."""
    random = np.random.default_rng(0)
    edges = [start + timedelta(days) for days in accumulate([0, *lengths])]
    return [
        (first, after - timedelta(1), int(random.poisson(600 * n)), int(random.poisson(4 * n)))
        for (first, after), n in zip(pairwise(edges), lengths, strict=True)
    ]


def table(header, dating, rows):
    return [
        [*header.split(","), "tests", "positives"],
        *([*np.atleast_1d(dating(a, b)), n, y] for a, b, n, y in rows),
    ]


def padded(rows, end, filler=0):
    lines = [["date", "tests", "positives"]]
    for row in rows:
        days = pd.date_range(row[0], row[1]).date
        lines += [[day, *(row[2:] if day == row[end] else (filler, filler))] for day in days]
    return lines


def found(frame):
    rows = frame[["date", "period_days", "tests", "positives"]].itertuples(index=False)
    return [(last.date() - timedelta(days - 1), last.date(), n, y) for last, days, n, y in rows]


WEEKLY = {
    "week_ending": lambda a, b: b,
    "Week Ending Date": lambda a, b: f"{b:%m/%d/%Y}",
    "W/E": lambda a, b: f"{b:%d-%b-%y}",
    "Week commencing": lambda a, b: f"{a:%d/%m/%Y}",
    "Week of": lambda a, b: a,
    "weekStart": lambda a, b: a,
    "Week": lambda a, b: a,
    "report date": lambda a, b: b,
    "date": lambda a, b: f"Week of {a:%B %d, %Y}",
    "Date": lambda a, b: f"w/e {b:%d %b %Y}",
    "week": lambda a, b: f"{a:%G-W%V}",
    "Semaine": lambda a, b: f"{a:%GW%V}",
    "year_week": lambda a, b: f"{a:%G-%V}",
    "yearweek": lambda a, b: f"{a:%G%V}",
    "KW": lambda a, b: f"{a:KW %V/%G}",
    "Report date,Week ending": lambda a, b: [b + timedelta(2), b],
    "Fecha inicio,Fecha fin": lambda a, b: [a, b],
    "Year,Week": lambda a, b: [f"{a:%G}", f"{a:%V}"],
    "ISO year,ISO week": lambda a, b: [f"{a:%G}", f"W{a:%V}"],
    "Year,Date": lambda a, b: [f"{a:%G}", f"Week {a:%V}"],
    "Week no.,Week ending": lambda a, b: [str((a - MONDAY).days // 7 + 1), str(b)],
    "Week,Dates": lambda a, b: [str((a - MONDAY).days // 7 + 1), f"{a:%b %d} - {b:%b %d, %Y}"],
}
RANGES = {
    "from,to": lambda a, b: [a, b],
    "Start date,End date": lambda a, b: [f"{a:%d.%m.%Y}", f"{b:%d.%m.%Y}"],
    "period": lambda a, b: f"{a} to {b}",
    "date": lambda a, b: f"{a}/{b}",
    "Date range": lambda a, b: f"{a:%m/%d/%y}-{b:%m/%d/%y}",
    "Dates": lambda a, b: f"{a:%b %d}\N{EN DASH}{b.day if a.month == b.month else f'{b:%b %d}'}, {b.year}",
    "When": lambda a, b: f"{a.day if a.month == b.month else f'{a:%d %B}'}-{b:%d %B %Y}",
    "Zeitraum": lambda a, b: f"{a:%d.%m.}-{b:%d.%m.%Y}",
}
YEARLESS = {
    "date": lambda a, b: f"{a:%b} {a.day} - {b:%b} {b.day}",
    "dates": lambda a, b: f"{a:%b} {a.day}-{b.day if a.month == b.month else f'{b:%b} {b.day}'}",
    "Period": lambda a, b: f"{a.month}/{a.day}-{b.month}/{b.day}",
    "Week": lambda a, b: f"Week {(a - MONDAY).days // 7 + 1} ({a:%d %b} - {b:%d %b})",
    "week ending": lambda a, b: f"{b:%a} {b.day}/{b.month}",
    "Week beginning": lambda a, b: f"{a:%d-%b}",
    "ISO week": lambda a, b: f"{a:%V}",
}


@pytest.mark.parametrize("header", WEEKLY)
def test_weekly_totals(read, header):
    frame = read(table(header, WEEKLY[header], periods(WEEKS)))
    assert found(frame) == periods(WEEKS)
    assert frame.attrs["reading"]["positives"]["kind"] == "weekly"
    assert any("--period first" in warning for warning in frame.attrs["warnings"]) == (
        header == "report date"
    )


@pytest.mark.parametrize("lengths", [WEEKS, IRREGULAR, [1] * 9 + [7] * 4 + [1] * 5], ids=str)
@pytest.mark.parametrize("header", RANGES)
def test_ranges(read, header, lengths):
    assert found(read(table(header, RANGES[header], periods(lengths)))) == periods(lengths)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("header", YEARLESS)
def test_dates_without_a_year_ask_for_it_and_run_across_new_year(read, header, step):
    lines = table(header, YEARLESS[header], periods(WEEKS)[::step])
    with pytest.raises(InputError, match="--year"):
        read(lines)
    assert found(read(lines, year=2020)) == periods(WEEKS)


def test_the_weeks_of_the_cdc_start_on_sunday(read):
    # Its calendar for 2021 has week 1 ending on 9 January.
    lines = [["MMWR year", "MMWR week", "tests", "positives"], *([2021, k, 900, 5 - k] for k in (1, 2, 3))]
    assert found(read(lines))[0] == (date(2021, 1, 3), date(2021, 1, 9), 900, 4)


@pytest.mark.parametrize("spelling", ["%Y-%m", "%B %Y"])
def test_monthly_totals(read, spelling):
    months = periods([30, 31, 31, 28, 31, 30, 31], date(2020, 11, 1))
    assert found(read(table("Month", lambda a, b: a.strftime(spelling), months))) == months


MIXED = [[7] * 5 + [1] * 20, [1] * 21 + [7] * 5, [1] * 14 + [7] * 4 + [1] * 14, [7] * 3 + [1] * 14 + [7] * 3]


@pytest.mark.parametrize("end", [0, 1], ids=["first", "last"])
@pytest.mark.parametrize("lengths", [IRREGULAR, *MIXED], ids=str)
def test_the_sizes_show_by_which_end_totals_are_dated(read, lengths, end):
    rows = periods(lengths)
    for lines in (table("date", lambda *ends: ends[end], rows), padded(rows, end), padded(rows, end, "")):
        frame = read(lines)
        assert found(frame) == rows
        assert f"dated by the {['first', 'last'][end]} day" in frame.attrs["reading"]["tests"]["periods"]


@pytest.mark.parametrize("end", [0, 1], ids=["first", "last"])
@pytest.mark.parametrize("padding", ["none", "zeros", "repeats"])
def test_running_totals_that_are_updated_weekly(read, end, padding):
    rows = periods(WEEKS)
    lines = padded(rows, end)
    sums = np.cumsum([line[1:] for line in lines[1:]], axis=0).tolist()
    lines[1:] = [
        [line[0], *(total if line[1] or padding == "repeats" else (0, 0))]
        for line, total in zip(lines[1:], sums, strict=True)
        if line[1] or padding != "none"
    ]
    lines[0][1:] = "cumulative tests", "cumulative cases"
    assert found(read(lines, period=["first", "last"][end])) == rows


def test_a_missing_week_is_a_gap_and_a_double_one_is_a_total(read):
    rows = periods(WEEKS)
    kept = rows[:5] + rows[6:]
    assert found(read(table("week ending", lambda a, b: b, kept))) == kept
    rows = periods([7] * 5 + [14] + [7] * 5)
    assert found(read(table("week ending", lambda a, b: b, rows))) == rows


@pytest.mark.parametrize("slip", [10, -10])
def test_a_mistyped_week_is_refused(read, slip):
    lines = table("week ending", lambda a, b: b, periods(WEEKS))
    lines[5][0] += timedelta(slip)
    with pytest.raises(InputError, match="on line 6 stands where a week is missing"):
        read(lines)


def test_padding_after_the_last_total_is_not_a_week_without_tests(read):
    rows = periods(WEEKS)
    assert found(read(padded(rows, 1)[:-3])) == rows[:-1]
    assert found(read(padded(rows, 1), until=rows[-1][0] + timedelta(3))) == rows[:-1]


@pytest.mark.parametrize("weekdays", [(0, 3), (0, 2, 4), (0, 1), (0, 1, 2, 3, 4)], ids=str)
def test_testing_on_some_weekdays_makes_no_totals(read, weekdays):
    rows = [row for row in periods([1] * 56) if row[0].weekday() in weekdays]
    assert found(read(table("date", lambda a, b: a, rows)).dropna()) == rows


def test_twice_weekly_totals_show_by_their_sizes(read):
    rows = periods([3, 4] * 8)
    assert found(read(table("date", lambda a, b: b, rows))) == rows


def test_days_and_then_iso_weeks(read):
    rows = periods([1] * 14 + [7] * 3)
    assert found(read(table("date", lambda a, b: a if a == b else f"{a:%G-W%V}", rows))) == rows


def test_what_was_read_can_be_saved_and_read_again(read):
    frame = read(table("period", RANGES["period"], periods([7, 1, 1, 30, 2, 7])))
    assert read(frame.to_csv()).equals(frame)


def test_one_testing_day_a_week_can_be_declared(read):
    rows = periods([1] * 56)[::7]
    frame = read(table("date", lambda a, b: a, rows), period="day")
    assert found(frame.dropna()) == rows
    assert frame["tests"].sum() == sum(row[2] for row in rows)


@pytest.mark.parametrize("filler", ["", 0])
@pytest.mark.parametrize("weekly", [1, 2], ids=["tests", "positives"])
def test_one_column_weekly_and_the_other_daily(read, weekly, filler):
    days = pd.DataFrame(periods([1] * 56)).drop(columns=0).to_numpy()
    lines, sums = days.copy(), days[:, 1:].reshape(8, 7, 2).sum(axis=1)
    lines[:, weekly] = filler
    lines[6::7, weekly] = sums[:, weekly - 1]
    frame = read([["date", "tests", "positives"], *lines.tolist()])
    by_week = frame.set_index("date")[["tests", "positives"]].resample("W").sum()
    np.testing.assert_allclose(by_week, sums.astype(float))
    assert set(frame["period_days"]) == {1 if weekly == 1 else 7}


def test_a_period_that_ends_before_it_starts(read):
    lines = table("from,to", RANGES["from,to"], periods(WEEKS))
    lines[4][1] -= timedelta(30)
    with pytest.raises(InputError, match=r"Line 5: .* is no period"):
        read(lines)


def test_ranges_that_overlap(read):
    rows = periods(WEEKS)
    assert found(read(table("period", lambda a, b: f"{a - timedelta(1)} - {b}", rows))) == rows
    with pytest.raises(InputError, match=r"lines 2, 3, .* overlap"):
        read(table("period", lambda a, b: f"{a - timedelta(7)} - {b}", rows))


def test_a_dataframe_gives_its_periods_in_three_ways():
    rows = pd.DataFrame(periods(WEEKS), columns=["first", "date", "tests", "positives"])
    weeks = pd.period_range(MONDAY, periods=12, freq="W")
    for frame in (rows, rows.assign(period_days=7), rows.assign(date=weeks)):
        counts = daily_counts(frame, 10_000)
        assert (counts.start, list(counts.periods)) == (MONDAY, [0, 0, 0, 0, 0, 0, 7] * 12)
        np.testing.assert_allclose(counts["positives"], np.repeat(rows["positives"] / 7, 7))


@pytest.mark.parametrize("kept", [0.9, 0.6, 0.4])
def test_daily_rows_with_many_missing_are_no_totals(kept):
    rows = pd.DataFrame(periods([1] * 120), columns=["first", "date", "tests", "positives"])
    for seed in range(5):
        counts = daily_counts(rows.sample(frac=kept, random_state=seed).sort_index(), 10_000)
        assert set(counts.periods) == {1}


@pytest.mark.parametrize("days", [30, 90])
@pytest.mark.parametrize(
    ("week", "scatter"), [([1] * 7, 0), ([1] * 7, 0.3), ([1.3, 1.2, 1, 1, 0.9, 0.4, 0.3], 0.15)], ids=str
)
def test_uneven_daily_rows_with_half_missing_are_no_totals(days, week, scatter):
    random = np.random.default_rng(0)
    for missing in np.linspace(0.4, 0.6, 20):
        tests = random.poisson(600 * np.resize(week, days) * random.lognormal(0, scatter, days))
        rows = pd.DataFrame({"date": pd.date_range(MONDAY, periods=days), "tests": tests, "positives": 4})
        assert set(daily_counts(rows[random.random(days) > missing], 10_000).periods) == {1}


@pytest.mark.parametrize("lengths", [[2, 4, 1, 3, 2, 5, 3, 2], [1] * 12 + [3] + [1] * 12], ids=str)
def test_short_totals_that_show_by_their_sizes(read, lengths):
    assert found(read(table("date", lambda a, b: b, periods(lengths)))) == periods(lengths)


def test_one_week_among_daily_rows_and_two_weekends_without(read):
    rows = [
        row
        for row in periods([1] * 15 + [7] + [1] * 11)
        if row[0].weekday() < 5 or row[0] > date(2020, 11, 23)
    ]
    frame = read(table("date", lambda a, b: b, rows))
    assert found(frame.dropna()) == rows
    assert list(frame["tests"][frame["positives"].isna()]) == [0] * 4
