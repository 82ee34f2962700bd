"""Whatever is written in a usual way reads back, and nothing else raises."""

from datetime import date, timedelta

from hypothesis import given, settings
from hypothesis import strategies as st

from epiarc.counts.tables import numbers, spans


@settings(max_examples=40)
@given(
    st.dates(date(1990, 1, 1), date(2060, 1, 1)),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m-%d-%y", "%y.%m.%d", "%d %b %y", "%Y%m%d"]),
)
def test_a_month_of_dates_reads_back(read, first, spelling):
    days = [first + timedelta(k) for k in range(32)]
    lines = [["date", "tests", "positives"], *([day.strftime(spelling), 9, 1] for day in days)]
    assert list(read(lines)["date"].dt.date) == days


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", " .", "'."]), st.booleans())
def test_a_grouped_number_reads_back(value, marks, decimals):
    written = f"{value:,}".replace(",", marks[0]) + (marks[1] + "00") * decimals
    assert numbers.number(written, marks[1]) == value


@given(st.text("0123456789²٣ .,-/:+eTMarW", max_size=14) | st.text(max_size=8))
def test_no_cell_raises(cell):
    value = numbers.number(cell, ".")
    assert value is None or not abs(value) >= 1e15
    assert all(
        0 <= (last - first).days < spans.LONGEST_RANGE for first, last in spans.readings(cell).values()
    )
