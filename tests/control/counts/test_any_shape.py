"""The same counts, written in a random shape, read back; and damage to any shape gives a message."""

import csv
import io
import json
from contextlib import suppress
from datetime import date, timedelta
from itertools import accumulate

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from epiarc import InputError

SPELLINGS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%B %d, %Y", "%b %d", "%d.%m."]


def dated(draw, spans):
    """Each period's cells by header, and the options that they need."""
    spelling, lengths = draw(st.sampled_from(SPELLINGS)), {(last - first).days + 1 for first, last in spans}
    ways = {"range": None, "both ends": None}
    ways |= (
        {"date": 0}
        if lengths == {1}
        else {"Week of": 0, "Week ending": 1, "ISO": None}
        if lengths == {7}
        else {}
    )
    way = draw(st.sampled_from(sorted(ways)))
    texts = [[day.strftime(spelling) for day in span] for span in spans]
    options = {"dates": "mdy" if spelling.startswith("%m") else "dmy"}
    options |= {} if "%Y" in spelling else {"year": spans[0][ways[way] or 0].year}
    if way == "ISO":
        return [{"week": f"{first:%G-W%V}"} for first, _ in spans], {}
    if way == "range":
        return [{"period": " - ".join(ends)} for ends in texts], options
    if way == "both ends":
        return [{"from": first, "to": last} for first, last in texts], options
    return [{way: ends[ways[way]]} for ends in texts], options


def counted(draw, stamps, tests, positives):
    """Records for counts by period and group, and the options that they need."""
    way = draw(st.sampled_from(["plain", "negatives", "columns", "rows", "list"]))
    if way == "list":
        words = draw(st.sampled_from([("positive", "negative"), ("Detected", "Not Detected")]))
        totals = zip(stamps, tests.sum(axis=1), positives.sum(axis=1), strict=True)
        return [s | {"result": words[int(k >= y)]} for s, n, y in totals for k in range(n)], {}
    running = draw(st.booleans())
    rows = list(
        zip(stamps, *((c.cumsum(axis=0) if running else c).tolist() for c in (tests, positives)), strict=True)
    )
    options = {"cumulative": {"tests": running, "positives": running}}
    if way == "plain":
        return [s | {"Tests": sum(n), "Cases": sum(y)} for s, n, y in rows], options
    if way == "negatives":
        return [s | {"pos": sum(y), "neg": sum(n) - sum(y)} for s, n, y in rows], options
    if way == "columns":
        options["columns"] = {"tests": "a+b", "positives": "c + d"}
        return [s | dict(zip("abcd", n + y, strict=True)) for s, n, y in rows], options
    records = [s | {"who": "AB"[g], "tests": n[g], "positives": y[g]} for s, n, y in rows for g in (0, 1)]
    return records, options | {"sum": "who"}


def saved(draw, records):
    lines = [list(records[0]), *(list(record.values()) for record in records)]
    way = draw(st.sampled_from([",", ";", "\t", "json", "xlsx"]))
    if way == "xlsx":
        return {"Sheet": lines}
    out = io.StringIO()
    if way == "json":
        json.dump(records, out)
    else:
        csv.writer(out, delimiter=way).writerows([["Screening"], []] * draw(st.integers(0, 1)) + lines)
    return out.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])))


@st.composite
def files(draw):
    """A file's content, its options, and the last day, days, tests and positives of each period."""
    random = np.random.default_rng(draw(st.integers(0, 999)))
    count = draw(st.integers(5, 20))
    lengths = draw(st.sampled_from([[1] * count, [7] * count, random.integers(2, 12, count).tolist()]))
    monday = date(2019, 12, 30) + timedelta(weeks=draw(st.integers(0, 250)))
    lasts = [monday + timedelta(days - 1) for days in accumulate(lengths)]
    tests, positives = random.integers(6, 10, (count, 2)), random.integers(1, 3, (count, 2))
    # A running total that opens with much more than the rest is rightly taken to hold earlier counts.
    tests[0], positives[0] = 1, 0
    stamps, dating = dated(
        draw, [(last - timedelta(n - 1), last) for last, n in zip(lasts, lengths, strict=True)]
    )
    records, counting = counted(draw, stamps, tests, positives)
    content = saved(draw, records[:: draw(st.sampled_from([1, -1]))])
    return content, dating | counting, [lasts, lengths, *(c.sum(axis=1).tolist() for c in (tests, positives))]


@settings(max_examples=100)
@given(files())
def test_counts_in_any_shape_read_back(read, file):
    content, options, expected = file
    frame = read(content, **options)
    frame["date"] = frame["date"].dt.date
    assert [list(frame[name]) for name in ("date", "period_days", "tests", "positives")] == expected


@settings(max_examples=100)
@given(files().filter(lambda file: isinstance(file[0], bytes)), st.randoms(use_true_random=False))
def test_a_damaged_file_gives_counts_or_a_message(read, file, random):
    content = bytearray(file[0])
    for _ in range(random.randint(1, 4)):
        place = random.randrange(len(content) + 1)
        content[place : place + random.choice([0, 1, 1, 30])] = random.choice(
            [b"", b"0", b"9", b"-", b",", b"\n", b'"']
        )
    with suppress(InputError):
        frame = read(bytes(content), **file[1])
        assert frame["date"].is_monotonic_increasing
        assert not (frame[["tests", "positives"]] < 0).any(axis=None)
