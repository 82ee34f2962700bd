"""The prediction: every belief moves on by a day, and foresees that day's reports."""

import math

import numpy as np

from ...arrays import Array
from .day import one_day
from .epidemic import DEPLETING, EXPECTED, Epidemic
from .mixture import Mixture
from .periods import add_to_period
from .programme import Programme

# No trend is followed through a longer gap than this.
_UNOBSERVED_DAYS = 21
# A programme that pauses for over a week does so for a reason, such as a holiday, that changes transmission.
_PAUSE_DAYS, _PAUSE_DRIFT = 7, 0.08


class Motion:
    """After a day, `today` has the logarithm of its own expected positives, even within a longer period.

    `removal` has the effect on each vector of one more positive, and of one more found by serology.
    """

    def __init__(self, epidemic: Epidemic, beliefs: Mixture):
        self._epidemic, self._beliefs, self._advance = epidemic, beliefs, one_day(epidemic)[1]
        self._unobserved = 0
        self.today: Array = np.zeros(len(beliefs.bank))
        self.removal: Array = np.zeros(len(beliefs.bank))

    def advance(self, programme: Programme, day: int, depleting: bool) -> None:
        """To the end of this day. Infection uses up the susceptibles only if `depleting`."""
        epidemic, beliefs, bank = self._epidemic, self._beliefs, self._beliefs.bank
        n, contact, infected = epidemic.size, epidemic.contact, epidemic.structure.infected
        self._unobserved = self._unobserved + 1 if math.isnan(programme.positives[day]) else 0
        inputs = np.empty((len(bank), n + programme.conditions.shape[1]))
        inputs[:, :n], inputs[:, n:] = beliefs.mean[:, :n], programme.conditions[day]
        inputs[:, n + DEPLETING] = depleting
        result, chance, jacobian, removal, errors = self._advance(inputs)
        after = result[..., 0]
        chance *= bank.bursts
        errors *= programme.parameter_error
        if self._unobserved > _UNOBSERVED_DAYS:
            after[:, infected] = beliefs.mean[:, infected]
        after[:, contact] += bank.pull * (programme.balance(day, beliefs.mean) - after[:, contact])
        jacobian[:, contact] -= bank.pull[:, None] * programme.reproduction_slopes(day, contact, n)
        errors[:, contact] = bank.pull[:, None] * programme.balance_errors(day)
        self.today = after[:, n].copy()
        if day > 0 and programme.counts.periods[day - 1] == 0:
            before = beliefs.mean[:, n : n + EXPECTED]
            jacobian = add_to_period(before, self.removal, after, jacobian, removal, chance, errors)
        self.removal = removal

        beliefs.predict(np.arange(n + EXPECTED), np.arange(jacobian.shape[2]), jacobian, after)
        beliefs.sensitivity[:, : n + EXPECTED] += errors
        beliefs.disturb(chance)
        beliefs.predict([bank.slots.bias], [bank.slots.bias], bank.persistence[bank.slots.bias])
        beliefs.blur(slice(None), bank.process_variance)
        if self._unobserved > _PAUSE_DAYS:
            beliefs.blur(contact, _PAUSE_DRIFT**2)

    def add_to_week(self, before: int) -> None:
        """Make `recent` the mean of `contact` over today and so many days before."""
        recent, share = self._beliefs.bank.slots.recent, 1 / (before + 1)
        self._beliefs.predict([recent], [recent, self._epidemic.contact], np.array([1 - share, share]))
