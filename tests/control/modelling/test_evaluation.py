import casadi as ca
import numpy as np
import pytest

from epiarc.modelling.evaluation import Evaluator


@pytest.mark.parametrize("count", [0, 1, 99, 100, 101, 250])
def test_any_number_of_points_is_evaluated(count):
    x, points = ca.SX.sym("x", 2), np.random.default_rng(0).random((count, 2))
    column, matrix, number = Evaluator(x, [x**2, ca.jacobian(ca.vertcat(x[0] * x[1], x[1]), x), 3.0])(points)
    a, b = points.T
    np.testing.assert_allclose(column[..., 0], points**2)
    np.testing.assert_allclose(matrix.reshape(count, 4), np.column_stack([b, a, 0 * a, 1 + 0 * a]))
    np.testing.assert_allclose(number, 3.0)
