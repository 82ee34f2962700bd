"""A belief for each hypothesis of a bank, weighted by how well it has predicted lately."""

import numpy as np

from ...arrays import Array
from ..gaussians import Gaussians
from .bank import MEMORY_DAYS, Bank

# A hypothesis falls no further behind the best than this, in log-likelihood, so that it can come back.
_FURTHEST_BEHIND = 40.0


class Mixture(Gaussians):
    """`weights` add up to 1."""

    def __init__(self, bank: Bank, mean: Array, covariance: Array, doubts: int):
        super().__init__(mean, covariance, doubts)
        self.bank, self._score = bank, np.zeros(len(bank))
        self.weights: Array = np.exp(bank.log_prior) / np.exp(bank.log_prior).sum()

    def reweigh(self, fit: Array, days: int) -> None:
        """`fit` is the logarithm of the probability that each gave to the report of so many days."""
        self._score = self._score * (1 - 1 / MEMORY_DAYS) ** days + fit
        self._score = np.maximum(self._score - self._score.max(), -_FURTHEST_BEHIND)
        weights = np.exp(self._score + self.bank.log_prior)
        self.weights = weights / weights.sum()

    def recall_lost(self, slots: slice) -> None:
        """A hypothesis that fits badly loses track of the epidemic, and could then never fit again."""
        self.mean[self._score < 1 - _FURTHEST_BEHIND, slots] = self.weights @ self.mean[:, slots]
