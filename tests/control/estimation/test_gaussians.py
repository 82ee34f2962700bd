"""The filters' core against the textbook's matrices."""

import numpy as np
import pytest

from epiarc.estimation.gaussians import Gaussians
from epiarc.estimation.likelihood import weigh_normal


@pytest.fixture
def beliefs():
    random = np.random.default_rng(0)
    roots = random.normal(size=(3, 5, 5))
    made = Gaussians(random.normal(size=(3, 5)), roots @ roots.transpose(0, 2, 1), doubts=2, gap=1)
    made.sensitivity[:] = random.normal(size=(3, 5, 2))
    return made


def parts(beliefs):
    return beliefs.mean.copy(), beliefs.covariance(), beliefs.sensitivity.copy()


def test_a_prediction_of_some_slots(beliefs):
    (x, p, s), random = parts(beliefs), np.random.default_rng(1)
    jacobian, chance = random.normal(size=(3, 2, 3)), random.normal(size=(3, 4, 2))
    beliefs.predict([3, 0], [0, 4, 1], jacobian)
    beliefs.disturb(chance)
    f, g = np.tile(np.diag([0.0, 1, 1, 0, 1]), (3, 1, 1)), np.pad(chance, ((0, 0), (0, 1), (0, 0)))
    f[:, [[3], [0]], [0, 4, 1]] = jacobian
    assert beliefs.mean == pytest.approx(np.einsum("kij,kj->ki", f, x))
    assert beliefs.covariance() == pytest.approx(f @ p @ f.transpose(0, 2, 1) + g @ g.transpose(0, 2, 1))
    assert beliefs.sensitivity == pytest.approx(f @ s)


@pytest.mark.parametrize("noise", [0.0, 0.7])
def test_measurements_one_at_a_time_are_kalmans_update(beliefs, noise):
    (x, p, s), c, y = parts(beliefs), np.array([[1.0, 0, -2, 0, 0], [0, 0, 1, 3, 0]]), np.array([0.5, -1])
    for row, value in zip(c, y, strict=True):
        measured = beliefs.measure(np.flatnonzero(row), row[row != 0])
        beliefs.update(measured, *weigh_normal(value - beliefs.mean @ row, measured.variance + noise))
    gain = p @ c.T @ np.linalg.inv(c @ p @ c.T + noise * np.eye(2))
    assert beliefs.mean == pytest.approx(x + np.einsum("kij,kj->ki", gain, y - x @ c.T))
    assert beliefs.covariance() == pytest.approx(p - gain @ c @ p)
    assert beliefs.sensitivity == pytest.approx(s - gain @ c @ s)
