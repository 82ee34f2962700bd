"""Which of two feasible policies is kept."""

from itertools import permutations

import pytest

from epiarc import Control, Derivative, Minimize, Problem, State, integral
from epiarc.results.stages import judge_stages
from epiarc.solving.incumbent import Incumbent
from epiarc.solving.refining.seed import Candidate


class Fill(Problem):
    horizon = 2
    level, inflow = State(0), Control(lower=0, upper=1)
    rise = Derivative(level, inflow)
    lack = Minimize(integral(2 - level))


@pytest.mark.parametrize(("pulse", "arcs"), [(1e-11, 1), (1e-5, 3)])
def test_more_arcs_must_gain_more_than_rounding(pulse, arcs):
    policies = [[(0, 0.5)], [(0, 0.5), (1, 1), (1 + pulse, 0.5)]]
    for order in permutations(policies):
        best = Incumbent()
        for stages in order:
            assert best.offer(Candidate(judge_stages(Fill(), stages)))
        assert len(best.policy.stages) == arcs
