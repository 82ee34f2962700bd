"""The misprinted relations: the corrected forms fit a replay, and the printed ones do not."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from epiarc import check_policy
from epiarc.problems import Campus, Extended
from epiarc.validation import cheapest_constant_rate, solve_analytic

BETA, GAMMA, KAPPA, ETA, S_0, I_0 = 0.3, 1 / 14, 0.04, 0.9, 0.999, 0.001


def days_until(s, removal, i_0):
    """The time integral, with i_u from the constant of motion."""

    def slowness(x):
        return 1 / (BETA * x * (i_0 + S_0 - x + removal / BETA * math.log(x / S_0)))

    return quad(slowness, s, S_0, epsabs=0, epsrel=1e-11, full_output=True)[0]


def detected(s, detection, i_0=I_0):
    """i_d at the time when the susceptible share is s."""
    now = days_until(s, GAMMA + detection, I_0)

    def inflow(x):
        return math.exp(min(GAMMA * (days_until(x, GAMMA + detection, i_0) - now), 500)) / (BETA * x)

    return detection * quad(inflow, s, S_0, epsabs=0, epsrel=1e-10, full_output=True)[0]


@pytest.fixture(scope="module")
def constant():
    rate = cheapest_constant_rate(Extended())
    run = check_policy(Extended(), rate)
    return rate, *(float(run.sample(name, 60.0)) for name in ("s", "i_u", "i_d"))


def test_the_constant_of_motion_needs_kappa(constant):
    rate, s, i_u, _ = constant

    def residual(removal):
        return math.log(s / S_0) - BETA / removal * (s + i_u - S_0 - I_0)

    assert abs(residual(GAMMA + KAPPA + ETA * rate)) < 1e-10
    assert abs(residual(GAMMA + ETA * rate)) > 1e-3


def test_the_integral_for_i_d_needs_kappa(constant):
    rate, s, _, i_d = constant
    assert detected(s, KAPPA + ETA * rate) == pytest.approx(i_d, rel=1e-8)
    assert detected(s, ETA * rate) != pytest.approx(i_d, rel=0.05)


def test_the_constant_rate_without_kappa_is_too_high_by_kappa_over_eta():
    printed = cheapest_constant_rate(Extended(kappa=0))
    assert printed - cheapest_constant_rate(Extended()) == pytest.approx(KAPPA / ETA, rel=1e-10)


def test_the_time_integral_in_i_da_starts_from_i_0():
    solution = solve_analytic(Extended())
    s, i_d = (float(solution.sample(name, solution.milestones["t_A"])) for name in ("s", "i_d"))
    assert detected(s, KAPPA) == pytest.approx(i_d, rel=1e-8)
    # From i_0 = 0, as printed, the integral diverges; even a millionth is far off.
    assert detected(s, KAPPA, i_0=1e-6) > 5 * i_d


def test_the_rate_on_the_cap_needs_eta_and_serology():
    solution = solve_analytic(Campus())
    days = np.linspace(30, 300, 10)
    s, i_u, theta = (solution.sample(name, days) for name in ("s", "i_u", "theta"))
    printed = BETA * (s - i_u) - GAMMA - KAPPA
    assert solution.sample("cap", days) == pytest.approx(0.02, rel=1e-9)
    assert theta == pytest.approx((printed - 0.6 / 14) / ETA, abs=1e-9)
    assert np.abs(theta - printed).min() > 0.02
