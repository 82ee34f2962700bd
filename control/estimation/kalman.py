"""The extended Kalman filter of Acemoglu et al., with process noise B / N, kept within the feasible set."""

import numpy as np
from numpy.typing import ArrayLike

from epiarc.estimation.estimate import Estimate
from epiarc.estimation.knowledge import Knowledge
from epiarc.estimation.projection import project
from epiarc.estimation.window import Window
from epiarc.modelling.model import Array

# An innovation with less variance than this, in people squared, says nothing that is not known already.
_SINGULAR = 1e-9
# An unknown parameter stays within this factor of its first guess, where its drift cannot die away or explode.
_FARTHEST = 30.0


class Filter:
    """One filter for each run. `noise` is R: the variance of each observed state, in the model's units."""

    def __init__(self, knowledge: Knowledge, runs: int, noise: ArrayLike = 0.0):
        self.dynamics = dynamics = knowledge.dynamics
        census, symbols = dynamics.census, dynamics.symbols
        mean, covariance = knowledge.prior()
        self.rows = np.repeat(dynamics.pack(mean[:, None], covariance[..., None]), runs, axis=1)
        self.mean, self._covariance = self.rows[: dynamics.size], self.rows[dynamics.controls.stop :]
        self._noise = np.broadcast_to(noise, len(census.observed))
        self._totals = [mean[group].sum() for group in census.closed]
        self._diagonal = np.diagonal(symbols.places)
        self._widest = np.full((dynamics.size, 1), np.inf)
        self._widest[census.compartments] = (census.population / census.scale) ** 2
        specs = {p.name: p for p in dynamics.declaration.parameters}
        ranges = []
        for name, guess in zip(dynamics.unknown, mean[len(census.names) :], strict=True):
            least, most = sorted((guess / _FARTHEST, guess * _FARTHEST))
            ranges.append((max(least, specs[name].lower), min(most, specs[name].upper)))
        self._ranges = np.reshape(ranges, (-1, 2, 1))
        self._window = Window(dynamics, *ranges[0]) if knowledge.estimator == "window" else None

    def estimate(self) -> Estimate:
        """A copy of the present belief."""
        return Estimate(self.dynamics.names, self.rows.copy(), self.dynamics.symbols.places)

    def variances(self) -> Array:
        """Shape (names, runs)."""
        return np.maximum(self.rows[self._diagonal], 0.0)

    def predict(self, day: int, controls: ArrayLike) -> None:
        """Go on to the next day."""
        rows, (left, right) = self.rows, self.dynamics.symbols.upper
        rows[self.dynamics.controls] = controls
        before = rows.copy()
        if self._window:
            self._window.remember(before)
        self.dynamics.advance(rows, day, day + 1, self.dynamics.step(rows, day) / self._refinement())
        if not np.isfinite(rows.sum()):
            # A rate has no value there, such as a root of a count that a step took below zero.
            np.copyto(rows, before, where=~np.isfinite(rows.sum(axis=0)))
        variances = rows[self._diagonal]
        if (variances > self._widest).any():
            # Unobserved growth would take the doubt far beyond the number of people there are.
            shrink = np.sqrt(1 / np.maximum(variances / self._widest, 1.0))
            self._covariance *= shrink[left] * shrink[right]

    def update(self, day: int, counts: Array) -> None:
        """Take in the observed states, of shape (observed, runs). NaN stands for a missing count.

        One count at a time gives the same result as all at once, and has no matrix to invert.
        """
        census, places = self.dynamics.census, self.dynamics.symbols.places
        left, right = self.dynamics.symbols.upper
        pinned = np.zeros(self.mean.shape, dtype=bool)
        for k, count, noise in zip(census.observed, counts, self._noise, strict=True):
            column, seen = self.rows[places[k]], ~np.isnan(count)
            variance = column[k] + noise
            gain = column / np.where(seen & (variance > _SINGULAR / census.units[k] ** 2), variance, np.inf)
            self.mean += gain * np.where(seen, count - self.mean[k], 0.0)
            self._covariance -= gain[left] * column[right]
            pinned[k] = seen & (noise == 0)
        self._mend()
        self.mean[census.observed] = np.where(pinned[census.observed], counts, self.mean[census.observed])
        project(self.mean, pinned, census.compartments, zip(census.closed, self._totals, strict=True))
        parameters = self.mean[len(census.names) :]
        if self._window:
            parameters[0] = self._window.fit(day, self.mean)
        elif len(parameters):
            np.clip(parameters, self._ranges[:, 0], self._ranges[:, 1], out=parameters)

    def _refinement(self) -> float:
        """A count leaves little of a vague belief's variance, and the integrator's error must be less than that."""
        census = self.dynamics.census
        variances = self.variances()[census.compartments] * census.scale**2
        vagueness = variances / (self.mean[census.compartments] * census.scale + np.sqrt(variances) + 1)
        return float(np.clip((vagueness.max() / 20) ** 0.25, 1.0, 30.0))

    def _mend(self) -> None:
        """Drop the negative part of any covariance that errors have given one, or it would grow."""
        census, symbols = self.dynamics.census, self.dynamics.symbols
        variances = self.rows[self._diagonal[census.compartments]] * census.scale**2
        if (broken := np.flatnonzero(variances.min(axis=0) < -1e-3)).size:
            values, vectors = np.linalg.eigh(self.rows[:, broken][symbols.places].transpose(2, 0, 1))
            mended = (vectors * np.maximum(values, 0)[:, None]) @ vectors.transpose(0, 2, 1)
            self._covariance[:, broken] = mended.transpose(1, 2, 0)[symbols.upper]
