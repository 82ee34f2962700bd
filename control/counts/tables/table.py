"""The reports in a table of counts."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..formats.sheet import Row, Sheet
from ..frames import PERIOD_DAYS, over_periods
from ..inquiry import Inquiry, UnclearCountsError
from ..layout import Layout
from ..reports import MOST_DAYS, REQUIRED, Integers, Reports
from . import guesses, headers, sums
from .choice import COUNTED, Chooser
from .dating import Dating
from .derived import with_standard_columns
from .groups import grouped, settle_groups
from .selection import column_named, dated
from .timeline import timeline_of

LARGEST_TABLE = 100_000_000
MOST_ROWS, MOST_SUMMED_ROWS, MOST_CELLS = 2 * MOST_DAYS, 500_000, 10_000_000
_ROLLING = re.compile(r"rolling|\b(7|14) ?(d|days?)\b|(last|past) week")


def reports_in_table(
    sheet: Sheet,
    rows: Iterator[Row],
    dating: Dating,
    found: Mapping[str, list[int]],
    layout: Layout,
    inquiry: Inquiry,
) -> Reports:
    """One row for each row of the table, or with `--sum` for each date."""
    if sheet.size > LARGEST_TABLE:
        raise InputError(
            f"The file is larger than the limit of {LARGEST_TABLE / 1e6:g} MB for a table of counts."
        )
    header = sheet.header
    summed = [column_named(header, name, "--sum") for name in layout.sum]
    width = max(place for place, name in enumerate(header) if name) + 1
    most = min(MOST_SUMMED_ROWS if summed else MOST_ROWS, MOST_CELLS // width)
    read = list(islice(rows, most))
    counted = {place for role in COUNTED for place in found[role]}
    hinted = {
        k for k, name in enumerate(header) for role in ("tests", "positives") if guesses.hints_at(name, role)
    }
    counted = counted or hinted - set(dating.places) or set(range(width)) - set(dating.places)
    kept, summed = settle_groups(
        header, dated(read, sheet, dating, counted, inquiry), dating, summed, counted, inquiry
    )
    if len(read) == most and not any(question.keyword == "where" for question in inquiry.questions):
        raise InputError(
            f"The file has {most:,} rows or more; the limit is {MOST_DAYS:,} days of one place, "
            f"{MOST_SUMMED_ROWS:,} rows with --sum, and {MOST_CELLS:,} cells."
        )
    groups = grouped(kept, summed)
    try:
        timeline = timeline_of([(line, dating.stamp(cells)) for line, cells in kept], dating, layout, inquiry)
    except InputError as error:
        # The columns may be unclear too, and can be judged without the dates.
        inquiry.fault(str(error))
        timeline = None
    days = timeline.last if timeline else np.ones(len(kept), dtype=np.int64)
    order = np.concatenate(
        [np.array(rows)[np.argsort(days[rows], kind="stable")] for rows in groups.values()]
    )
    chooser = Chooser(sheet, kept, days, order, found, layout, inquiry)
    places = chooser.places({*dating.places, *summed})
    parts = {role: list(map(chooser.values, terms)) for role, terms in places.items()}
    if timeline is None:
        raise UnclearCountsError("", inquiry.questions)
    names = {role: "+".join(header[place] for place in terms) for role, terms in places.items()}
    if inquiry.questions and any(np.isnan(parts[role]).all() for role in REQUIRED if role in parts):
        raise UnclearCountsError("", inquiry.questions)
    columns = sums.across_columns(parts, names, days, inquiry)
    _warn_of_averages(columns, names, days, inquiry)
    reports = Reports([line for line, _ in kept], timeline.first, days, columns, names, timeline.period)
    if PERIOD_DAYS in columns:
        reports = over_periods(reports, columns[PERIOD_DAYS])
    reports = with_standard_columns(reports, layout.pool_size, inquiry)
    if not summed:
        return reports
    adding = f"added up over {', '.join(repr(header[place]) for place in summed)}"
    methods = {name: ", ".join(filter(None, (reports.methods.get(name), adding))) for name in reports.columns}
    reports = replace(reports, methods=methods)
    return (
        sums.by_date(reports)
        if set(summed) & set(dating.places)
        else sums.across_rows(reports, groups, inquiry)
    )


def _warn_of_averages(
    columns: Mapping[str, Array], names: Mapping[str, str], days: Integers, inquiry: Inquiry
) -> None:
    for role, values in columns.items():
        if role.endswith("positives") and np.any(np.abs(values - np.round(values)) > 1e-6):
            inquiry.warnings.append(
                f"{names[role]!r} has fractions. Averaged counts make the intervals too narrow."
            )
        elif _ROLLING.search(headers.plain(names[role])) and np.any(np.diff(np.unique(days)) == 1):
            inquiry.warnings.append(
                f"{names[role]!r} is named as if it covered several days, but was read as each day's own "
                "count."
            )
