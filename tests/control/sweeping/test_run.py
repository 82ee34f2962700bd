import csv
import json
import math

import pytest
from distributed import Client

from epiarc import InfeasibleError, InputError, ModelError, Parameter, SolverError, sweep
from epiarc.backends.casadi_ipopt import CasadiBackend
from epiarc.problems import Extended, Reduced
from epiarc.validation import solve_analytic


class Counting(CasadiBackend):
    calls = 0

    def optimize(self, program):
        self.calls += 1
        return super().optimize(program)


def assert_exact(result):
    for point, row in zip(result.points, result.rows, strict=True):
        try:
            exact = solve_analytic(result.problem.replace(**point))
        except InfeasibleError as error:
            assert (row["status"], row["cost"], row["constraint"]) == ("infeasible", None, "cap")
            assert row["remedies"]["theta_max"] == pytest.approx(error.remedies["theta_max"], rel=1e-4)
        else:
            assert row["status"] == "optimal" and point.items() <= row.items()
            assert row["cost"] == pytest.approx(exact.cost, rel=1e-8)
            assert row["switching_times"] == pytest.approx(exact.switching_times, abs=1e-4)
            assert row["milestones"] == pytest.approx(exact.milestones, abs=1e-4)


def test_warm_starts_follow_every_change_of_structure():
    result = sweep(Extended(eta=1), {"i_max": [0.4, 0.18, 0.2, 0.22, 0.25, 0.3, 0.33]}, workers=1)
    assert_exact(result)
    regimes = {row["i_max"]: row["regime"] for row in result.rows}
    assert regimes[0.2] == "lower > upper > boundary > upper > lower, 1 touch"
    assert regimes[0.25] == "lower > upper > lower, 1 touch"
    assert regimes[0.4] == "lower"


def test_a_neighbour_saves_most_of_the_optimisations():
    alone, together = Counting(), Counting()
    sweep(Extended(), {"i_max": [0.05]}, alone, workers=1)
    sweep(Extended(), {"i_max": [0.05 + k / 1000 for k in range(6)]}, together, workers=1)
    assert together.calls - alone.calls <= 5 < 5 * alone.calls


def test_two_parameters_on_two_processes_with_infeasible_points(tmp_path):
    result = sweep(Extended(), {"beta": [0.3, 0.4], "i_max": [0.02, 0.1]}, workers=2, out=tmp_path)
    assert_exact(result)
    assert [row["status"] for row in result.rows] == ["optimal", "optimal", "infeasible", "optimal"]
    with (tmp_path / "sweep.csv").open() as file:
        table = list(csv.DictReader(file))
    assert [row["cost"] for row in table] == [str(row["cost"] or "") for row in result.rows]
    assert list(table[0]) == list(result.to_frame().columns)
    assert float(table[0]["t_E"]) == result.rows[0]["touch_times"][0] and "cap" in table[2]["reason"]
    assert (tmp_path / "sweep.png").stat().st_size


def test_a_failure_is_a_row_and_its_reason_stays_text(tmp_path):
    def moody(problem):
        if problem.eta < 0.65:
            raise SolverError("=1+1")
        return 1 / 0 if problem.eta < 0.75 else solve_analytic(problem)

    rows = sweep(Reduced(), {"eta": [0.6, 0.7, 0.8]}, moody, workers=1, out=tmp_path).rows
    assert [row["status"] for row in rows] == ["failed", "failed", "optimal"]
    assert rows[0]["reason"] == "=1+1" and "ZeroDivisionError" in rows[1]["reason"]
    assert ",'=1+1," in (tmp_path / "sweep.csv").read_text()


def test_an_interrupted_sweep_keeps_its_rows_and_resumes(tmp_path):
    solved, vary = [], {"eta": [0.6, 0.7, 0.8, 0.9]}

    def solver(problem):
        solved.append(problem.eta)
        if len(solved) == 3:
            raise KeyboardInterrupt
        return solve_analytic(problem)

    with pytest.raises(KeyboardInterrupt):
        sweep(Reduced(), vary, solver, workers=1, out=tmp_path)
    assert len((tmp_path / "sweep.csv").read_text().splitlines()) == 1 + 2
    assert_exact(sweep(Reduced(), vary, solver, workers=1, out=tmp_path))
    assert solved == [0.6, 0.7, 0.8, 0.8, 0.9]

    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    others = {
        "problem": (Reduced(beta=0.31), vary, solver),
        "vary": (Reduced(), {"eta": [0.9, 0.8, 0.7, 0.6]}, solver),
        "backend": (Reduced(), vary, "casadi"),
    }
    for difference, arguments in others.items():
        with pytest.raises(InputError, match=f"differs in: {difference}"):
            sweep(*arguments, out=tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_parameter_may_be_called_cost():
    class Priced(Reduced):
        cost = Parameter(1)

    (row,) = sweep(Priced(), {"cost": [5]}).rows
    assert (row["cost_"], row["cost"]) == pytest.approx((5, solve_analytic(Reduced()).cost))
    assert json.loads(json.dumps(row)) == row


def test_a_mistake_in_the_problem_is_an_error_not_a_row():
    class Aimless(Reduced):
        tests = None

    with pytest.raises(ModelError, match="no objective"):
        sweep(Aimless(), {"eta": [0.5, 0.6]})


def test_values_that_differ_by_rounding_alone():
    caps = [0.03, 0.04, 0.05, math.nextafter(0.05, 1), 0.06]
    assert_exact(sweep(Reduced(), {"i_max": caps}, workers=1))


def test_dask_workers_serve_the_same_sweep_again_and_then_another(local_cluster):
    once = {"i_max": [0.04, 0.05, 0.06]}
    with local_cluster(n_workers=1, processes=False) as local, Client(local) as client:
        for vary in (once, once, {"i_max": [0.04, 0.05], "eta": [0.9]}):
            assert_exact(sweep(Reduced(), vary, client=client))


def test_a_damaged_record_is_solved_again(tmp_path):
    damages = [
        lambda record: None,
        lambda record: [],
        lambda record: {"status": "optimal"},
        lambda record: record | {"arcs": []},
        lambda record: record | {"cost": 10**400},
        lambda record: record | {"touch_times": None},
        lambda record: record | {"status": "infeasible", "constraint": "cap", "remedies": {}},
    ]
    solved, vary = [], {"eta": [0.6 + k / 20 for k in range(len(damages) + 1)]}

    def solver(problem):
        solved.append(problem.eta)
        return solve_analytic(problem)

    sweep(Reduced(), vary, solver, workers=1, out=tmp_path)
    heading, *entries = map(json.loads, (tmp_path / "sweep.jsonl").read_text().splitlines())
    for entry, damage in zip(entries, damages, strict=False):
        entry["result"] = damage(entry["result"])
    (tmp_path / "sweep.jsonl").write_text("\n".join(map(json.dumps, [heading, *entries])))
    solved.clear()
    assert_exact(sweep(Reduced(), vary, solver, workers=1, out=tmp_path))
    assert solved == vary["eta"][:-1]


def test_the_time_limit_reaches_each_solve_and_may_change_on_resuming(monkeypatch, tmp_path):
    limits = []

    def solve(problem, *_, time_limit, **__):
        limits.append(time_limit)
        return solve_analytic(problem)

    monkeypatch.setattr("epiarc.sweeping.worker.solve", solve)
    monkeypatch.setattr("epiarc.drawing.style.save_figure", lambda *_: None)
    first = sweep(Reduced(), {Reduced.i_max: [0.1]}, time_limit=7, workers=1, out=tmp_path)
    assert sweep(Reduced(), {"i_max": [0.1]}, workers=1, out=tmp_path).rows == first.rows
    assert limits == [7] and first.points == [{"i_max": 0.1}]
    with pytest.raises(InputError, match="time_limit must be a positive"):
        sweep(Reduced(), {"i_max": [0.1]}, time_limit=0)
