"""The paper's twin epidemics, and its reconstruction of the state."""

import numpy as np
import pytest

from epiarc import InputError, check_policy, sin, t
from epiarc.problems import Campus, Extended, Reduced
from epiarc.problems.serology import reconstruct, twin_epidemic


def test_molecular_tests_cannot_tell_the_twins_apart():
    times = np.linspace(0, 100, 41)
    problems = Reduced(), twin_epidemic(Reduced(), 0.15, 0.3, 100)
    first, second = (check_policy(problem.replace(horizon=100), [(0, 0.15)]) for problem in problems)
    assert second.sample("i_d", times) == pytest.approx(first.sample("i_d", times), rel=1e-4)
    assert first.sample("s", times) - second.sample("s", times) == pytest.approx(0.3, abs=1e-4)
    assert (second.sample("beta", times) > 1.4 * 0.3).all()
    with pytest.raises(InputError, match="never infected"):
        twin_epidemic(Reduced(), 0.15, 0.9, 100)


def test_serology_gives_back_the_state_and_a_varying_beta():
    times, theta = np.linspace(0, 80, 161), 0.1
    truth = check_policy(Campus(beta=0.3 + 0.1 * sin(t / 10), s=0.8, r_u=0.199, horizon=80), [(0, theta)])
    detected = [truth.sample(name, times) for name in ("i_d", "r_d")]
    found = reconstruct(Campus(), times, *detected, theta)
    for name in ("s", "i_u", "r_u", "beta"):
        assert found[name] == pytest.approx(truth.sample(name, times), rel=1e-3)
    with pytest.raises(InputError, match="past infections"):
        reconstruct(Extended(), times, *detected, theta)
