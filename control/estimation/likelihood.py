"""What one report says about the quantity that it measures, by the kind of its noise."""

import numpy as np
from scipy.special import wrightomega

from ..arrays import Array

# The variance that an outlier adds to the logarithm of a count.
OUTLIER_VARIANCE = 1.0
_EXTRA = np.array([[0.0], [OUTLIER_VARIANCE]])


def weigh_normal(surprise: Array, variance: Array, singular: float = 0.0) -> tuple[Array, Array]:
    """The surprise and the weight, for `Gaussians.update`, of a report with normal noise or none.

    It has no weight if it is missing, or if a variance of at most `singular` shows that it was known already.
    """
    telling = (variance > singular) & (surprise == surprise)
    return np.where(telling, surprise, 0.0), 1.0 / np.where(telling, variance, np.inf)


def weigh_count(count: float, mean: Array, variance: Array, outlier_chance: Array) -> tuple[Array, ...]:
    """A Poisson count whose mean is log-normal, and now and then far more scattered, by Laplace's method.

    Returns the logarithm of the count's probability but for its factorial, the first derivative and minus
    the second derivative of that by `mean`, and the chance that the count is an outlier. A quantity whose
    covariance with the logarithm is c moves by c times the first, and loses c squared times the second.
    """
    v = variance + _EXTRA
    # The mode solves (mode - mean) / v = count - exp(mode), and this is v exp(mode).
    omega = wrightomega(np.log(v) + mean + v * count)
    mode = np.log(omega / v)
    shift = mode - mean
    fit = count * mode - omega / v - shift**2 / (2 * v) - np.log1p(omega) / 2
    fit += np.log([1 - outlier_chance, outlier_chance])
    # The mean lies below the mode, which matters for counts near zero.
    slope = shift / v - omega / (2 * (1 + omega) ** 2)
    curvature = omega / (v * (1 + omega))
    total = np.logaddexp(*fit)
    weight = np.exp(fit - total)
    between = weight[0] * weight[1] * (slope[0] - slope[1]) ** 2
    return total, (weight * slope).sum(axis=0), (weight * curvature).sum(axis=0) - between, weight[1]
