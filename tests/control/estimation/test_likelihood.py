import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaln

from epiarc.estimation.likelihood import OUTLIER_VARIANCE, weigh_count


@pytest.mark.parametrize(
    ("count", "expected", "variance"),
    [(0, 2, 0.3), (1, 0.2, 0.5), (7, 5, 0.1), (60, 20, 0.02), (400, 20, 0.02), (100_000, 90_000, 0.01)],
)
def test_against_quadrature(count, expected, variance):
    grid = np.linspace(-14, 14, 400_001)
    parts = [stats.norm.pdf(grid, np.log(expected), np.sqrt(variance + v)) for v in (0, OUTLIER_VARIANCE)]
    joint = np.array([0.96 * parts[0], 0.04 * parts[1]]) * stats.poisson.pmf(count, np.exp(grid))
    # The slope of the log-probability by the prior mean, which is the posterior mean of the prior's own
    # slope.
    pull = (grid - np.log(expected)) / np.array([[variance], [variance + OUTLIER_VARIANCE]])
    slope = (joint * pull).sum() / joint.sum()

    found = np.ravel(weigh_count(count, np.log([expected]), np.array([variance]), np.array([0.04])))
    assert found[0] - gammaln(count + 1) == pytest.approx(np.log(joint.sum() * (grid[1] - grid[0])), abs=0.02)
    assert found[1] == pytest.approx(slope, rel=0.03)
    assert found[3] == pytest.approx(joint[1].sum() / joint.sum(), abs=0.01)
