"""Settling on one column where the header offers several, or none."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from ..arrays import Array
from ..errors import InputError
from . import headers, numbers
from .rows import Row

_SHOWN = 25
# Publishers correct totals without touching the daily figures, so the two need not agree on every day.
_AGREEMENT = 0.9


def choose_column(
    role: str, header: Sequence[str], values: Mapping[int, list[float]], days: Sequence[date]
) -> int:
    """The one candidate, or the one of which all others are copies or running totals."""
    if not values:
        raise InputError(
            f"No column is recognised as {role}. Name it with --column {role}=HEADER. The file has: "
            f"{_listed(header)}."
        )
    order = np.argsort([day.toordinal() for day in days], kind="stable")
    columns = {place: np.array(column)[order] for place, column in values.items()}
    columns = {place: column for place, column in columns.items() if not np.isnan(column).all()} or columns
    for place, column in columns.items():
        if all(_follows_from(other, column) for other in columns.values()):
            return place
    names = [header[place] for place in columns]
    remedy = "Rename one." if len(set(names)) == 1 else f"Choose one with --column {role}=HEADER."
    raise InputError(f"Several columns could be the {role}: {_listed(names)}. {remedy}")


def refuse_abandoned(
    role: str, header: Sequence[str], rows: Sequence[Row], days: Sequence[date], place: int
) -> None:
    """A column that stops while one of a similar name goes on has been replaced by that one."""

    def last_day(column: int) -> date:
        filled = (
            day for day, (_, cells) in zip(days, rows, strict=True) if not numbers.is_missing(cells[column])
        )
        return max(filled, default=date.min)

    stop = last_day(place)
    if stop == date.min or (max(days) - stop).days <= 7:
        return
    words = set(headers.plain(header[place]).split())
    similar = [k for k, name in enumerate(header) if words & set(headers.plain(name).split())]
    if going := [header[k] for k in similar if (last_day(k) - stop).days > 7]:
        raise InputError(
            f"The column {header[place]!r} stops on {stop}, but the file goes on to {max(days)}. Choose with "
            f"--column {role}=HEADER among it and those that go on: {_listed(sorted(going, key=len))}."
        )


def _follows_from(other: Array, column: Array) -> bool:
    if np.array_equal(other, column, equal_nan=True):
        return True
    gaps = np.diff(other) - column[1:]
    known = ~np.isnan(gaps)
    return bool(known.any() and np.mean(gaps[known] == 0) >= _AGREEMENT)


def _listed(names: Sequence[str]) -> str:
    shown = [repr(name[:50]) for name in names if name]
    return ", ".join(shown[:_SHOWN]) + (", ..." if len(shown) > _SHOWN else "")
