import casadi as ca
import numpy as np
import pytest
from scipy.special import expit, log_expit

from epiarc import exp, log, t
from epiarc.modelling import trees
from epiarc.modelling.expressions import to_tree

Z = 20 * (t - 3)
SWITCHES = {
    "falling": (1 / (1 + exp(Z)), lambda z: expit(-z)),
    "rising": (3 * exp(Z) / (exp(Z) + 1), lambda z: 3 * expit(z)),
    "window": (1 / ((1 + exp(Z)) * (1 + exp(-Z))), lambda z: expit(z) * expit(-z)),
    "bump": (exp(Z) / (1 + exp(Z)) ** 2, lambda z: expit(z) * expit(-z)),
    "power": ((1 + exp(Z)) ** -1, lambda z: expit(-z)),
    "tanh": ((exp(Z) - exp(-Z)) / (exp(Z) + exp(-Z)), np.tanh),
    "softplus": (log(1 + exp(Z)), lambda z: -log_expit(-z)),
}


@pytest.mark.parametrize("name", SWITCHES)
def test_a_steep_switch_is_exact_and_has_finite_derivatives(name):
    expression, expected = SWITCHES[name]
    time, times = ca.SX.sym("t"), np.array([-500, -30, 2.9, 3, 3.01, 5, 40, 1e4])
    value = trees.evaluate(
        to_tree(expression, lambda _: None), lambda leaf: time if leaf == ("t",) else leaf, ca
    )
    found = np.array(ca.Function("f", [time], [value, *ca.hessian(value, time)])(times[None]))[:, 0]
    assert np.isfinite(found).all()
    assert found[0] == pytest.approx(expected(20 * (times - 3)), rel=1e-9, abs=1e-15)
    assert found[2, 3] == pytest.approx((expected(1e-4) - expected(-1e-4)) / 1e-5, abs=1e-6)
