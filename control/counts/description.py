"""How each column was read, in words."""

from collections.abc import Mapping

import numpy as np

from .inquiry import Inquiry
from .repairs.periods import Calendar
from .reports import LEVELS, Integers, Reports


def reading_of(
    reports: Reports, calendar: Calendar, totals: Mapping[str, bool], inquiry: Inquiry
) -> dict[str, dict[str, str]]:
    """How each column was read. A guess at the periods is a warning too."""
    reading = {}
    for name, values in calendar.columns.items():
        lengths = calendar.lengths[name][~np.isnan(values)]
        lengths = lengths[(lengths > 1) | (calendar.columns["tests"][~np.isnan(values)] != 0)]
        weekly = len(lengths) > 0 and np.all(lengths == 7)
        kind = "weekly" if weekly else "periods" if np.any(lengths > 1) else "daily"
        kind = "level" if name not in totals else "cumulative" if totals[name] else kind
        reading[name] = {"column": reports.headers[name], "kind": kind}
        if name in reports.methods:
            reading[name]["method"] = reports.methods[name]
        if name not in LEVELS and np.any(lengths > 1):
            reading[name]["periods"] = _periods_in_words(lengths, calendar.dated)
    guessed = [how["periods"] for how in reading.values() if "periods" in how]
    if guessed and calendar.dated and reports.period is None:
        other = "last" if calendar.dated == "first" else "first"
        inquiry.warnings.append(
            f"Periods: by their spacing, the rows were read as {guessed[0]}. If totals are dated by their "
            f"{other} day, say --period {other}; if each row counts only its own day, --period day."
        )
    return reading


def _periods_in_words(lengths: Integers, dated: str | None) -> str:
    totals, days = lengths[lengths > 1], np.count_nonzero(lengths == 1)
    low, high, plural = totals.min(), totals.max(), "s" * (len(totals) > 1)
    span = f"{low} days" if low == high else f"{low} to {high} days"
    if low == high == 7:
        text = f"{len(totals):,} weekly total{plural}"
    else:
        text = f"{len(totals):,} total{plural} over {span}" + (
            ", most of them weekly" * bool(np.mean(totals == 7) > 0.5)
        )
    text += f", dated by the {dated} day" if dated else ""
    return text + (f", and {days:,} single day{'s' * int(days > 1)}" if days else "")
