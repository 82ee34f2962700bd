"""The years of dates that have none, from the order of the rows."""

from collections.abc import Sequence

import numpy as np

# A date this many days before the row above is in the next year, and not just out of order.
_NEXT_YEAR = 60
_ORDERED = 0.8
_YEAR = 366


def years_passed(days: Sequence[int]) -> list[int]:
    """For each day of the year, how many New Years lie between the earliest row and its own."""
    steps = (np.diff(days) + _YEAR // 2) % _YEAR - _YEAR // 2
    forward = np.mean(steps[steps != 0] > 0) if steps.any() else 1.0
    if forward <= 1 - _ORDERED:
        return _in_sequence(days[::-1])[::-1]
    if forward >= _ORDERED:
        return _in_sequence(days)
    # In no order, the rows start after the longest stretch of the year that has none.
    ordered = sorted(set(days))
    start = ordered[int(np.argmax(np.diff(ordered, prepend=ordered[-1] - _YEAR)))]
    return [int(day < start) for day in days]


def _in_sequence(days: Sequence[int]) -> list[int]:
    passed, now, seen = [], days[0], {days[0]}
    for day in days:
        step = (day - now + _NEXT_YEAR) % _YEAR - _NEXT_YEAR
        # A long leap to a date that has been before is the start of another group's rows.
        now += step - _YEAR * (step > _NEXT_YEAR and now + step - _YEAR in seen)
        seen.add(now)
        passed.append((now - 1) // _YEAR)
    earliest = min(passed)
    return [count - earliest for count in passed]
