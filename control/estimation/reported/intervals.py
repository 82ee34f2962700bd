"""Each day's intervals from the tracker's means and covariances, which is far quicker than from draws."""

import numpy as np

from ...arrays import Array
from ...counts.reports import Mask
from ..estimate import WIDTH
from .tracker import Tracker


def intervals(
    tracker: Tracker, values: Array, slopes: Array, logarithms: Mask | bool, errors: Array | float = 0.0
) -> Array:
    """Three rows with a column for each quantity: its mean over all hypotheses, and its 95% interval.

    `values` has a row for each hypothesis, and `slopes` their derivatives by the vector. Each is taken as
    normal; those that are `logarithms` come back as plain numbers. The interval allows for errors in the
    parameters, which move the values by `errors` besides what they do to the vector.
    """
    weights = tracker.weights
    own = (slopes @ tracker.beliefs.covariance() * slopes).sum(axis=2).clip(0)
    erring, centre = ((slopes @ tracker.sensitivity + errors) ** 2).sum(axis=2), weights @ values
    half = WIDTH * np.sqrt(weights @ (own + erring + (values - centre) ** 2))
    each = np.vstack([values + logarithms * own / 2, centre - half, centre + half])
    np.exp(each, out=each, where=logarithms)
    return np.vstack([weights @ each[:-2], each[-2:]])


def state_intervals(tracker: Tracker) -> Array:
    """The same for each of the model's states, and then for the transmission rate."""
    epidemic, a, n = tracker.epidemic, tracker.epidemic.structure, tracker.epidemic.contact
    x = epidemic.states(tracker.mean)
    values, slopes = np.column_stack([x, tracker.mean[:, n]]), np.zeros((len(x), n + 1, tracker.beliefs.size))
    slopes[:, :, : n + 1] = np.eye(n + 1)
    values[:, a.infected] = tracker.mean[:, a.infected]
    slopes[:, epidemic.main, epidemic.others] = -1
    slopes[:, epidemic.main, a.infected] = -x[:, a.infected]
    susceptible = x[:, a.susceptible].sum(axis=1).clip(1e-9)
    values[:, n] -= np.log(susceptible)
    slopes[:, n] -= slopes[:, a.susceptible].sum(axis=1) / susceptible[:, None]
    logarithms = np.zeros(n + 1, dtype=bool)
    logarithms[[*a.infected, n]] = True
    return intervals(tracker, values, slopes, logarithms)
