"""Lists of days as they appear in messages."""

from collections.abc import Iterable
from datetime import date

_RUNS_SHOWN = 6


def list_days(days: Iterable[date]) -> str:
    """`3 days (2021-01-05 to 2021-01-06, 2021-02-01)`, cut short if there are many."""
    ordered = sorted(set(days))
    if len(ordered) == 1:
        return str(ordered[0])
    runs: list[list[date]] = []
    for day in ordered:
        if runs and (day - runs[-1][1]).days == 1:
            runs[-1][1] = day
        else:
            runs.append([day, day])
    shown = [str(first) if first == last else f"{first} to {last}" for first, last in runs]
    if len(shown) > _RUNS_SHOWN:
        shown = [*shown[: _RUNS_SHOWN - 2], "...", *shown[-2:]]
    return f"{len(ordered):,} days ({', '.join(shown)})"
