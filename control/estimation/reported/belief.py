"""Draws from what the tracker believes, turned into the model's own states.

A Gaussian stands in for what is known about earlier immunity, but immunity is never negative. Draws below the
start that was assumed are moved up to it, which leaves that start as likely as all others together.
"""

import numpy as np

from ...arrays import Array
from .bounds import MOST_TRANSMISSION
from .epidemic import FEWEST_SUSCEPTIBLE
from .tracker import Tracker


class Belief:
    """`members` has the hypothesis of each draw, and `errors` its parameters' errors, in standard deviations.

    `vectors` take earlier immunity to be just as estimated, and the parameters as declared. `erring` allow
    for the errors. Both end before the slots of the reports' habits, unless those are wanted too.
    """

    def __init__(self, tracker: Tracker, random: np.random.Generator, draws: int, habits: bool = False):
        self._tracker, slots = tracker, tracker.bank.slots
        covariance = tracker.beliefs.covariance()
        width, slot = slots.size if habits else slots.bias, slots.immunity
        ticks = (np.arange(draws) + 0.5) / draws
        self.members = np.searchsorted(np.cumsum(tracker.weights), ticks).clip(0, len(tracker.bank) - 1)
        normal = random.standard_normal((draws, width))
        self.errors = random.standard_normal((draws, tracker.sensitivity.shape[2]))
        offsets, shifts = np.empty((2, draws, width))
        present, firsts = np.unique(self.members, return_index=True)
        roots = _square_roots(covariance[present, :width, :width])
        for member, root, first, end in zip(present, roots, firsts, [*firsts[1:], draws], strict=True):
            offsets[first:end] = normal[first:end] @ root.T
            shifts[first:end] = self.errors[first:end] @ tracker.sensitivity[member, :width].T
        self._variance = np.maximum(covariance[self.members, slot, slot], 1e-30)
        self._along = covariance[self.members, slot, :width] / self._variance[:, None]
        self._excess = offsets[:, slot]
        self._least = -np.maximum(tracker.mean[self.members, slot], 0)
        self._anywhere = random.random(draws)
        self.vectors = tracker.mean[self.members, :width] + offsets - self._along * self._excess[:, None]
        self.erring = self.vectors + shifts

    def central(self) -> Array:
        """For each draw the states, then the transmission rate, with earlier immunity just as estimated."""
        return self._natural(self.vectors)

    def reproduction(self, slot: int) -> Array:
        """The reproduction number of each draw, for a slot of contact and with this week's testing."""
        tracker = self._tracker
        balance = tracker.balance(self.erring) + self.errors @ tracker.programme.balance_errors(tracker.day)
        return np.asarray(np.exp(self.erring[:, slot] - balance))

    def widened(self, precision: float = 0.0) -> Array:
        """The same with those errors, and all that is unknown about immunity.

        `precision` is that of a further measurement of it.
        """
        # A measurement may find much immunity, and its errors then go both ways.
        excess = (
            self._excess / np.sqrt(1 + precision * self._variance)
            if precision
            else np.maximum(self._excess, self._least)
        )
        return self._natural(
            self.erring + self._along * excess[:, None], self._tracker.bounds.exhausted is not None
        )

    def _natural(self, vectors: Array, anywhere: bool = False) -> Array:
        return natural(self._tracker, vectors, self._anywhere if anywhere else None)


def natural(tracker: Tracker, vectors: Array, anywhere: Array | None = None) -> Array:
    """For each vector the states, made possible, and then the transmission rate.

    `anywhere` places the susceptibles within all that is possible, from 0 to 1.
    """
    epidemic = tracker.epidemic
    a, contact = epidemic.structure, np.exp(vectors[:, epidemic.contact])
    x = epidemic.states(vectors)
    x[:, epidemic.others] = np.maximum(x[:, epidemic.others], 0)
    x[:, a.infected] = np.minimum(x[:, a.infected], 0.8 * epidemic.whole / len(a.infected))
    x[:, epidemic.main] += vectors[:, epidemic.main] - x[:, a.compartments].sum(axis=1)
    # Too few susceptibles would need an impossible rate of transmission to give what was seen.
    past = a.immune + a.recovered if anywhere is not None else a.immune
    susceptible, stock = x[:, a.susceptible].sum(axis=1), x[:, past].sum(axis=1) + 1e-300
    estimated = epidemic.states(tracker.weights @ tracker.mean)[a.susceptible].sum()
    least = np.minimum(contact / (MOST_TRANSMISSION * epidemic.usual_rate), estimated / 2)
    wanted = (
        least + anywhere * (susceptible + stock - least)
        if anywhere is not None
        else np.maximum(susceptible, least)
    )
    taken = np.minimum(wanted - susceptible, stock)
    x[:, past] *= (1 - taken / stock)[:, None]
    x[:, epidemic.main] = np.maximum(x[:, epidemic.main] + taken, FEWEST_SUSCEPTIBLE * epidemic.whole / 2)
    return np.column_stack([x, contact / x[:, a.susceptible].sum(axis=1)])


def _square_roots(covariance: Array) -> Array:
    """By way of correlations, as the slots differ in size by decades. Some are exactly dependent."""
    scatter = np.sqrt(np.einsum("kii->ki", covariance).clip(1e-18))
    values, axes = np.linalg.eigh((covariance / scatter[:, :, None] / scatter[:, None]).clip(-1, 1))
    roots: Array = scatter[:, :, None] * (axes * np.sqrt(values.clip(0))[:, None]) @ axes.transpose(0, 2, 1)
    return roots
