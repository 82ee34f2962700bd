import warnings

import numpy as np
import pytest

from epiarc.modelling import lsoda

TIGHT = {"rtol": 1e-11, "atol": 1e-13, "most_steps": 2000}


@pytest.mark.parametrize("overshoot", [True, False])
@pytest.mark.parametrize("start", [0.0, 0.1, 1e6])
def test_decay_reaches_every_time(overshoot, start):
    times, called = start + np.array([0, 0.3, 1, 2.7, 2.7]), []

    def rates(x, t):
        called.append(t)
        return -x

    states, evaluations = lsoda.integrate(rates, np.ones(1), times, overshoot=overshoot, **TIGHT)
    assert states[:, 0] == pytest.approx(np.exp(start - times), rel=1e-7)
    assert evaluations[-1] == len(called)
    assert (max(called) > times[-1]) == overshoot


@pytest.mark.parametrize("overshoot", [True, False])
def test_a_blow_up_gives_the_times_before_it_and_no_warning(overshoot):
    times = np.array([0, 0.5, 0.9, 1.5, 2])
    with warnings.catch_warnings(action="error"):
        states, _ = lsoda.integrate(
            lambda x, t: x * x, np.ones(1), times, overshoot=overshoot, **TIGHT | {"most_steps": 400}
        )
    assert states[:, 0] == pytest.approx(1 / (1 - times[:3]))


def test_a_failure_is_seen_even_if_scipy_cannot_be_kept_quiet(monkeypatch):
    monkeypatch.setattr(lsoda, "_quiet_odeint", lsoda.odeint)
    with pytest.warns(Warning):
        states, _ = lsoda.integrate(lambda x, t: -x, np.ones(1), np.arange(3.0), **TIGHT | {"most_steps": 2})
    assert states.tolist() == [[1.0]]
