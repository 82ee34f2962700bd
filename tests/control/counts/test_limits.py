"""Limits count content, not formatting, and what is past them is refused without being held."""

import io
import tracemalloc
import zipfile
from datetime import date, timedelta

import pytest
from openpyxl import Workbook
from openpyxl.styles import PatternFill

from epiarc import InputError, read_counts
from epiarc.counts.formats import opening, workbook
from epiarc.counts.tables import table

LINES = [
    ["date", "tests", "positives"],
    *([date(2021, 3, 1) + timedelta(k), 90 + k % 4, k % 3] for k in range(30)),
]


def peak_memory(job):
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def book_with(change):
    book, saved = Workbook(), io.BytesIO()
    for line in LINES:
        book.active.append(line)
    change(book.active)
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize(
    "cells",
    [
        [(1, 2001)],
        [(row, 16_384) for row in range(1, 2000)],
        [(r, c) for r in range(1, 50) for c in range(4, 99)],
    ],
    ids=["one", "last column", "block"],
)
def test_coloured_empty_cells_count_for_nothing(read, monkeypatch, cells):
    def colour(sheet):
        for row, column in cells:
            sheet.cell(row, column).fill = PatternFill("solid", fgColor="FFFF00")

    plain = zipfile.ZipFile(io.BytesIO(book_with(lambda _: None)))
    monkeypatch.setattr(workbook, "LARGEST_CONTENT", sum(part.file_size for part in plain.infolist()) + 2000)
    assert read(book_with(colour)).equals(read(LINES))


def test_content_past_the_last_column_is_refused(read):
    for content in (
        book_with(lambda sheet: sheet.cell(1, 2001, "note")),
        [LINES[0] + ["x"] * 1998, *LINES[1:]],
    ):
        with pytest.raises(InputError, match="limit of 2,000 columns"):
            read(content)


@pytest.mark.parametrize("start", ["", "date,tests,positives\n2021-03-01,5,1\n"])
def test_an_endless_line_is_refused_without_being_held(save, start):
    path = save(start + "," * 20_000_000)

    def refuse():
        with pytest.raises(InputError, match="line longer than the limit"):
            read_counts(path)

    assert peak_memory(refuse) < 10_000_000


def test_a_list_is_not_held(save):
    def peak(rows):
        lines = (
            f"{k},2021-03-{1 + k % 20:02} 08:{k % 60:02},{'negative' if k % 7 else 'positive'}\n"
            for k in range(rows)
        )
        path = save("id,date,result\n" + "".join(lines))
        return peak_memory(lambda: read_counts(path))

    assert peak(40_000) < 1.2 * peak(20_000)


def test_too_many_days(read):
    with pytest.raises(InputError, match="limit is 20,000 days"):
        read([LINES[0], *([date(1900, 1, 1) + timedelta(k), 1, 1] for k in range(table.MOST_ROWS + 9))])


@pytest.mark.parametrize(
    ("module", "limit", "content", "cause"),
    [
        (opening, "LARGEST_FILE", LINES, "larger than the limit"),
        (table, "LARGEST_TABLE", LINES, "larger than the limit"),
        (workbook, "LARGEST_CONTENT", {"Counts": LINES}, "unpacks to more"),
        (workbook, "LARGEST_UNPACKED", {"Counts": LINES}, "unpacks to more"),
    ],
)
def test_sizes(read, monkeypatch, module, limit, content, cause):
    monkeypatch.setattr(module, limit, 300)
    with pytest.raises(InputError, match=cause):
        read(content)
