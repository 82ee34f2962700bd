"""The estimator of Acemoglu et al. for a parameter that changes: least squares over the last week."""

from collections import deque

import numpy as np

from ..arrays import Array
from ..kernels.dynamics import Dynamics

DAYS = 7
_NUDGE = 1e-5
_ITERATIONS = 2
# The fit rests until the parameter accounts for this many people in a window. On fewer it is mostly noise.
_FEWEST_PEOPLE = 150.0
# A filter that took a low value for certain would ignore new cases, and the fit to it would stay low.
_DOUBT = 0.5


class Window:
    """Finds the constant value under which the equations best follow the filter's last estimates."""

    def __init__(self, dynamics: Dynamics, least: float, most: float):
        self._dynamics, self._range = dynamics, (least, most)
        self._guess = dynamics.start()[-1]
        self._past: deque[Array] = deque(maxlen=DAYS)

    def remember(self, rows: Array) -> None:
        """Keep a day's estimate, with the controls that followed it."""
        self._past.append(rows[: self._dynamics.controls.stop])

    def variance(self, value: Array) -> Array:
        """The doubt with which the filter should take a value, afresh each day."""
        return np.asarray((_DOUBT * np.maximum(np.abs(value), abs(self._guess))) ** 2)

    def fit(self, day: int, mean: Array) -> Array:
        """The value in each run, by Gauss-Newton from yesterday's, which is the last row of `mean`."""
        dynamics = self._dynamics
        value: Array = mean[-1].copy()
        if len(self._past) < DAYS:
            return value
        compartments, scale, runs = dynamics.population.compartments, dynamics.population.scale, len(value)
        targets = np.array([rows[compartments] for rows in (*self._past, mean)][1:])
        for _ in range(_ITERATIONS):
            rows = np.tile(self._past[0], 2)
            rows[dynamics.size - 1] = np.append(value, value * (1 + _NUDGE))
            path = []
            for start, past in enumerate(self._past, day - DAYS):
                rows[dynamics.controls] = np.tile(past[dynamics.controls], 2)
                dynamics.advance(rows, start, start + 1)
                path.append(rows[compartments])
            fitted, nudged = np.split(np.array(path), [runs], axis=-1)
            slopes, misses = (nudged - fitted) * (scale / _NUDGE), (targets - fitted) * scale
            telling = np.abs(slopes).max(axis=(0, 1)) * np.maximum(self._guess / value, 1) >= _FEWEST_PEOPLE
            change = (slopes * misses).sum(axis=(0, 1)) / np.where(
                telling, (slopes**2).sum(axis=(0, 1)), np.inf
            )
            value = np.clip(value * (1 + np.clip(np.nan_to_num(change), -0.5, 1.0)), *self._range)
        return value
