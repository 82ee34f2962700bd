from types import SimpleNamespace

import numpy as np
import pytest

from epiarc.solving.refining.mesh_policy import finer_mesh
from epiarc.solving.transcription.meshes import _graded


def test_no_interval_is_much_longer_than_its_neighbour():
    lengths, steps = np.exp(3 * np.random.default_rng(0).normal(size=(2, 200)))
    times = np.cumsum(steps)
    expected = (lengths + 0.2 * np.abs(times[:, None] - times)).min(axis=1)
    np.testing.assert_allclose(_graded(lengths, times), expected, atol=1e-9)


@pytest.mark.parametrize("count", [200, 600, 900])
def test_a_huge_gap_gives_no_huge_mesh(count):
    edges = np.linspace(0, 1, count + 1)
    bound = SimpleNamespace(shares=np.ones(count), run=SimpleNamespace(edges=edges))
    assert min(2 * count, 895) < len(finer_mesh(edges, bound, 1e9)) - 1 <= 900
