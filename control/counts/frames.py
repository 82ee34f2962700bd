"""Checks on a DataFrame of reports, and its columns laid out on the calendar."""

from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError
from .wording import list_days

REQUIRED = ("tests", "positives")
COLUMNS = (*REQUIRED, "active", "recovered", "serology_tests", "serology_positives")
MOST_DAYS = 20_000
# A few rows this far from all others have a mistyped year.
_STRAY_DAYS, _STRAY_ROWS = 300, 2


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


def is_long(days: list[date]) -> bool:
    """Whether so many days repeat that the rows must be of several places or groups."""
    repeated = len(days) - len(set(days))
    return repeated >= 3 and repeated > len(set(days)) / 4


def by_day(frame: pd.DataFrame) -> tuple[date, dict[str, Array], dict[str, list[date]]]:
    """The first day, each column with NaN for missing days, and sentences about the days that repeat."""
    found = _named_columns(frame)
    if len(frame) > 2 * MOST_DAYS:
        raise InputError(f"The table has {len(frame):,} rows; the limit is {MOST_DAYS:,} days of one place.")
    stamps = found.pop("date")
    numbers = {name: _numbers(name, column) for name, column in found.items()}
    for name in [name for name, values in numbers.items() if np.isnan(values).all()]:
        if name in REQUIRED:
            raise InputError(f"The column of {name} has no values.")
        del numbers[name]
    table = np.column_stack(list(numbers.values()))
    used = ~(stamps.isna().to_numpy() & np.isnan(table).all(axis=1))
    days, table = [as_day(stamp, "date") for stamp in stamps[used]], table[used]
    if days[0] > days[-1]:
        # Of two rows for one day the later counts, which is the upper one when the newest come first.
        days, table = days[::-1], table[::-1]
    _check_calendar(days)
    start = min(days)
    calendar = np.full(((max(days) - start).days + 1, len(numbers)), np.nan)
    seen: set[date] = set()
    same: list[date] = []
    differing: list[date] = []
    for day, row in zip(days, table, strict=True):
        kept = calendar[(day - start).days]
        if day in seen:
            (differing if np.any(np.abs(kept - row) > 0) else same).append(day)
        seen.add(day)
        np.copyto(kept, row, where=~np.isnan(row))
    repeats = {
        "Repeated days: the rows for {days} agree, and were counted once.": same,
        "Repeated days: the rows for {days} differ; the later was taken as a correction.": differing,
    }
    return start, dict(zip(numbers, calendar.T.copy(), strict=True)), repeats


def _named_columns(frame: pd.DataFrame) -> dict[str, "pd.Series[Any]"]:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"The counts must be a pandas DataFrame, not {type(frame).__name__}.")
    found = {}
    for label, column in frame.items():
        name = "_".join(str(label).casefold().split())
        if name in found:
            raise InputError(f"The table has two columns named {name!r}.")
        if name in ("date", *COLUMNS):
            found[name] = column
    dated = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex)
    if "date" not in found and (dated or str(frame.index.name).casefold() == "date"):
        found["date"] = frame.index.to_series()
    for name in ("date", *REQUIRED):
        if name not in found:
            raise InputError(f"The table has no column {name!r}. Rename one: frame.rename(columns=...).")
    if frame.empty:
        raise InputError("The table has no rows of counts.")
    return {name: found[name] for name in ("date", *COLUMNS) if name in found}


def _numbers(name: str, column: "pd.Series[Any]") -> Array:
    values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    for row in np.flatnonzero(~np.isfinite(values) & column.notna().to_numpy())[:1]:
        raise InputError(f"{name}: {column.iloc[row]!r} in row {column.index[row]} is not a count.")
    return values


def _check_calendar(days: list[date]) -> None:
    if is_long(days):
        raise InputError(
            f"The table has {len(days):,} rows for {len(set(days)):,} days, as if it held several places or "
            "groups. Keep the rows of one, or add them up."
        )
    ordered = sorted(set(days))
    steps = np.diff([day.toordinal() for day in ordered])
    for place in np.flatnonzero(steps > _STRAY_DAYS):
        stray = min(ordered[: place + 1], ordered[place + 1 :], key=len)
        if len(stray) <= _STRAY_ROWS:
            raise InputError(f"{list_days(stray)} is {steps[place]:,} days from the other dates. Correct it.")
    if ordered[-1] - ordered[0] >= timedelta(days=MOST_DAYS):
        raise InputError(
            f"The dates run from {ordered[0]} to {ordered[-1]}; the limit is {MOST_DAYS:,} days."
        )
    if len(steps) and steps.min() >= 7:
        raise InputError(f"The rows are {steps.min()} or more days apart. Advice needs daily counts.")
