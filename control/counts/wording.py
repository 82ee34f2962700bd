"""Lists of days and names, and options, as they appear in messages."""

import re
import shlex
from collections.abc import Iterable, Sequence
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


def listed(items: Sequence[str], most: int = 12) -> str:
    """The items with commas, cut short if there are many."""
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def names(texts: Iterable[str], most: int = 25) -> str:
    """Users' names, each in quotation marks."""
    return listed([repr(text[:50]) for text in texts if text], most)


def quoted(argument: str) -> str:
    """An argument as a shell takes it: in double quotes where those are safe, as Windows knows no others."""
    if re.fullmatch(r"[\w@+=:,./-]+", argument):
        return argument
    return shlex.quote(argument) if re.search(r'["$`!]|\\(\\|$)', argument) else f'"{argument}"'
