"""The reports in a user's DataFrame."""

from dataclasses import replace
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError
from .reports import COLUMNS, MOST_DAYS, REQUIRED, Reports

PERIOD_DAYS = "period_days"


def as_day(value: Any, what: str) -> date:
    """A date from a date, a time stamp or ISO text. The hour and the time zone are dropped."""
    try:
        if isinstance(value, str):
            value = datetime.fromisoformat(value.strip())
        elif isinstance(value, np.datetime64):
            value = pd.Timestamp(value)
        elif isinstance(value, pd.Period):
            value = value.start_time
        if isinstance(value, date) and value is not pd.NaT:
            return date(value.year, value.month, value.day)
    except ValueError:
        pass
    raise InputError(f"{what}: {value!r} is not a date. Give a date object or text such as 2021-03-31.")


def reports_in(frame: pd.DataFrame) -> Reports:
    """The rows of a DataFrame with the standard columns. `period_days`, or pandas' periods, mark totals."""
    found = _named_columns(frame)
    if len(frame) > 2 * MOST_DAYS:
        raise InputError(f"The table has {len(frame):,} rows; the limit is {MOST_DAYS:,} days of one place.")
    columns = {name: _numbers(name, found[name]) for name in COLUMNS if name in found}
    used = ~(found["date"].isna().to_numpy() & np.isnan(list(columns.values())).all(axis=0))
    stamps = list(found["date"][used])
    first = np.array([as_day(stamp, "date").toordinal() for stamp in stamps], dtype=np.int64)
    last = first.copy()
    for row, stamp in enumerate(stamps):
        if isinstance(stamp, pd.Period):
            last[row] = stamp.end_time.toordinal()
    reports = Reports(
        [label.date() if isinstance(label, datetime) else label for label in frame.index[used]],
        first,
        last,
        {name: values[used] for name, values in columns.items()},
        {name: name for name in columns},
        "stated" if (last > first).any() else None,
    )
    return (
        over_periods(reports, _numbers(PERIOD_DAYS, found[PERIOD_DAYS])[used])
        if PERIOD_DAYS in found
        else reports
    )


def over_periods(reports: Reports, days: Array) -> Reports:
    """Rows that say how many days they cover are counts over those days, as `read_counts` returns them."""
    if not np.all((days >= 1) & (days <= np.minimum(reports.last, MOST_DAYS)) & (days == np.floor(days))):
        raise InputError(f"{PERIOD_DAYS} must be whole numbers of days, from 1 to {MOST_DAYS:,}.")
    kinds = {name: name == "recovered" for name in COLUMNS}
    return replace(reports, first=reports.last - days.astype(np.int64) + 1, period="stated", cumulative=kinds)


def _named_columns(frame: pd.DataFrame) -> dict[str, "pd.Series[Any]"]:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"The counts must be a pandas DataFrame, not {type(frame).__name__}. epiarc.read_counts reads a "
            "file."
        )
    found = {}
    for label, column in frame.items():
        name = "_".join(str(label).casefold().split())
        if name in found:
            raise InputError(f"The table has two columns named {name!r}.")
        if name in ("date", PERIOD_DAYS, *COLUMNS):
            found[name] = column
    dated = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex)
    if "date" not in found and (dated or str(frame.index.name).casefold() == "date"):
        found["date"] = frame.index.to_series()
    if missing := [f"no column {name!r}" for name in ("date", *REQUIRED) if name not in found]:
        raise InputError(f"The table has {' and '.join(missing)}. Rename one: frame.rename(columns=...).")
    if frame.empty:
        raise InputError("The table has no rows of counts.")
    return found


def _numbers(name: str, column: "pd.Series[Any]") -> Array:
    values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    for row in np.flatnonzero(~np.isfinite(values) & column.notna().to_numpy())[:1]:
        raise InputError(f"{name}: {column.iloc[row]!r} in row {column.index[row]} is not a count.")
    return values
