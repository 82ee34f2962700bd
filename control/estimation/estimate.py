"""What a filter believes on one day."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, suggestion

# Standard deviations on each side of a 95% interval.
WIDTH = 1.959963984540054


class Estimate(Mapping[str, Array]):
    """The mean of each state and unknown parameter, by name, in the problem's units: one value a run."""

    def __init__(self, names: Sequence[str], rows: Array, places: Any):
        self._names, self._rows, self._places = list(names), rows, places

    def __getitem__(self, name: str) -> Array:
        if name not in self._names:
            raise KeyError(f"{name!r} is not estimated. {suggestion(name, self._names)}")
        return np.array(self._rows[self._names.index(name)])

    def __iter__(self) -> Any:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    @property
    def covariance(self) -> Array:
        """Shape (names, names, runs), in the order of the names."""
        return np.asarray(self._rows[self._places])

    def deviation(self, *names: str) -> Array:
        """The standard deviation of one name, or of the sum of several."""
        for name in set(names) - set(self._names):
            raise InputError(f"{name!r} is not estimated. {suggestion(name, self._names)}")
        chosen = [self._names.index(name) for name in names]
        variance = self._rows[self._places[np.ix_(chosen, chosen)]].sum(axis=(0, 1))
        return np.asarray(np.sqrt(np.maximum(variance, 0)))


def packed(estimate: Estimate) -> Array:
    """A copy of the estimate as rows of its `Dynamics`."""
    return estimate._rows.copy()
