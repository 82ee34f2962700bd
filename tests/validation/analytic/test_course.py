"""The quadratures against a Runge-Kutta integration of the same equations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from epiarc.problems import Extended
from epiarc.validation.analytic.course import Course
from epiarc.validation.analytic.limits import origin
from epiarc.validation.analytic.setting import recognise


@settings(max_examples=40)
@given(
    beta=st.floats(0.02, 3),
    gamma=st.floats(0.02, 0.5),
    theta=st.floats(0, 5),
    decades=st.floats(1, 9),
    i_d=st.floats(0, 0.1),
    progress=st.floats(0.01, 12),
)
def test_course_follows_the_differential_equations(beta, gamma, theta, decades, i_d, progress):
    setting = recognise(Extended(beta=beta, gamma=gamma, i_0=10**-decades, i_d=i_d))
    point = Course(setting, origin(setting), theta).at(progress)

    def rates(_, logs):
        s, i_u, i = np.exp(logs)
        return [-beta * i_u, beta * s - gamma - 0.04 - 0.9 * theta, beta * s * i_u / i - gamma]

    start = np.log([setting.s, setting.i_u, setting.capped])
    run = solve_ivp(rates, (0, point.time), start, method="DOP853", rtol=1e-12, atol=1e-12)
    assert np.log([point.s, point.i_u, point.i]) == pytest.approx(run.y[:, -1], abs=1e-8)


def test_the_peak_is_the_later_one_when_infections_dip_first():
    setting = recognise(Extended(i_d=0.3))
    peak = Course(setting, origin(setting), 0.0).peak()
    assert peak.time > 30
    assert 0.3 * peak.s * peak.i_u == pytest.approx(peak.i / 14, rel=1e-12)
