import numpy as np
import pytest

from epiarc.drawing.style import as_png
from epiarc.problems import Extended
from epiarc.sweeping import Sweep
from epiarc.sweeping.grid import points
from epiarc.sweeping.rows import make_row


def made_up(vary, record):
    return Sweep(Extended(), vary, [make_row(Extended(), point, record(point)) for point in points(vary)])


def product(point):
    if point["beta"] > 0.45:
        return {"status": "infeasible"}
    return {"status": "optimal", "cost": np.prod(list(point.values())), "regime": "lower"}


def test_a_curve_is_sorted_and_marks_what_is_infeasible():
    figure = made_up({"beta": (0.3, 0.5, 0.2), "eta": (0.5,)}, product).plot()
    np.testing.assert_allclose(figure.axes[0].lines[0].get_data(), [[0.2, 0.3, 0.5], [0.1, 0.15, np.nan]])
    assert [text.get_text() for text in figure.legends[0].texts] == ["lower", "infeasible"]


def test_a_map_puts_each_cost_at_its_own_place():
    cost, regime, _ = made_up({"beta": (0.3, 0.5, 0.2), "eta": (1.0, 0.5)}, product).plot().axes
    assert cost.get_xlabel().startswith("beta")
    cells = cost.collections[0].get_array().filled(np.nan)
    np.testing.assert_allclose(cells, [[0.1, 0.15, np.nan], [0.2, 0.3, np.nan]])
    assert regime.collections[0].get_array().tolist() == [[0, 0, 1], [0, 0, 1]]


@pytest.mark.parametrize("names", [["beta"], ["beta", "eta"], ["beta", "eta", "i_max"]])
def test_a_sweep_with_no_answer_at_all_can_be_drawn(names):
    result = made_up(dict.fromkeys(names, (0.01, 0.1, 1.0)), lambda _: {"status": "failed"})
    assert as_png(result.plot()).startswith(b"\x89PNG")
