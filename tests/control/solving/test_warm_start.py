import pytest

from epiarc import InputError, Solution, solve
from epiarc.problems import Extended, Reduced

# With eta = 1: the cost and the number of arcs at each cap.
OPTIMA = {0.1: (5.3476009205, 5), 0.2: (1.5285310767, 5), 0.25: (0.87415908945, 3), 0.4: (0, 1)}


@pytest.mark.parametrize(("start", "cap"), [(0.1, 0.2), (0.2, 0.25), (0.25, 0.2), (0.25, 0.4), (0.4, 0.1)])
def test_a_guess_never_holds_the_solver_to_its_arcs(start, cap):
    solution = solve(Extended(eta=1, i_max=cap), guess=solve(Extended(eta=1, i_max=start)))
    assert (solution.cost, len(solution.arcs)) == pytest.approx(OPTIMA[cap], rel=1e-8)


def test_a_loaded_solution_spares_the_exploration(tmp_path, capsys):
    solve(Extended(eta=1, i_max=0.11)).save(tmp_path / "near.json")
    solution = solve(Extended(eta=1, i_max=0.1), guess=Solution.load(tmp_path / "near.json"), verbose=True)
    assert solution.cost == pytest.approx(OPTIMA[0.1][0], rel=1e-8)
    notes = capsys.readouterr().out
    assert "refining" in notes
    assert "exploring" not in notes


def test_a_guess_for_another_model_is_refused():
    with pytest.raises(InputError, match="another model"):
        solve(Extended(), guess=solve(Reduced()))
