"""The core of every filter here: many normal beliefs about one vector, and the steps that change them.

The paper's filter has a belief for each run, and the filter for reports one for each hypothesis about noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..kernels.covariance import condition, propagate
from ..kernels.symbols import triangle_places

Places = Sequence[int] | Any


@dataclass
class Measurement:
    """A weighted sum of slots: its covariance with each slot, its variance, and its sensitivity."""

    shared: Array
    variance: Array
    errors: Array


class Gaussians:
    """Arrays that go in and out have a row for each belief. `mean` and `sensitivity` may be changed in place.

    `rows` is the storage, laid out for the kernels and as `Dynamics` integrates it: the mean, `gap` rows that
    are the caller's, and the covariance's upper triangle.

    Parameters that are not estimated are taken as they are declared. `sensitivity` has how far the truth
    would lie from the mean if each of these `doubts` were off: a consider analysis, as in orbit
    determination.
    """

    def __init__(self, mean: Array, covariance: Array, doubts: int = 0, gap: int = 0):
        beliefs, self.size = mean.shape
        self._upper, self.places = np.triu_indices(self.size), triangle_places(self.size, self.size + gap)
        triangle = covariance.transpose(1, 2, 0)[self._upper]
        self.rows = np.ascontiguousarray(np.vstack([mean.T, np.zeros((gap, beliefs)), triangle]))
        self._triangle, self._diagonal = self.rows[self.size + gap :], np.diagonal(self.places)
        self._sensitivity = np.zeros((self.size, doubts, beliefs))
        self.mean: Array = self.rows[: self.size].T
        self.sensitivity: Array = self._sensitivity.transpose(2, 0, 1)

    def covariance(self) -> Array:
        """A copy, of shape (beliefs, slots, slots)."""
        return np.asarray(self.rows.T[:, self.places])

    def variances(self) -> Array:
        """A copy of its diagonal, with no negative rounding."""
        return np.asarray(np.maximum(self.rows[self._diagonal], 0.0).T)

    def measure(self, slots: int | Places, slopes: Any = None) -> Measurement:
        """One slot, or the sum of several times their `slopes`, which may differ between the beliefs."""
        shared, errors = self.rows[self.places[slots]], self._sensitivity[slots]
        if slopes is None:
            return Measurement(shared.T, shared[slots].copy(), errors.copy().T)
        slopes = np.atleast_2d(slopes).T
        shared, errors = ((slopes[:, None] * each).sum(axis=0) for each in (shared, errors))
        return Measurement(shared.T, (slopes * shared[slots]).sum(axis=0), errors.T)

    def update(self, measured: Measurement, surprise: Array, weight: Array) -> None:
        """Learn that a measurement was `surprise` more than expected. `weight` is one over that's variance.

        One measurement at a time gives the same as all at once, with no matrix to invert.
        """
        shared, errors = np.ascontiguousarray(measured.shared.T), np.ascontiguousarray(measured.errors.T)
        condition(self.rows, self.places, self._sensitivity, shared, errors, surprise, weight)

    def predict(self, targets: Places, sources: Places, jacobian: Array, after: Array | None = None) -> None:
        """The `targets` become a function of the `sources`, with the value `after`, or else a linear one."""
        targets, sources = np.asarray(targets), np.asarray(sources)
        slopes = np.empty((len(targets), len(sources), len(self.mean)))
        slopes.transpose(2, 0, 1)[:] = jacobian
        self.rows[targets] = (slopes * self.rows[sources]).sum(axis=1) if after is None else after.T
        work = np.zeros((len(targets), self.size + self._sensitivity.shape[1], len(self.mean)))
        propagate(self.rows, self.places, self._sensitivity, targets, sources, slopes, work)

    def disturb(self, effects: Array) -> None:
        """Add independent chances of variance 1. `effects` has a column for each, on the first slots."""
        size = effects.shape[1]
        # Each entry off the diagonal comes twice, and is stored once.
        self.rows[self.places[:size, :size]] += (effects @ effects.transpose(0, 2, 1)).transpose(1, 2, 0)

    def blur(self, slots: int | slice, variance: Array | float) -> None:
        """Add to the variance of each of these slots."""
        self.rows[self._diagonal[slots]] += np.transpose(variance)

    def confine(self, widest: Array) -> None:
        """Shrink each variance to at most `widest`, and keep the correlations."""
        excess, (left, right) = (self.variances() / widest).T, self._upper
        if excess.max() > 1:
            shrink = np.maximum(excess, 1.0) ** -0.5
            self._triangle *= shrink[left] * shrink[right]

    def mend(self, tolerance: float) -> None:
        """Where a variance is below minus `tolerance`, drop the covariance's negative part."""
        broken = np.flatnonzero(self.rows[self._diagonal].min(axis=0) < -tolerance)
        values, vectors = np.linalg.eigh(self.covariance()[broken])
        mended = (vectors * np.maximum(values, 0)[:, None]) @ vectors.transpose(0, 2, 1)
        self._triangle[:, broken] = mended.transpose(1, 2, 0)[self._upper]
