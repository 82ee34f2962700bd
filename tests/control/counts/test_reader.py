"""One table, saved in many ways, must always come back as the numbers that went in."""

import csv
import io
import zipfile
from datetime import date, datetime, timedelta

import numpy as np
import pytest
from openpyxl import Workbook

from epiarc import InputError
from epiarc.counts import rows, selection
from epiarc.counts.reader import Layout, read_table

DAYS = [date(2021, 2, 20) + timedelta(k) for k in range(20)]
TESTS = [950 + 137 * (k * 7 % 11) for k in range(20)]
POSITIVES = [k * 5 % 13 for k in range(20)]
HEADER = ["date", "tests", "positives"]


def table(header=HEADER, day=date.isoformat, count=str, days=DAYS):
    return [header, *([day(d), count(n), count(y)] for d, n, y in zip(days, TESTS, POSITIVES, strict=False))]


def text(lines, separator=","):
    out = io.StringIO()
    csv.writer(out, delimiter=separator).writerows(lines)
    return out.getvalue()


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, **layout):
        path = tmp_path / "counts.dat"
        if isinstance(content, dict):
            book = Workbook()
            book.remove(book.active)
            for title, lines in content.items():
                sheet = book.create_sheet(title)
                for line in lines:
                    sheet.append(line)
            book.save(path)
        else:
            content = text(content) if isinstance(content, list) else content
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, Layout(**layout))

    return save_and_read


def assert_original(found):
    frame = found.frame.sort_values("date")
    assert (list(frame["date"]), list(frame["tests"]), list(frame["positives"])) == (DAYS, TESTS, POSITIVES)


def grouped(mark):
    return lambda n: f"{n:,}".replace(",", mark)


SPELLINGS = [
    *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d. %m. %Y"),
    *("%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%A, %B %d, %Y", "%a %d/%m/%Y", "%d%b%Y", "%Y年%m月%d日"),
    *("%Y-%m-%dT23:30:00-08:00", "%Y-%m-%d 00:00:00.000Z", "%m/%d/%Y 6:00 PM", "%Y/%m/%d 00:00:00+00"),
]
SAVED = {
    **{spelling: table(day=lambda d, s=spelling: d.strftime(s)) for spelling in SPELLINGS},
    "ordinal": table(day=lambda d: f"{d:%B} {d.day}th, {d.year}"),
    "french": table(day=lambda d: f"{d.day} {'févr.' if d.month == 2 else 'mars'} {d.year}"),
    "serial days": table(day=lambda d: (d - date(1899, 12, 30)).days),
    "split date": [["Year", "Month", "Day", *HEADER[1:]]]
    + [[d.year, f"{d:%b}", d.day, n, y] for d, n, y in table(day=lambda d: d)[1:]],
    "day number beside a date": [[k or "day", *line] for k, line in enumerate(table())],
    "foreign date header": table(["Datum", "tests", "positives"]),
    "usual headers": table(["Specimen Date", "Number of PCR tests performed", "New_Cases"]),
    "camel case": table(["REPORTDATE ", "totalTests", "PositiveTests"]),
    "utf-16 with tabs": text(table(), "\t").encode("utf-16"),
    "mark and semicolons": text(table(count=lambda n: f"{n},0"), ";").encode("utf-8-sig"),
    "code page": ("Café données\n" + text(table(), "|")).encode("cp1252"),
    "sep line": "sep=;\n" + text(table(), ";"),
    "thousands commas": table(count=grouped(",")),
    "thousands points": text(table(count=grouped(".")), ";"),
    "thousands spaces": table(count=grouped("\N{NARROW NO-BREAK SPACE}")),
    "thousands apostrophes": table(count=grouped("'")),
    "both marks": text(table(count=lambda n: grouped(".")(n) + ",00"), ";"),
    "exponents": table(count="{:.6E}".format),
    "titles, units, totals, notes": [
        *(["Tests and positives, by date"], ["Exported", "2021-04-01"], [], HEADER, ["", "n", "n"]),
        *(*table()[1:9], ["", "", ""], HEADER, *table()[9:]),
        *(["Total", sum(TESTS), sum(POSITIVES)], ["Source: health office, 2021"]),
    ],
    "newest first": [HEADER, *table()[:0:-1]],
    "workbook": {
        "About": [["Made by", "the health office"]],
        "Counts": [["Title"], [], *table(day=lambda d: datetime(d.year, d.month, d.day), count=int)],
    },
    "daily beside its total": [
        [*line, total]
        for line, total in zip(
            table(["date", "tests", "new cases"]), ["total cases", *np.cumsum(POSITIVES)], strict=True
        )
    ],
}


@pytest.mark.parametrize("way", SAVED)
def test_any_way_of_saving_reads_the_same(read, way):
    assert_original(read(SAVED[way]))


def long_table(*regions):
    lines = [[d, name, n * (k + 1), y] for d, n, y in table(count=int)[1:] for k, name in enumerate(regions)]
    return [["date", "Region", "tests", "positives"], *lines]


SHORT = [date(2021, 3, 1) + timedelta(k) for k in range(9)]
ROUND = [HEADER, *([d, f"{k + 1}.000", 3] for k, d in enumerate(DAYS))]
TWO = [
    [*line, line[2] + "1" if k else "confirmed"] for k, line in enumerate(table(["date", "tests", "cases"]))
]
DATED_TWICE = [
    [*line, day]
    for line, day in zip(table(["test date", *HEADER[1:]]), ["report date", *DAYS[::-1]], strict=True)
]
ABANDONED = [
    [*line[:2], line[2] if k < 6 else "", line[2] if k else "positives_residents"]
    for k, line in enumerate(table())
]


@pytest.mark.parametrize(
    ("content", "cause", "option", "expected"),
    [
        (
            table(day=lambda d: f"{d:%d/%m/%Y}", days=SHORT),
            "day or the month first.*--dates dmy",
            {"order": "dmy"},
            ("date", SHORT),
        ),
        (
            long_table("Łódź", "Veneto"),
            "several values of 'Region'.*--where",
            {"where": {"REGION": " ŁÓDŹ"}},
            ("tests", TESTS),
        ),
        (
            text(long_table("Łódź", "Veneto")).encode("cp1250"),
            "--where",
            {"where": {"region": "Łódź"}},
            ("tests", TESTS),
        ),
        (
            TWO,
            "'cases', 'confirmed'.*--column positives=",
            {"columns": {"Positives": "CASES"}},
            ("positives", POSITIVES),
        ),
        (
            table(["date", "tamponi", "positives"]),
            "--column tests=.*'tamponi'",
            {"columns": {"tests": "tamponi"}},
            ("tests", TESTS),
        ),
        (
            DATED_TWICE,
            "Several columns hold dates.*--column date=",
            {"columns": {"date": "test date"}},
            ("date", DAYS),
        ),
        (
            ABANDONED,
            "stops on 2021-02-24.*positives_residents",
            {"columns": {"positives": "positives_residents"}},
            ("positives", POSITIVES),
        ),
        (ROUND, "Line 2: '1.000'.*--decimal", {"decimal": ","}, ("tests", list(range(1000, 21000, 1000)))),
        (
            {"North": table(), "South": table(days=SHORT)},
            "several sheets.*--sheet",
            {"sheet": "south"},
            ("date", SHORT),
        ),
    ],
)
def test_ambiguity_is_refused_and_the_named_option_settles_it(read, content, cause, option, expected):
    with pytest.raises(InputError, match=cause):
        read(content)
    assert list(read(content, **option).frame[expected[0]]) == expected[1]


def changed(row, column, value, lines=None):
    lines = lines or table()
    lines[row][column] = value
    return lines


HALF_CONVERTED = table(day=lambda d: datetime(d.year, d.day, d.month) if d.day <= 12 else f"{d:%d/%m/%Y}")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ([HEADER], "no rows below the header"),
        (table()[1:], "no header"),
        (changed(3, 2, "<5"), "Line 4: '<5' under 'positives' is not a count"),
        (changed(3, 2, "inf"), "Line 4: 'inf'"),
        (changed(3, 0, "2021-02-30"), "Line 4: '2021-02-30' is not a date"),
        (changed(3, 0, "02/22/2021", table(day=lambda d: f"{d:%d/%m/%Y}")), "Line 4.*does not fit the order"),
        (changed(3, 1, "1,5", changed(4, 1, "2.5")), "decimal marks differ"),
        (text(table(count=grouped(","))).replace('"', ""), "Line 3 has 4 cells"),
        (text(table()).replace("2021-02-25,", '2021-02-25,"'), "line 7.*never closed"),
        (text(table()).replace("2021-03-10,", '2021-03-10,"'), "ine 20"),
        ([[*line, line[1]] if k else [*line, "positives"] for k, line in enumerate(table())], "Rename one"),
        ({"Counts": HALF_CONVERTED}, "swapped their day and month"),
        (b"PK\x03\x04 and no more", "not an .xlsx workbook"),
        (b"\xd0\xcf\x11\xe0\xa1", "Save it as .xlsx or CSV"),
    ],
)
def test_a_fault_is_named(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize("spelling", ["", "NA", "n/a", "#N/A", "-", "NULL", "NaN"])
def test_a_missing_value_is_not_zero(read, spelling):
    found = read(changed(3, 2, spelling)).frame["positives"]
    assert list(np.flatnonzero(found.isna())) == [2]


def test_counts_without_a_date_are_listed(read):
    found = read(changed(3, 0, ""))
    assert len(found.frame) == len(DAYS) - 1
    assert "line 4" in found.warnings[0]


def test_a_rate_is_never_taken_for_a_count(read):
    with pytest.raises(InputError, match="No column is recognised as positives"):
        read(table(["date", "tests", "positive %"]))


def test_limits(read, monkeypatch):
    with pytest.raises(InputError, match="limit is 20,000 days"):
        read([HEADER, *([date(1900, 1, 1) + timedelta(k), 1, 1] for k in range(selection.MOST_ROWS + 9))])
    monkeypatch.setattr(rows, "LARGEST_FILE", 10_000)
    with pytest.raises(InputError, match="larger than the limit"):
        read(text(table()) + "\n" * 10_000)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 20_000)
    with pytest.raises(InputError, match="unpacks to more"):
        read(packed.getvalue())
