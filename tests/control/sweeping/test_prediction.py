import numpy as np
import pytest

from epiarc import solve
from epiarc.problems import Extended
from epiarc.sweeping.prediction import extrapolation_weights, predicted
from epiarc.validation import solve_analytic


def test_along_a_line_the_weights_are_binomial():
    offsets = np.array([[-1.0, 0], [-2, 0], [-3, 0]])
    assert extrapolation_weights(offsets, 2) == pytest.approx([3, -3, 1])
    assert extrapolation_weights(offsets, 3) is None


def test_on_a_grid_the_weights_give_a_quadratic_its_value():
    offsets = np.array([(x, y) for x in (-2.0, -1, 0) for y in (-1, 0, 1) if (x, y) < (0, 0)])
    x, y = offsets.T
    assert extrapolation_weights(offsets, 2) @ (7 + x - 2 * y + x * y + 3 * x**2 - y**2) == pytest.approx(7)


def test_nothing_is_predicted_across_a_line_of_neighbours():
    assert extrapolation_weights(np.array([[-1.0, 0], [-1, 1], [-1, 2]]), 1) is None


def test_a_prediction_is_far_nearer_than_the_neighbour_and_skips_other_structures():
    neighbours = [solve(Extended(i_max=cap)) for cap in (0.052, 0.051, 0.05, 0.3)]
    seed = predicted(neighbours, np.array([[-1.0], [-2], [-3], [247]]))._seed
    exact = np.array(solve_analytic(Extended(i_max=0.053)).switching_times)
    error = np.abs(seed.structure.times[1:-1] - exact).max()
    assert error < 0.01 * np.abs(neighbours[0].switching_times - exact).max()


@pytest.mark.parametrize("nearest", [0.0, np.nan])
def test_nothing_is_extrapolated_to_a_point_that_is_known(nearest):
    assert extrapolation_weights(np.array([[nearest], [-1], [-2]]), 2) is None
