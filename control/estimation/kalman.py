"""The extended Kalman filter of Acemoglu et al., with process noise B / N, kept within the feasible set.

It is the noise-free use of `Gaussians`: one belief for each run, whose reports are the observed states
themselves. As in the paper, its prediction integrates the covariance's differential equation. After each
update, the estimate is projected onto the states with no negative compartment, the right total and the
observed counts.

It differs from the printed filter:

- The first row of C picks i_d, not r_u.
- The innovation is y - Cx - c, not y - Cx.
- The predicted covariance is P(t_k+1), not P(t_k).
- With R = 0 the innovation's covariance can be singular, so it is not inverted. Counts are taken one at a
  time, and one that is known already is skipped.
- Taken at an estimate of no infections, B would give no noise. It is taken at no less than half a person,
  and at about one deviation while the estimate is vague.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .estimate import Estimate
from .feasible_set import project, survey
from .gaussians import Gaussians
from .knowledge import Knowledge
from .likelihood import weigh_normal
from .window import Window

# An innovation with less variance than this, in people squared, says nothing that is not known already.
_SINGULAR = 1e-9
# An unknown parameter stays within this factor of its first guess, or its drift would die away or explode.
_FARTHEST = 30.0
# A variance below minus this, in people squared, is more than rounding, and would grow.
_BROKEN = 1e-3


class Filter:
    """One filter for each run. `noise` is R: the variance of each observed state, in the model's units."""

    def __init__(self, knowledge: Knowledge, runs: int, noise: ArrayLike = 0.0):
        self.dynamics = dynamics = knowledge.dynamics
        population = dynamics.population
        mean, covariance = knowledge.prior()
        copies = np.tile(mean, (runs, 1)), np.tile(covariance, (runs, 1, 1))
        self._beliefs = Gaussians(*copies, gap=len(dynamics.declaration.controls))
        self.rows, self.mean, self._places = self._beliefs.rows, self._beliefs.mean.T, self._beliefs.places
        self._noise = np.broadcast_to(noise, len(population.observed)).astype(float).tolist()
        self._groups = [(np.array(group), float(mean[group].sum())) for group in population.closed]
        self._compartments = np.array(population.compartments)
        self._open = [
            k for k in population.compartments if not any(k in group for group in population.closed)
        ]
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
        return self._beliefs.variances().T

    def predict(self, day: int, controls: ArrayLike) -> None:
        """Go on to the next day."""
        dynamics, rows = self.dynamics, self.rows
        rows[dynamics.controls] = controls
        least, most, vagueness = survey(rows, self._places, self._compartments, dynamics.population.scale)
        if least < -_BROKEN:
            self._beliefs.mend(_BROKEN / dynamics.population.scale**2)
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
        population, beliefs = self.dynamics.population, self._beliefs
        pinned = np.zeros(self.mean.shape, dtype=bool)
        readings = list(zip(population.observed, np.ascontiguousarray(counts), self._noise, strict=True))
        for k, count, noise in readings:
            measured, singular = beliefs.measure(k), _SINGULAR / population.units[k] ** 2
            beliefs.update(measured, *weigh_normal(count - self.mean[k], measured.variance + noise, singular))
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

    def _confine(self) -> None:
        """Unobserved growth would take the doubt far beyond the number of people there are."""
        population, widest = self.dynamics.population, np.full(self.mean.shape, np.inf)
        everyone = population.size / population.scale
        widest[self._compartments] = np.maximum(self.mean[self._compartments], everyone) ** 2
        self._beliefs.confine(widest.T)
