import json
from dataclasses import replace

import pytest

from epiarc import InfeasibleError, InputError, SolverError
from epiarc.backends.casadi_ipopt import CasadiBackend
from epiarc.problems import Extended, Reduced, Suppression
from epiarc.validation import compare, comparison, solve_analytic


class Broken:
    name = "<broken>"

    def optimize(self, program):
        raise SolverError("out of order.")


class Twin(CasadiBackend):
    name = "twin"


@pytest.fixture(scope="module")
def agreed():
    return compare(Extended(), ["analytic", "casadi"])


def test_the_table_has_each_milestone_and_the_cost(agreed):
    assert agreed.agree
    rows = {line.split()[0]: line.split()[1:3] for line in str(agreed).splitlines() if line}
    assert rows["t_A"] == ["12.426084"] * 2
    assert [float(cell) for cell in rows["t_E"]] == pytest.approx([436.129516] * 2, abs=1e-4)
    assert [float(cell) for cell in rows["cost"]] == pytest.approx([42.640026238] * 2, rel=1e-8)
    summary = json.loads(json.dumps(agreed.summary(), allow_nan=False))
    assert summary["agree"] is True
    assert summary["solutions"]["casadi"]["milestones"].keys() == {"t_A", "t_B", "t_C", "t_D", "t_E"}


def test_the_overlay_shows_the_short_last_pulse_of_each_solver(agreed):
    lines = agreed.plot().axes[0].get_lines()
    assert [line.get_label() for line in lines] == ["analytic", "casadi"]
    for line in lines:
        assert line.get_ydata()[line.get_xdata() > 400].max() == pytest.approx(2 / 7)


def test_the_analytic_solver_steps_aside_for_other_problems():
    result = compare(Suppression(), ["analytic", "casadi", Twin()])
    assert result.agree
    assert list(result.solutions) == ["casadi", "twin"]
    assert "neither Reduced nor Extended" in result.declined["analytic"]


def test_one_answer_is_no_agreement():
    assert not compare(Suppression(), ["analytic", "casadi"]).agree


def test_a_failure_is_reported_and_is_no_agreement():
    result = compare(Reduced(), ["analytic", "casadi", Broken()])
    assert not result.agree
    assert "<broken> failed: out of order." in str(result)
    assert "&lt;broken&gt;" in result._repr_html_()


def test_a_wrong_answer_is_a_disagreement(monkeypatch):
    wrong = solve_analytic(Reduced())
    monkeypatch.setattr(comparison, "solve_analytic", lambda problem: replace(wrong, cost=wrong.cost + 1e-5))
    result = compare(Reduced(), ["analytic", "casadi"])
    assert not result.agree
    assert "DISAGREE" in str(result)
    assert result.differences[0].startswith("casadi against analytic, cost: ")


def test_with_no_answer_the_error_is_raised():
    with pytest.raises(InfeasibleError, match="theta_max"):
        compare(Extended(beta=0.4), [Broken(), "analytic"])
    with pytest.raises(SolverError, match="out of order"):
        compare(Suppression(), [Broken(), "analytic"])


@pytest.mark.parametrize("backends", ["casadi", [], ["casadi"], ["casadi", "casadi"], ["casadi", "geko"]])
def test_bad_lists_of_backends(backends):
    with pytest.raises(InputError):
        compare(Reduced(), backends)


def test_the_time_limit_reaches_each_numerical_solver(monkeypatch):
    limits = []

    def solve(problem, _, time_limit):
        limits.append(time_limit)
        return solve_analytic(problem)

    monkeypatch.setattr("epiarc.validation.comparison.solve", solve)
    assert compare(Reduced(), time_limit=7).agree and limits == [7, 7]
