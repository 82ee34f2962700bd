"""Regression tests of your own. Run them with: pytest examples/test_regression.py"""

import pytest

from epiarc import solve
from epiarc.problems import Extended, Hospital
from epiarc.validation import assert_agrees, solve_analytic


@pytest.mark.parametrize("i_max", [0.05, 0.3])
def test_against_the_analytic_solution(i_max):
    problem = Extended(i_max=i_max)
    assert_agrees(solve(problem), solve_analytic(problem))


@pytest.fixture
def approved(tmp_path):
    """In a project, save the answer that you have approved once, and commit the file beside the test."""
    solve(Hospital(), backend="gekko").save(tmp_path / "hospital.json")
    return tmp_path / "hospital.json"


def test_against_a_saved_solution(approved):
    assert_agrees(solve(Hospital()), approved)
    with pytest.raises(AssertionError, match=r"beds: 0\.0021, against 0\.002"):
        assert_agrees(solve(Hospital(beds=0.0021)), approved)
