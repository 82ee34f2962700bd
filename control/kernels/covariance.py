"""The arithmetic of Kalman filters, on many at once. The last axis of every array runs over the filters.

`rows` begin with the mean, and entry (i, j) of the covariance is the row `places[i, j]`. `sensitivity` has
the derivatives of each slot by some parameters: (slots, parameters, filters).
"""

from typing import Any

from ..arrays import Array
from .cache import kernel


@kernel
def condition(
    rows: Array, places: Any, sensitivity: Array, shared: Array, errors: Array, surprise: Array, weight: Array
) -> None:
    """Kalman's update by one measurement, with the gain `shared * weight`."""
    size, filters = shared.shape
    for i in range(size):
        mean, own = rows[i], shared[i]
        for f in range(filters):
            mean[f] += own[f] * weight[f] * surprise[f]
        for j in range(i, size):
            entry, other = rows[places[i, j]], shared[j]
            for f in range(filters):
                entry[f] -= own[f] * weight[f] * other[f]
        for j in range(len(errors)):
            entry, other = sensitivity[i, j], errors[j]
            for f in range(filters):
                entry[f] -= own[f] * weight[f] * other[f]


@kernel
def propagate(
    rows: Array, places: Any, sensitivity: Array, targets: Any, sources: Any, jacobian: Array, work: Array
) -> None:
    """P becomes F P F' and the sensitivity F S, where F is the identity but for its rows `targets`.

    Those are `jacobian` in the columns `sources`. `work` is zero, of shape (targets, slots + parameters).
    """
    size, parameters, filters = sensitivity.shape
    for i in range(len(targets)):
        for j in range(len(sources)):
            slope = jacobian[i, j]
            for k in range(size + parameters):
                product = work[i, k]
                entry = rows[places[sources[j], k]] if k < size else sensitivity[sources[j], k - size]
                for f in range(filters):
                    product[f] += slope[f] * entry[f]
    for i in range(len(targets)):
        for k in range(size + parameters):
            product = work[i, k]
            entry = rows[places[targets[i], k]] if k < size else sensitivity[targets[i], k - size]
            for f in range(filters):
                entry[f] = product[f]
    for i in range(len(targets)):
        for k in range(i, len(targets)):
            entry = rows[places[targets[i], targets[k]]]
            for f in range(filters):
                entry[f] = 0.0
            for j in range(len(sources)):
                product, slope = work[i, sources[j]], jacobian[k, j]
                for f in range(filters):
                    entry[f] += product[f] * slope[f]
