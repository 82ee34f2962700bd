"""Integrate with LSODA, and report a failure as a value."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import odeint

from ..arrays import Array
from ..rebinding import rebound

# `odeint` warns when it fails. SciPy's other ways to LSODA do too, and return to Python far more often.
_quiet_odeint = rebound(odeint, warnings=SimpleNamespace(warn=lambda *_, **__: None))
# LSODA takes a time that it may not pass as reached when it is within 100 roundings of time plus step.
_ROUNDING = 400 * np.finfo(float).eps


class Integration(NamedTuple):
    """A row for each time that was reached, from the first: the state, and the evaluations so far."""

    states: Array
    evaluations: NDArray[np.intp]


def integrate(
    rates: Callable[[Array, float], Array],
    state: Array,
    times: Array,
    *,
    rtol: ArrayLike,
    atol: ArrayLike,
    most_steps: int,
    overshoot: bool = True,
) -> Integration:
    """Follow `rates(x, t)` through rising times, with at most `most_steps` from each to the next.

    A failure gives fewer rows than times. Without `overshoot`, `rates` is not called past the last time.
    """
    end = None if overshoot else times[-1:]
    states, info = _quiet_odeint(
        rates, state, times, rtol=rtol, atol=atol, tcrit=end, mxstep=most_steps, full_output=True
    )
    slack = 0.0 if overshoot else _ROUNDING * max(abs(times[0]), abs(times[-1]))
    arrived = info["tcur"] >= np.minimum(times[1:], times[-1] - slack)
    # What follows the first failure was never written.
    count = len(arrived) if arrived.all() else int(arrived.argmin())
    return Integration(states[: count + 1], np.concatenate([[0], info["nfe"][:count]]))
