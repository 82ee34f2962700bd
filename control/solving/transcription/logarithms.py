"""Compartments that span decades solve far better in logarithms."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...arrays import Array

# A lift fades by e this many times in the time that the fastest state takes to change.
FADING = 3.0


@dataclass(frozen=True)
class Logarithms:
    """Where `taken`, a state `x` is kept as `log(x + lift * exp(-FADING * t / pace))`.

    The lift is for a compartment that starts empty. It is gone before the compartment could die down again.
    """

    taken: NDArray[np.bool_]
    lift: Array
    pace: float

    @property
    def kinds(self) -> tuple[int, ...]:
        """For each state: 0 as it is, 1 in logarithms, 2 lifted too."""
        return tuple((self.taken * (1 + (self.lift > 0))).tolist())

    def of(self, values: Array, times: ArrayLike) -> Array:
        return np.where(self.taken, np.log(np.maximum(values + self._lifts(times), 1e-300)), values)

    def undone(self, values: Array, times: ArrayLike) -> Array:
        return np.where(self.taken, np.exp(np.where(self.taken, values, 0)) - self._lifts(times), values)

    def _lifts(self, times: ArrayLike) -> Array | float:
        if not self.lift.any():
            return 0.0
        return np.multiply.outer(np.exp(-FADING / self.pace * np.asarray(times)), self.lift)


def lifts(times: Array, values: Array, pace: float) -> Array:
    """A lift for each column that is filling from the very start, and otherwise zero."""
    early = values[1 : max(int(np.searchsorted(times, pace)), 3)]
    return np.asarray(np.where(early.min(axis=0) > 0, early.max(axis=0), 0.0))
