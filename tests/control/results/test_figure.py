import numpy as np
import pytest

from epiarc import Control, Derivative, Minimize, Problem, State, integral, solve
from epiarc.drawing.style import as_png
from epiarc.problems import Extended
from epiarc.validation import solve_analytic


@pytest.mark.parametrize("i_max", [0.003, 0.02, 0.1])
def test_the_last_pulse_and_the_touch_each_fill_a_close_up(i_max):
    solution = solve_analytic(Extended(i_max=i_max))
    _, _, t_c, t_d, t_e = solution.milestones.values()
    control, pulse, _, touch, *_ = solution.plot().axes
    for axes in (control, pulse):
        times, rates = axes.lines[0].get_data()
        inside = (times > t_c) & (times < t_d)
        assert inside.sum() > 10 and rates[inside] == pytest.approx(2 / 7)
    assert (t_d - t_c) / np.ptp(pulse.get_xlim()) > 0.2
    (marker,) = [line for line in touch.lines if line.get_label() == "touch"]
    assert np.ravel(marker.get_data()) == pytest.approx([t_e, i_max])
    dip = i_max - solution.sample("cap", np.linspace(t_d, t_e)).min()
    assert dip / np.ptp(touch.get_ylim()) > 0.2


def test_many_controls_share_a_panel_and_descriptions_stay_text():
    class Carts(Problem):
        x = [State(1, r"$\broken{$") for _ in range(4)]  # noqa: RUF012
        u = [Control("cost in $ or $^") for _ in range(4)]  # noqa: RUF012
        motion = list(map(Derivative, x, u))  # noqa: RUF012
        horizon = 1
        effort = Minimize(integral(sum(value**2 for value in x + u)))

    figure = solve(Carts()).plot()
    assert [len(axes.get_legend().texts) for axes in figure.axes] == [4, 4]
    assert as_png(figure).startswith(b"\x89PNG")
