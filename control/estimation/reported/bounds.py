"""Keeping the beliefs within what is possible, even where the counts contradict the model."""

import math

import numpy as np

from .epidemic import FEWEST_SUSCEPTIBLE, Epidemic
from .mixture import Mixture

# Transmission this many times the declared one is taken as impossible.
MOST_TRANSMISSION = 5.0
# Once immunity has proved not to last, the susceptibles are held here, midway through what is possible.
HELD_SUSCEPTIBLE = 0.5
# The susceptibles have run out if they are fewer than the counts need, and than the second share. Where the
# counts need less than the first, transmission has died down, and few are no contradiction.
_DIED_DOWN, _FEW = 0.03, 0.2


class Bounds:
    """Each slot's mean stays from `lowest` to `highest`.

    `exhausted` is the day on which the counts ran the model out of susceptibles, if they did.
    """

    def __init__(self, epidemic: Epidemic, beliefs: Mixture):
        self._epidemic, self._beliefs, slots = epidemic, beliefs, beliefs.bank.slots
        self.exhausted: int | None = None
        infected, usual = epidemic.structure.infected, math.log(epidemic.usual_rate * epidemic.whole)
        # The least mean, the greatest, and the greatest variance.
        limits = np.tile([-np.inf, np.inf, np.inf], (slots.size, 1))
        limits[epidemic.others, 0] = 0
        limits[infected, 0] = np.log(epidemic.fewest / epidemic.scale)
        limits[infected, 1:] = math.log(0.6 * epidemic.whole / len(infected)), 4
        for name, k in epidemic.factors.items():
            limits[k] = (0.01, 0.99, 1) if name == "lateness" else (-6, 4, 1)
        limits[epidemic.contact] = usual - 7, usual + 2, 1
        limits[slots.bias :, :2] = -6, 6
        self.lowest, self.highest, self._widest = limits.T

    def enforce(self, day: int) -> None:
        """After an update on this day."""
        beliefs, infected = self._beliefs, self._epidemic.structure.infected
        np.minimum(np.maximum(beliefs.mean, self.lowest, out=beliefs.mean), self.highest, out=beliefs.mean)
        # Without counts to check it, the effect of an error would grow for ever.
        beliefs.sensitivity[:, infected] = beliefs.sensitivity[:, infected].clip(-1, 1)
        beliefs.confine(self._widest)
        if day % 7 == 0:
            beliefs.recall_lost(slice(self._epidemic.size))
        self._keep_susceptibles(day)

    def _keep_susceptibles(self, day: int) -> None:
        epidemic, mean, weights = self._epidemic, self._beliefs.mean, self._beliefs.weights
        a = epidemic.structure
        susceptible = epidemic.states(mean)[:, a.susceptible].sum(axis=1) / epidemic.whole
        if susceptible.min() > HELD_SUSCEPTIBLE:
            return
        if self.exhausted is None:
            fastest = MOST_TRANSMISSION * epidemic.usual_rate * epidemic.whole
            needed = math.exp(weights @ mean[:, epidemic.contact]) / fastest
            if needed > _DIED_DOWN and weights @ susceptible < min(needed, _FEW):
                self.exhausted = day
        floor = FEWEST_SUSCEPTIBLE if self.exhausted is None else HELD_SUSCEPTIBLE
        if susceptible.min() < floor:
            past = a.immune + a.recovered
            stock = mean[:, past].sum(axis=1) + 1e-12
            mean[:, past] *= (1 - (floor - susceptible) * epidemic.whole / stock).clip(0, 1)[:, None]
