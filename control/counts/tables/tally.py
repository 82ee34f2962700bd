"""Counting a list that has one row for each test, without holding it.

Its rows are about people. Only dates and results are kept, and no message shows a cell.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from operator import itemgetter

import numpy as np

from ...errors import InputError
from ..formats.sheet import Cell, Row
from ..inquiry import Inquiry, Question
from ..layout import Layout
from ..reports import MOST_DAYS, Reports
from . import dates, numbers
from .dating import Dating, Stamp
from .derived import with_standard_columns
from .listing import Listing
from .results import MEANINGS, POSITIVE, VOID, flag, meaning_of
from .sums import by_date
from .timeline import timeline_of

_BATCH = 5_000
# Distinct rows are merged by day whenever there are this many.
_MOST_DISTINCT = 50_000
_MOST_WORDS = 12
_LINES_KEPT = 12
_TIME = re.compile(r"[T ]\d\d?:\d\d[^\n/]{0,22}?(?:[-+]\d\d:?\d\d)?$(?<![ ,]\d{4})", re.MULTILINE)


def reports_in_list(
    header: Sequence[str],
    rows: Iterator[Row],
    dating: Dating,
    listing: Listing,
    layout: Layout,
    inquiry: Inquiry,
) -> Reports:
    """The tests and positives of each date. A test without a result detects nobody, so it is not counted."""
    tally = _Tally(header[listing.result], dating, layout)
    wanted = [place for place in (listing.result, listing.count) if place is not None]
    pick = itemgetter(*dating.places, *wanted)
    while batch := [(line, *pick(cells)) for line, cells in islice(rows, _BATCH)]:
        lines, *cells = zip(*batch, strict=True)
        stamps = map(_without_times, cells[: len(dating.places)])
        results, counts, *_ = *cells[len(dating.places) :], (1,) * len(lines)
        tally.add(list(zip(*stamps, results, counts, strict=True)), lines)
    tally.merge()
    tally.report(inquiry)
    if not tally.days:
        raise InputError(
            f"No row has both a date in {dating.name!r} and a result in {header[listing.result]!r}."
        )
    stamps_found = [(line, stamp) for stamp, (line, _) in tally.days.items()]
    timeline = timeline_of(stamps_found, dating, layout, inquiry)
    rows_seen, positive_rows, people, positives = np.array([sums for _, sums in tally.days.values()]).T
    columns = {"tests": people, "positives": positives}
    method = "counted from one row for each test"
    if listing.pooled:
        size = 1 if listing.count is not None else layout.pool_size or 1
        columns = {"pools": rows_seen, "people_in_pools": people * size, "positive_pools": positive_rows}
        method = "counted from one row for each pool"
    elif listing.count is not None:
        method = f"added up from {header[listing.count]!r}"
    named = dict.fromkeys(columns, header[listing.result])
    lines = tuple(line for line, _ in stamps_found)
    reports = by_date(Reports(lines, timeline.first, timeline.last, columns, named))
    reports = with_standard_columns(reports, None, inquiry)
    # Rows that are counts already may be totals of any kind. Single tests are of their own day.
    single = listing.count is None or listing.pooled
    return replace(
        reports,
        period=timeline.period or ("day" if single else None),
        methods=dict.fromkeys(reports.columns, method),
        cumulative=dict.fromkeys(reports.columns, False) if single else {},
        complete=True,
    )


class _Tally:
    """`days` has, for each stamp, its first line and its rows, positive rows, tests and positives."""

    def __init__(self, name: str, dating: Dating, layout: Layout):
        self.days: dict[Stamp, tuple[int, list[float]]] = {}
        self._name, self._dating, self._layout = name, dating, layout
        self._seen: Counter[tuple[Cell, ...]] = Counter()
        self._lines: dict[tuple[Cell, ...], int] = {}
        # For each kind of row that is not counted, how many there are, and some of their lines.
        self._left: dict[str, tuple[float, list[int]]] = {}
        # These may be personal, so they are for a form to show, and never go into a message.
        self._unknown: dict[str, None] = {}

    def add(self, rows: list[tuple[Cell, ...]], lines: Sequence[int]) -> None:
        self._seen.update(rows)
        if len(self._seen) > len(self._lines):
            for row, line in zip(rows, lines, strict=True):
                self._lines.setdefault(row, line)
        if len(self._seen) > _MOST_DISTINCT:
            self.merge()

    def merge(self) -> None:
        for row, times in self._seen.items():
            stamp, (result, cell), line = row[:-2], row[-2:], self._lines[row]
            kind = meaning_of(result, self._layout.results) or flag(result)
            count = numbers.number(cell, self._layout.decimal or ".")
            if stamp not in self.days and not any(map(str.isdigit, " ".join(map(str, stamp)))):
                # A repeated header or a footnote has no result either.
                if kind and not _is_blank(result):
                    self._leave("undated", times, line)
            elif kind is None:
                self._leave("unknown", times, line)
                if len(self._unknown) < _MOST_WORDS:
                    self._unknown[str(result).strip()] = None
            elif count is None or not count >= 0:
                self._leave("uncounted", times, line)
            elif kind == VOID:
                if self._dating.is_date(stamp) if _is_blank(result) and stamp not in self.days else True:
                    self._leave(VOID, times * count, line)
            else:
                sums = self.days.setdefault(stamp, (line, [0.0] * 4))[1]
                for place, amount in ((0, times), (2, times * count)):
                    sums[place] += amount
                    sums[place + 1] += amount * (kind == POSITIVE)
        self._seen.clear()
        self._lines.clear()
        if len(self.days) > 2 * MOST_DAYS:
            raise InputError(
                f"{self._dating.name!r} has over {2 * MOST_DAYS:,} different dates; the limit is "
                f"{MOST_DAYS:,} days."
            )

    def report(self, inquiry: Inquiry) -> None:
        for kind, (count, lines) in self._left.items():
            rows, where = f"{count:,.0f} {'row' if count == 1 else 'rows'}", f"as on {inquiry.lines(lines)}"
            if kind == "unknown":
                inquiry.ask(
                    f"The result under {self._name!r} is not understood in {rows}, {where}. Say what each "
                    f"such word means with --result WORD={'|'.join(MEANINGS)}.",
                    "results",
                    (),
                    "WORD",
                    *(Question("", "results", MEANINGS, word) for word in self._unknown),
                )
            elif kind == "uncounted":
                inquiry.fault(f"The number of tests is missing or is not a count in {rows}, {where}.")
            elif kind == "undated":
                inquiry.warnings.append(f"Tests without a date were left out: {rows}, {where}.")
            else:
                inquiry.warnings.append(
                    "Inconclusive, invalid or pending tests were left out, as they detect nobody: "
                    f"{count:,.0f} in all."
                )

    def _leave(self, kind: str, count: float, line: int) -> None:
        before, lines = self._left.get(kind, (0, []))
        self._left[kind] = before + count, [*lines, line][:_LINES_KEPT]


def _is_blank(cell: Cell) -> bool:
    return not str(cell).strip()


def _without_times(column: Sequence[Cell]) -> Sequence[Cell]:
    """The same as `without_time` of each cell, but the usual times are cut off in one go."""
    distinct = set(column)
    if len(distinct) > len(column) / 10 and all(type(cell) is str for cell in distinct):
        cut = _TIME.sub("", "\n".join(column)).split("\n")
        column = cut if len(cut) == len(column) else column
        distinct = set(column)
    days = {cell: dates.without_time(cell) for cell in distinct}
    return list(map(days.__getitem__, column))
