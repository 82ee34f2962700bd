"""The paper's projection onto the feasible set, and a check of the variances. Both run every day."""

import math
from typing import Any

from ..arrays import Array
from ..kernels.cache import kernel


@kernel
def project(states: Array, pinned: Any, group: Any, total: float) -> None:
    """Move each column to the nearest one in which a group has its total and nothing negative.

    Entries that are not pinned are shifted alike and cut off at zero. Starting from a shift that cuts off
    none, each pass finds the shift that would be right if those that are cut off now were all.
    """
    for run in range(states.shape[1]):
        shift = math.inf
        for _ in group:
            room, kept = total, 0
            for k in group:
                if pinned[k, run]:
                    room -= states[k, run]
                elif states[k, run] + shift > 0.0:
                    room -= states[k, run]
                    kept += 1
            if kept == 0 or room / kept == shift:
                break
            shift = room / kept
        for k in group:
            if not pinned[k, run]:
                states[k, run] = max(states[k, run] + shift, 0.0)


@kernel
def survey(rows: Array, places: Any, compartments: Any, scale: float) -> tuple[float, float, float]:
    """Over all compartments and runs, in people: the least and the most variance, and the most per person."""
    least = most = vagueness = 0.0
    for k in compartments:
        for run in range(rows.shape[1]):
            mean, variance = rows[k, run] * scale, rows[places[k, k], run] * scale * scale
            least, most = min(least, variance), max(most, variance)
            if variance > vagueness * (mean + 1.0):
                vagueness = max(vagueness, variance / (mean + math.sqrt(variance) + 1.0))
    return least, most, vagueness
