"""Adding up groups, whether each has its own columns or its own rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from ...arrays import Array
from ..inquiry import Inquiry
from ..repairs.order import in_order
from ..repairs.totals import check_alike, is_total
from ..reports import REQUIRED, Integers, Mask, Reports
from ..wording import list_days
from .groups import WHOLE

# A group is the sum of the others if it equals that on this share of the days.
_AGREEMENT = 0.9
# With more cells than this, groups are batches or people, and none of them keeps a running total.
_MOST_CELLS = 5_000_000


def across_columns(
    parts: Mapping[str, list[Array]], names: Mapping[str, str], days: Integers, inquiry: Inquiry
) -> dict[str, Array]:
    """The sum of each role's columns. A group that has neither tests nor positives in a row had no tests."""
    for role, terms in parts.items():
        check_alike(terms, names[role], inquiry)
    tests, positives = (parts.get(role, []) for role in REQUIRED)
    summed = {role: np.sum(columns, axis=0) for role, columns in parts.items()}
    if len(tests) == len(positives) > 1 and not any(map(is_total, tests + positives)):
        absent = np.isnan(tests) & np.isnan(positives)
        absent &= ~absent.all(axis=0)
        summed |= {role: np.where(absent, 0, parts[role]).sum(axis=0) for role in REQUIRED}
        _report_absent(days, absent.sum(axis=0) > 0, inquiry)
    return summed


def across_rows(reports: Reports, groups: Mapping[tuple[str, ...], list[int]], inquiry: Inquiry) -> Reports:
    """One row for each date. A group without a row had no tests, unless it keeps a running total."""
    if len(groups) * len(set(reports.last.tolist())) > _MOST_CELLS or len(groups) == len(reports):
        return by_date(reports)
    parts = {name: in_order(reports.take(rows), inquiry) for name, rows in groups.items()}
    spans = sorted({*zip(reports.last.tolist(), reports.first.tolist(), strict=True)})
    row_of = {span: row for row, span in enumerate(spans)}
    lines = dict(
        zip(zip(reports.last.tolist(), reports.first.tolist(), strict=True), reports.lines, strict=True)
    )
    tables = {name: np.full((len(parts), len(spans)), np.nan) for name in reports.columns}
    for group, part in enumerate(parts.values()):
        rows = [row_of[span] for span in zip(part.last.tolist(), part.first.tolist(), strict=True)]
        for name, values in part.columns.items():
            tables[name][group, rows] = values
    kept = _without_wholes(list(parts), tables["tests"], inquiry)
    tables = {name: table[kept] for name, table in tables.items()}
    absent = np.isnan(list(tables.values())).all(axis=0)
    last, first = np.array(spans, dtype=np.int64).T
    columns, running = {}, False
    for name, table in tables.items():
        if name in ("active", "recovered") or is_total(table[np.argmax(np.nansum(table, axis=1))]):
            # A group's total is nothing before its first row, and stands still until its next.
            standing = np.nan_to_num(pd.DataFrame(table.T).ffill().to_numpy().T)
            running |= name == "tests"
        else:
            standing = np.zeros_like(table)
        columns[name] = np.where(absent.all(axis=0), np.nan, np.where(absent, standing, table).sum(axis=0))
    if not running:
        _report_absent(last, absent.sum(axis=0) % np.count_nonzero(kept) > 0, inquiry)
    return replace(reports, lines=[lines[span] for span in spans], first=first, last=last, columns=columns)


def by_date(reports: Reports) -> Reports:
    """The rows of each date added up, whatever they are."""
    _, firsts, which = np.unique(
        np.c_[reports.last, reports.first], axis=0, return_index=True, return_inverse=True
    )
    columns = {
        name: np.bincount(which.ravel(), values).astype(float) for name, values in reports.columns.items()
    }
    return replace(reports.take(firsts), columns=columns)


def _without_wholes(groups: Sequence[tuple[str, ...]], tests: Array, inquiry: Inquiry) -> Mask:
    """All groups but those that hold the sum of others, and would count everyone twice."""
    named = np.array([any(map(WHOLE.fullmatch, labels)) for labels in groups])
    kept: Mask = ~named if np.count_nonzero(~named) > 1 else np.ones(len(groups), dtype=bool)
    sums = np.nansum(tests[kept], axis=0)
    if np.count_nonzero(kept) > 2 and sums.any():
        whole = kept & (np.mean((2 * tests == sums)[:, sums > 0], axis=1) >= _AGREEMENT)
        # Groups of planned sizes such as 100, 100 and 200 add up by chance, so the tests must vary.
        if np.count_nonzero(whole) == 1 and len(set(sums.tolist())) > len(sums) / 2:
            kept &= ~whole
    if not kept.all():
        inquiry.warnings.append("The rows that hold the total of the other groups were left out of the sum.")
    return kept


def _report_absent(days: Integers, absent: Mask, inquiry: Inquiry) -> None:
    if absent.any():
        listed = list_days(map(date.fromordinal, days[absent].tolist()))
        inquiry.warnings.append(
            f"Some groups have no counts for {listed}, and were taken to have had no tests."
        )
