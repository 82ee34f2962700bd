"""Lists with one row for each test: counted by day, and never quoted."""

import json
from collections import Counter
from datetime import date, datetime, timedelta

import numpy as np
import pytest

from epiarc import InputError
from epiarc.counts.tables import tally

RANDOM = np.random.default_rng(0)
TIMES = sorted(datetime(2021, 3, 5) + timedelta(minutes=int(m)) for m in RANDOM.integers(0, 16 * 1440, 400))
KINDS = RANDOM.choice(3, 400, p=[0.1, 0.85, 0.05]).tolist()
TESTS = Counter(time.date() for time, kind in zip(TIMES, KINDS, strict=True) if kind < 2)
POSITIVES = Counter(time.date() for time, kind in zip(TIMES, KINDS, strict=True) if kind == 0)
HEADER = ["Sample no", "Name", "DOB", "Collected", "Result"]
WORDS = ("Detected", "Not detected", "Inconclusive")


def listing(words=WORDS, stamp=str, header=HEADER):
    people = [(7700100 + k, f"Zz{k % 40}", date(1987, 6, 1 + k % 28)) for k in range(400)]
    return [
        header,
        *([*who, stamp(t), words[kind]] for who, t, kind in zip(people, TIMES, KINDS, strict=True)),
    ]


def assert_counted(frame):
    days = sorted(TESTS)
    assert list(frame["date"].dt.date) == days
    assert (list(frame["tests"]), list(frame["positives"])) == (
        [TESTS[d] for d in days],
        [POSITIVES[d] for d in days],
    )
    assert_private(str(frame.attrs))


def assert_private(text):
    assert not any(secret in text.casefold() for secret in ("zz", "7700", "1987"))


@pytest.fixture(autouse=True)
def _short_batches(monkeypatch):
    monkeypatch.setattr(tally, "_BATCH", 70)
    monkeypatch.setattr(tally, "_MOST_DISTINCT", 20)


@pytest.mark.parametrize(
    "words",
    [
        WORDS,
        ("POSITIVE", " negative ", "Invalid"),
        ("Pos", "Neg", ""),
        ("P", "N", "pending"),
        ("+", "-", "void"),
        ("SARS-CoV-2 RNA detected (Ct 24)", "SARS-CoV-2 NOT DETECTED", "Quantity not sufficient"),
        ("Reactive", "Non-reactive", "Equivocal"),
        ("Presumptive positive", "Undetected", "Indeterminate"),
        ("positiv", "negativ", "n/a"),
        ("DETECTED", "NOT_DETECTED", "REJECTED"),
        (1, 0, ""),
    ],
    ids=str,
)
def test_the_usual_words_for_a_result(read, words):
    frame = read(listing(words))
    assert_counted(frame)
    assert f"{KINDS.count(2)} in all" in frame.attrs["warnings"][0]


@pytest.mark.parametrize(
    "stamp",
    [
        *(
            lambda time, spelling=spelling: time.strftime(spelling)
            for spelling in (
                *("%Y-%m-%dT%H:%M:%S.123-08:00", "%m/%d/%Y %I:%M %p", "%d.%m.%Y, %H:%M", "%H:%M %d/%m/%y"),
                *("%a %b %d %H:%M:%S EST %Y", "%Y%m%d%H%M", "%d %B %Y at %I%p", "%d/%m/%Y %Hh%M"),
            )
        ),
        lambda time: (time - datetime(1899, 12, 30)) / timedelta(1),
        lambda time: (time - datetime(1970, 1, 1)) // timedelta(seconds=1),
    ],
    ids=lambda stamp: str(stamp(TIMES[0])),
)
def test_times_of_day(read, stamp):
    assert_counted(read(listing(stamp=stamp)))


SAVED = {
    "workbook": {"Tests": listing(stamp=lambda time: time)},
    "json": json.dumps([dict(zip(HEADER, map(str, line), strict=True)) for line in listing()[1:]]),
    "by name": [HEADER, *sorted(listing()[1:], key=lambda line: line[1])],
    "foreign header": [line[:2] + line[3:] for line in listing(header=["Nr", "Wer", "", "Wann", "Befund"])],
    "flags": listing(("yes", "no", ""), header=[*HEADER[:4], "Positive"]),
    "numbered tests": listing(header=["Test no", *HEADER[1:]]),
    "numbered cases": listing(header=["Case no", *HEADER[1:]]),
    "a number that is no count": [
        [*line, k % 37 or "Number"] if k < 37 else [*line, 5] for k, line in enumerate(listing())
    ],
    "title and footer": [["Exported by Zz1"], *listing()[:90], *listing()[:1], *listing()[90:], ["400 rows"]],
    "counted already": [["date", "result", "count"]]
    + [
        [*row, n]
        for row, n in Counter((t.date(), WORDS[k]) for t, k in zip(TIMES, KINDS, strict=True)).items()
    ],
}


@pytest.mark.parametrize("way", SAVED)
def test_any_way_of_listing_counts_the_same(read, way):
    assert_counted(read(SAVED[way]))


def test_other_words_are_asked_about(read):
    lines = listing(("R", "G", "void"))
    with pytest.raises(InputError, match=f"not understood in {400 - KINDS.count(2)} rows.*--result"):
        read(lines)
    assert_counted(read(lines, results={"r": "Positive", "G": "negative"}))


def test_the_day_of_collection_is_offered_first(second_attempt):
    lines = [
        ["Result date", *HEADER],
        *([t + timedelta(1), *line] for t, line in zip(TIMES, listing()[1:], strict=True)),
    ]
    assert_counted(second_attempt(lines)[1])


def test_a_day_without_rows_had_no_tests(read):
    frame = read([line for line in listing() if "03-09" not in line[3]]).set_index("date")
    assert frame.loc["2021-03-09", "tests"] == 0
    assert np.isnan(frame.loc["2021-03-09", "positives"])


def test_a_list_of_pools(read):
    frame = read([[*line, 8 if k else "Pool size"] for k, line in enumerate(listing())])
    assert frame["tests"].sum() == 8 * TESTS.total()
    assert 1 < frame["positives"].sum() / POSITIVES.total() < 1.2


def changed(column, value):
    lines = listing()
    lines[30][column] = value
    return lines


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (changed(4, "Zz7"), {}, "not understood in 1 row, as on line 31"),
        (changed(4, "not positive"), {}, "not understood"),
        (changed(3, "Zz7"), {}, "Line 31: the cell is not a date"),
        (changed(3, "1987-06-03"), {}, "line 31"),
        (listing()[1:], {}, "no header"),
        ([line[:2] + line[4:] for line in listing()[1:]], {}, "no header"),
        (listing(), {"where": {"name": "nobody"}}, "no row has Name"),
        (listing(), {"columns": {"date": "Name"}}, "Line 2: the cell is not a date"),
        (listing(("R", "G", "X"), header=[*HEADER[:4], "Ampel"]), {}, "--column result="),
        ([line[:4] for line in listing()], {}, "--column result="),
        (
            [line[:4] for line in listing()],
            {"columns": {"tests": "Sample no", "positives": "Name"}},
            "the cell under",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_no_message_shows_a_name_or_an_identifier(read, content, options, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(content, **options)
    assert_private(str(refusal.value).partition("read_counts(")[0].rpartition("counts.dat")[2])
