"""The nearest state that could be true."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from epiarc.modelling.model import Array


def project(
    states: Array, pinned: NDArray[np.bool_], compartments: list[int], groups: Iterable[tuple[list[int], float]]
) -> None:
    """Move each column, in place, to the nearest one with no negative compartment and each group at its total.

    Pinned entries were observed exactly, and stay.
    """
    for group, total in groups:
        values, free = states[group], ~pinned[group]
        room = total - np.where(free, 0.0, values).sum(axis=0)
        # Shift the free ones alike; drop those that go below zero; repeat. That ends at the projection.
        kept = free
        for _ in group:
            shift = (room - (values * kept).sum(axis=0)) / np.maximum(kept.sum(axis=0), 1)
            dropped = kept & (values + shift < 0)
            if not dropped.any():
                break
            kept = kept & ~dropped
        states[group] = np.where(free, (values + shift) * kept, values)
    states[compartments] = np.maximum(states[compartments], 0.0)
