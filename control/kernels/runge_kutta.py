"""The classical Runge-Kutta method on all runs at once, for a mean and, if wanted, its covariance."""

import math
from typing import Any

from ..arrays import Array
from .cache import kernel
from .formula import evaluate

_NODES = (0.0, 0.5, 0.5, 1.0, 0.0)
_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)


@kernel
def integrate(
    address: int,
    terms: Any,
    moving: Any,
    knots: Array,
    shared: Array,
    rows: Array,
    work: Array,
    start: float,
    end: float,
    longest: float,
) -> None:
    """Move the `moving` ones of `rows` from one time to another.

    Their slope is the formula at `address`, to whose row i each (i, j, k) of `terms` adds its row j times row
    k of the state. `shared` has a row for the time before each knot. `work` holds three scratch arrays.
    """
    stage, total, slope = work[0], work[1], work[2]
    size, runs = rows.shape
    piece = 0
    for i in range(size):
        for run in range(runs):
            stage[i, run] = rows[i, run]
    while start < end:
        while knots[piece] <= start:
            piece += 1
        stop = min(end, knots[piece])
        steps = math.ceil((stop - start) / longest)
        width = (stop - start) / steps
        for step in range(steps):
            for i in moving:
                summed, staged, base = total[i], stage[i], rows[i]
                for run in range(runs):
                    staged[run] = summed[run] = base[run]
            for node in range(4):
                shared[piece, 0] = start + (step + _NODES[node]) * width
                for i in moving:
                    rate = slope[i]
                    for run in range(runs):
                        rate[run] = 0.0
                evaluate(address, shared[piece], stage, slope)
                for term in range(len(terms)):
                    target, left, right = slope[terms[term, 0]], slope[terms[term, 1]], stage[terms[term, 2]]
                    for run in range(runs):
                        target[run] += left[run] * right[run]
                weight, ahead = width * _WEIGHTS[node], width * _NODES[node + 1]
                for i in moving:
                    summed, staged, base, rate = total[i], stage[i], rows[i], slope[i]
                    for run in range(runs):
                        summed[run] += weight * rate[run]
                    for run in range(runs):
                        staged[run] = base[run] + ahead * rate[run]
            for i in moving:
                summed, base = total[i], rows[i]
                for run in range(runs):
                    base[run] = summed[run]
        start = stop


@kernel
def trace(
    address: int,
    terms: Any,
    moving: Any,
    knots: Array,
    shared: Array,
    rows: Array,
    work: Array,
    start: float,
    longest: float,
    control: int,
    later: Array,
    watched: int,
    out: Array,
) -> None:
    """Write the formula at `watched` to `out` after each day. Row `control` goes on with `later`."""
    piece = 0
    for day in range(len(out)):
        if day > 0:
            for run in range(rows.shape[1]):
                rows[control, run] = later[day - 1]
        integrate(address, terms, moving, knots, shared, rows, work, start + day, start + day + 1, longest)
        while knots[piece] <= start + day + 1:
            piece += 1
        shared[piece, 0] = start + day + 1
        evaluate(watched, shared[piece], rows, out[day])
