"""One table, saved in many ways, must always come back as the numbers that went in."""

import csv
import io
import json
from datetime import date, datetime, timedelta

import numpy as np
import pytest

from epiarc import InputError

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


def assert_original(frame):
    found = list(frame["date"].dt.date), list(frame["tests"]), list(frame["positives"])
    assert found == (DAYS, TESTS, POSITIVES)


def grouped(mark):
    return lambda n: f"{n:,}".replace(",", mark)


SPELLINGS = [
    *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d. %m. %Y"),
    *("%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%A, %B %d, %Y", "%a %d/%m/%Y", "%d%b%Y", "%Y年%m月%d日"),
    *("%Y-%m-%dT23:30:00-08:00", "%Y-%m-%d 00:00:00.000Z", "%m/%d/%Y 6:00 PM", "%Y/%m/%d 00:00:00+00"),
]
RECORDS = [dict(zip(HEADER, line, strict=True)) for line in table(count=int)[1:]]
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
    "exponents of three digits": table(count="{:.3E}".format),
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
    "day named date": [["year", "month", "date", *HEADER[1:]]]
    + [[d.year, d.month, d.day, n, y] for d, n, y in table(day=lambda d: d)[1:]],
    "year beside the date": [["Year", *HEADER]]
    + [[2021, *line] for line in table(day=lambda d: f"{d:%b %d}")[1:]],
    "year on the first row only": [HEADER, table()[1], *table(day=lambda d: f"{d:%b %d}")[2:]],
    "week beside the date": [
        [f"{DAYS[k - 1]:%G-W%V}" if k else "week", *line] for k, line in enumerate(table())
    ],
    "time first": table(day=lambda d: f"08:30 {d:%d/%m/%Y}"),
    "dates across": [
        ["Testing, spring 2021"],
        *map(list, zip(*table(["", "Tests", "Positives"]), strict=True)),
    ],
    "one column of values": [["date", "measure", "value"]]
    + [
        [d, name, value]
        for d, n, y in table()[1:]
        for name, value in (("Tests", n), ("Positives", y), ("Deaths", 0))
    ],
    "formatted columns": text(table()).replace("\r\n", "," * 16_000 + "\r\n"),
    "json": json.dumps(RECORDS, indent=1),
    "json lines": "\n".join(map(json.dumps, RECORDS)).encode("utf-16"),
    "json in an object": json.dumps(
        {"fields": [{"name": n} for n in HEADER], "features": [{"attributes": r} for r in RECORDS]}
    ),
    "json from pandas": json.dumps(
        [r | {"date": (d - date(1970, 1, 1)).days * 86_400_000} for r, d in zip(RECORDS, DAYS, strict=True)]
    ),
    "json lists": json.dumps(table(count=int)),
    "json by date": json.dumps(
        {record["date"]: {name: record[name] for name in HEADER[1:]} for record in RECORDS}
    ),
    "marks and shares": [HEADER, *([d, f"{n}*", f"{y} (1.5%)"] for d, n, y in table()[1:])],
    "subtotals": [*table()[:8], ["Week 1 total", 9000, 40], *table()[8:]],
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
            {"dates": "dmy"},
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
            ("positives", POSITIVES),
        ),
        (
            ABANDONED,
            "stops on 2021-02-24.*positives_residents",
            {"columns": {"positives": "positives_residents"}},
            ("positives", POSITIVES),
        ),
        (
            ROUND,
            "Line 2: '1.000'.*--decimal",
            {"decimal": ",", "cumulative": {"tests": False}},
            ("tests", list(range(1000, 21000, 1000))),
        ),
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
    found = read(content, **option)
    assert list(found.assign(date=found["date"].dt.date)[expected[0]]) == expected[1]


def changed(row, column, value, lines=None):
    lines = lines or table()
    lines[row][column] = value
    return lines


HALF_CONVERTED = table(day=lambda d: datetime(d.year, d.day, d.month) if d.day <= 12 else f"{d:%d/%m/%Y}")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ([["tamponi", "positives"], [5, 1]], "(?s)No column holds dates.*recognised as tests.*read_counts"),
        ([HEADER], "no rows below the header"),
        (table()[1:], "no header"),
        (changed(3, 2, "<5"), "Line 4: '<5' under 'positives' is not a count"),
        (changed(3, 2, "inf"), "Line 4: 'inf'"),
        (changed(3, 0, "2021-02-30"), "Line 4: '2021-02-30' is not a date"),
        (changed(3, 0, "02/22/2021", table(day=lambda d: f"{d:%d/%m/%Y}")), "Line 4.*does not fit the order"),
        (changed(3, 1, "1,5", changed(4, 1, "2.5")), "decimal marks differ"),
        (text(table(count=grouped(","))).replace('"', ""), "Line 3 has more cells"),
        (text(table()).replace("2021-02-25,", '2021-02-25,"'), "line 7.*never closed"),
        (text(table()).replace("2021-03-10,", '2021-03-10,"'), "ine 20"),
        ([[*line, line[1]] if k else [*line, "positives"] for k, line in enumerate(table())], "Rename one"),
        ({"Counts": HALF_CONVERTED}, "swapped their day and month"),
        (json.dumps(RECORDS)[:-20], "record 20 is not valid JSON"),
        (json.dumps(RECORDS)[:-1], "cut off"),
        (json.dumps(RECORDS).replace("950", '"many"', 1), "Record 1: 'many'"),
        (json.dumps({"date": ["2021-03-01"], "tests": [5]}), "must hold a list of records"),
        ("// Exported\n" + json.dumps(RECORDS), "comment or a fence"),
        ("[" * 100_000, "not valid JSON"),
        (b"PK\x03\x04 and no more", "not an .xlsx workbook"),
        (b"\xd0\xcf\x11\xe0\xa1", "Save it as .xlsx or CSV"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_fault_is_named(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize("spelling", ["", "NA", "n/a", "#N/A", "-", "NULL", "NaN"])
def test_a_missing_value_is_not_zero(read, spelling):
    found = read(changed(3, 2, spelling))["positives"]
    assert list(np.flatnonzero(found.isna())) == [2]


@pytest.mark.parametrize("missing", [None, np.nan])
def test_a_missing_value_in_json(read, missing):
    found = read(json.dumps([*RECORDS[:2], RECORDS[2] | {"positives": missing}, *RECORDS[3:]]))
    assert list(np.flatnonzero(found["positives"].isna())) == [2]


def test_counts_without_a_date_are_listed(read):
    found = read(changed(3, 0, ""))
    assert len(found) == len(DAYS) - 1
    assert "line 4" in found.attrs["warnings"][0]


def test_a_rate_is_never_taken_for_a_count(read):
    with pytest.raises(InputError, match="is a rate, and the number of positives is needed"):
        read(table(["date", "tests", "positive %"]))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"year": 21}, "four digits"),
        ({"year": "2021"}, "four digits"),
        ({"period": "weekly"}, "first, last, day"),
        ({"pool_size": 0}, "people in a pool"),
        ({"columns": ["tests"]}, "takes a dict"),
        ({"results": {"D": "maybe"}}, "positive, negative, inconclusive"),
        ({"sum": "group"}, "--sum: there is no column 'group'"),
        ({"until": "2020-01-01"}, "start on 2021-02-20"),
    ],
)
def test_a_bad_argument_is_named(read, options, cause):
    with pytest.raises(InputError, match=cause):
        read(table(), **options)


def test_one_message_has_every_question_and_ends_with_a_call_that_works(second_attempt):
    lines = [
        [f"{day:%d.%m.}", group, f"{k % 4 + 1}.000", 5 * k % 7]
        for k, day in enumerate(SHORT)
        for group in ("Staff", "Students")
    ]
    message, frame = second_attempt([["Tag", "Gruppe", "Abstriche", "Neue Fälle"], *lines], decimal="comma")
    for option in ("--sum Gruppe", "--dates dmy", "--year", "--column tests=", "--column positives="):
        assert option in message
    assert [(day.month, day.day) for day in frame["date"]] == [(day.month, day.day) for day in SHORT]
    assert list(frame["positives"]) == [2 * (5 * k % 7) for k in range(9)]


def test_one_message_has_every_fault(read):
    lines = changed(3, 2, "<5", changed(5, 2, "few", changed(6, 1, "many", changed(9, 0, "2021-02-31"))))
    with pytest.raises(InputError, match=r"(?s)Line 10: '2021-02-31'.*Line 7: 'many'.*Line 4: '<5'.*line 6"):
        read(lines)


def test_a_misspelt_header_is_replaced_in_the_call(second_attempt):
    assert_original(second_attempt(table(["date", "tamponi", "positives"]), columns={"tests": "tampoi"})[1])


@pytest.mark.parametrize("word", ["Given", "done", "run", "taken"])
def test_tests_are_recognised_by_what_was_done_with_them(read, word):
    assert list(read(table(["Date", f"Tests {word}", "Positive Results"]))["tests"]) == TESTS


@pytest.mark.parametrize(
    ("name", "cell", "options"),
    [
        ("Positivity Rate", "0.17%", {}),
        ("Positivity Rate", "0.17%", {"columns": {"positives": "Positivity Rate"}}),
        ("% pos", 1.7, {}),
        ("Share found", "0,17 %", {"columns": {"positives": "Share found"}}),
        ("Positive", "0.17%", {}),
    ],
)
def test_a_rate_in_the_place_of_positives_has_its_remedy(read, name, cell, options):
    with pytest.raises(InputError, match="named Positives that holds the tests times the rate") as refusal:
        read([["date", "tests", name], *([*row[:2], cell] for row in table()[1:])], **options)
    assert [question.keyword for question in refusal.value.questions] == [""]
