from dataclasses import replace

import pytest

from epiarc.validation import comparison


def test_three_solvers_agree_on_the_extended_problem(cli, tmp_path):
    outcome = cli("compare", "extended", "--out", tmp_path, "--json")
    assert (outcome.status, outcome.err, outcome.json["agree"]) == (0, "", True)
    solutions = outcome.json["solutions"]
    assert list(solutions) == ["analytic", "casadi", "gekko"]
    for solution in solutions.values():
        assert list(solution["milestones"]) == ["t_A", "t_B", "t_C", "t_D", "t_E"]
        assert solution["cost"] == pytest.approx(solutions["analytic"]["cost"], rel=1e-6)
    assert {path.name for path in tmp_path.iterdir()} >= {"comparison.png", "gekko.json"}


def test_disagreement_exits_1(cli, monkeypatch):
    honest = comparison.solve_analytic
    monkeypatch.setattr(
        comparison, "solve_analytic", lambda p: replace(honest(p), cost=1.001 * honest(p).cost)
    )
    outcome = cli("compare", "extended", "--backend", "analytic,casadi")
    assert outcome.status == 1 and "DISAGREE" in outcome.out and "t_E" in outcome.out
