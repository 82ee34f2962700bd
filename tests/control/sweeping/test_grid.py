import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epiarc import InputError
from epiarc.problems import Extended
from epiarc.sweeping.grid import checked_axes, points, route


@given(st.lists(st.lists(st.integers(-99, 99), min_size=1, max_size=5, unique=True), min_size=1, max_size=3))
def test_the_route_visits_every_point_once_by_single_steps(values):
    axes = {f"p{k}": tuple(axis) for k, axis in enumerate(values)}
    path, grid = route(axes), points(axes)
    assert sorted(index for index, _ in path) == list(range(len(grid)))
    ranks = [[sorted(axes[name]).index(value) for name, value in grid[index].items()] for index, _ in path]
    assert np.all(np.abs(np.diff(ranks, axis=0)).sum(axis=1) == 1)
    assert np.all(np.sign(np.diff([place for _, place in path], axis=0)) == np.diff(ranks, axis=0))


def test_arrays_ranges_and_repeats():
    axes = checked_axes(Extended(), {"beta": np.array([0.3, 0.2, 0.3]), "horizon": range(100, 300, 100)})
    assert axes == {"beta": (0.3, 0.2), "horizon": (100, 200)}


@pytest.mark.parametrize(
    "vary",
    [
        {},
        ["beta"],
        {"beta": 0.3},
        {"beta": []},
        {"beta": "0.3"},
        {"beta": [np.nan]},
        {"beta": itertools.count()},
    ],
)
def test_bad_values_are_refused(vary):
    with pytest.raises(InputError):
        checked_axes(Extended(), vary)
