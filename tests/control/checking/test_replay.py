"""The replay, under laws that are hard to sample."""

import numpy as np
import pytest

from epiarc import Control, Derivative, Minimize, Problem, State, integral
from epiarc.results.stages import judge_stages


class Tank(Problem):
    horizon = 100
    level, inflow = State(0), Control(lower=0, upper=1)
    rise = Derivative(level, inflow)
    cost = Minimize(integral(level))


@pytest.mark.parametrize("span", [1e-4, 1e-6, 1e-8])
def test_a_ramp_so_steep_that_the_rounding_of_time_shows_takes_few_pieces(span):
    def ramp(time):
        return np.clip((time - 74) / span, 0, 1)

    run = judge_stages(Tank(), [(0, 0), (74, ramp), (74 + span, 1)]).run
    assert run.cost == pytest.approx((26 - span / 2) ** 2 / 2 + span**2 / 24, rel=1e-12)
    assert len(run.edges) < 100


def test_a_jump_that_no_stage_announces_is_still_found():
    run = judge_stages(Tank(), lambda time: 1.0 * (time > 74.3)).run
    assert run.cost == pytest.approx(25.7**2 / 2, rel=1e-9)
