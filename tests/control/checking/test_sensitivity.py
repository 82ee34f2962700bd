"""The costates' equation, solved part by part, against the matrix exponential."""

import numpy as np
import pytest
from scipy.linalg import expm

from epiarc.checking.piecewise import COUNT
from epiarc.checking.sensitivity import transitions


@pytest.mark.parametrize("seed", range(3))
def test_blocks_that_share_some_entries(seed):
    random, size = np.random.default_rng(seed), 30
    links = np.kron(np.eye(10), np.ones((3, 3)))
    # The first block is moved by all the others, as that of a scenario on its cap is.
    links[:3] = 1
    order = random.permutation(size)
    slopes = (links * random.normal(0, 0.3, links.shape))[order][:, order]
    forcing = random.normal(size=(size, 2))
    states = random.uniform(0.1, 2, (1, COUNT, size))
    found = transitions(
        np.tile(slopes, (1, COUNT, 1, 1)), np.array([0.7]), states, np.tile(forcing, (1, COUNT, 1, 1))
    )
    whole = expm(0.7 * np.block([[slopes, forcing], [np.zeros((2, size + 2))]]))
    assert found[0, 0] == pytest.approx(whole[:size], abs=1e-11)
