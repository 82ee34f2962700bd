"""Whatever is written in a usual way reads back, and nothing else raises."""

from datetime import date, timedelta

from hypothesis import given
from hypothesis import strategies as st

from epiarc.counts import dates, numbers


@given(
    st.dates(date(1990, 1, 1), date(2060, 1, 1)),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m-%d-%y", "%y.%m.%d", "%d %b %y", "%Y%m%d"]),
)
def test_a_month_of_dates_reads_back(first, spelling):
    days = [first + timedelta(k) for k in range(32)]
    assert dates.resolve([(k, day.strftime(spelling)) for k, day in enumerate(days)], None) == days


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", " .", "'."]), st.booleans())
def test_a_grouped_number_reads_back(value, marks, decimals):
    written = f"{value:,}".replace(",", marks[0]) + (marks[1] + "00") * decimals
    assert numbers.number(written, marks[1]) == value


@given(st.text("0123456789²٣ .,-/:+eTMar", max_size=14) | st.text(max_size=8))
def test_no_cell_raises(cell):
    value = numbers.number(cell, ".")
    assert value is None or not abs(value) >= 1e15
    assert all(1900 <= day.year < 2200 for day in dates.readings(cell).values())
