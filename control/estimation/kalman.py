"""The extended Kalman filter of Acemoglu et al., with process noise B / N, kept within the feasible set."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .assimilation import condition, project, survey
from .estimate import Estimate
from .knowledge import Knowledge
from .window import Window

# An innovation with less variance than this, in people squared, says nothing that is not known already.
_SINGULAR = 1e-9
# An unknown parameter stays within this factor of its first guess, or its drift would die away or explode.
_FARTHEST = 30.0


class Filter:
    """One filter for each run. `noise` is R: the variance of each observed state, in the model's units."""

    def __init__(self, knowledge: Knowledge, runs: int, noise: ArrayLike = 0.0):
        self.dynamics = dynamics = knowledge.dynamics
        population = dynamics.population
        mean, covariance = knowledge.prior()
        self.rows = np.repeat(dynamics.pack(mean[:, None], covariance[..., None]), runs, axis=1)
        self.mean, self._covariance = self.rows[: dynamics.size], self.rows[dynamics.controls.stop :]
        self._noise = np.broadcast_to(noise, len(population.observed)).astype(float).tolist()
        self._groups = [(np.array(group), float(mean[group].sum())) for group in population.closed]
        self._compartments = np.array(population.compartments)
        self._open = [
            k for k in population.compartments if not any(k in group for group in population.closed)
        ]
        self._places, self._diagonal = dynamics.symbols.places, np.diagonal(dynamics.symbols.places)
        specs = {p.name: p for p in dynamics.declaration.parameters}
        ranges = []
        for name, guess in zip(dynamics.unknown, mean[len(population.names) :], strict=True):
            least, most = sorted((guess / _FARTHEST, guess * _FARTHEST))
            ranges.append((max(least, specs[name].lower), min(most, specs[name].upper)))
        self._ranges = np.reshape(ranges, (-1, 2, 1))
        self._window = Window(dynamics, *ranges[0]) if knowledge.estimator == "window" else None

    def estimate(self) -> Estimate:
        """A copy of the present belief."""
        return Estimate(self.dynamics.names, self.rows.copy(), self._places)

    def variances(self) -> Array:
        """Shape (names, runs)."""
        return np.asarray(np.maximum(self.rows[self._diagonal], 0.0))

    def predict(self, day: int, controls: ArrayLike) -> None:
        """Go on to the next day."""
        dynamics, rows = self.dynamics, self.rows
        rows[dynamics.controls] = controls
        least, most, vagueness = survey(rows, self._places, self._compartments, dynamics.population.scale)
        if least < -1e-3:
            self._mend()
        if most > float(dynamics.population.size) ** 2:
            self._confine()
        before = rows.copy()
        if self._window:
            self._window.remember(before)
        # A count leaves little of a vague belief's variance, and the integrator must err by less than that.
        refinement = min(max(vagueness / 20, 1.0) ** 0.25, 30.0)
        dynamics.advance(rows, day, day + 1, dynamics.step(rows, day) / refinement)
        if not np.isfinite(rows.sum()):
            # A rate has no value there, such as a root of a count that a step took below zero.
            np.copyto(rows, before, where=~np.isfinite(rows.sum(axis=0)))

    def update(self, day: int, counts: Array) -> None:
        """Take in the observed states, of shape (observed, runs). NaN stands for a missing count."""
        population, scratch = self.dynamics.population, np.empty(self.dynamics.size)
        pinned = np.zeros(self.mean.shape, dtype=bool)
        readings = list(zip(population.observed, np.ascontiguousarray(counts), self._noise, strict=True))
        for k, count, noise in readings:
            condition(self.rows, self._places, k, count, noise, _SINGULAR / population.units[k] ** 2, scratch)
        for k, count, noise in readings:
            if not noise:
                np.copyto(self.mean[k], count, where=np.isfinite(count, out=pinned[k]))
        for group, total in self._groups:
            project(self.mean, pinned, group, total)
        for k in self._open:
            np.maximum(self.mean[k], 0.0, out=self.mean[k])
        parameters = self.mean[len(population.names) :]
        if self._window:
            parameters[0] = self._window.fit(day, self.mean)
            self.rows[self._places[-1]] = 0.0
            self.rows[self._places[-1, -1]] = self._window.variance(parameters[0])
        elif len(parameters):
            np.clip(parameters, self._ranges[:, 0], self._ranges[:, 1], out=parameters)

    def _mend(self) -> None:
        """Drop the negative part of any covariance that errors have given one, or it would grow."""
        broken = np.flatnonzero(
            self.rows[self._diagonal].min(axis=0) * self.dynamics.population.scale**2 < -1e-3
        )
        values, vectors = np.linalg.eigh(self.rows[:, broken][self._places].transpose(2, 0, 1))
        mended = (vectors * np.maximum(values, 0)[:, None]) @ vectors.transpose(0, 2, 1)
        self._covariance[:, broken] = mended.transpose(1, 2, 0)[self.dynamics.symbols.upper]

    def _confine(self) -> None:
        """Unobserved growth would take the doubt far beyond the number of people there are."""
        population, (left, right) = self.dynamics.population, self.dynamics.symbols.upper
        widest = np.maximum(self.mean[self._compartments], population.size / population.scale) ** 2
        shrink = np.ones(self.mean.shape)
        shrink[self._compartments] = np.maximum(self.variances()[self._compartments] / widest, 1.0) ** -0.5
        self._covariance *= shrink[left] * shrink[right]
