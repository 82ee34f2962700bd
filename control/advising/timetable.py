"""On how many days of the week a programme tests."""

import numpy as np

from ..arrays import Array

# Two holidays can fall a week apart, so a third week is asked too, where there is one.
_FEWEST_WEEKS, _WEEKS = 2, 3
# A day with at most this share of its week's daily mean has next to no tests.
_IDLE = 0.15


def testing_days(tests: Array) -> int:
    """Seven, less the weekdays that were idle in each of the last weeks with tests."""
    weeks = tests[len(tests) % 7 :].reshape(-1, 7)
    recent = weeks[weeks.any(axis=1)][-_WEEKS:]
    if len(recent) < _FEWEST_WEEKS:
        return 7
    idle = recent <= _IDLE * recent.mean(axis=1, keepdims=True)
    return 7 - int(np.count_nonzero(idle.all(axis=0)))
