import tempfile
from dataclasses import dataclass

import casadi
import gekko
import numpy as np
import pytest

from epiarc import (
    Always,
    Compartment,
    Control,
    Flow,
    Minimize,
    Optimum,
    Problem,
    SolverError,
    integral,
    solve,
)
from epiarc.backends.casadi_ipopt import CasadiBackend
from epiarc.problems import Reduced

SMALL, COST = Reduced(i_max=0.1, eta=1), 3.2045618453


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


def test_gekko_solves_everything_itself_locally_and_leaves_nothing(scratch, monkeypatch, capfd):
    runs, original = [], gekko.GEKKO.solve

    def recorded(model, *arguments, **options):
        runs.append((model.options.IMODE, model._remote))
        return original(model, *arguments, **options)

    monkeypatch.setattr(gekko.GEKKO, "solve", recorded)
    monkeypatch.delattr(casadi, "nlpsol")
    solution = solve(SMALL, "gekko")
    assert solution.cost == pytest.approx(COST, rel=1e-8)
    assert f"in GEKKO {gekko.__version__}" in solution.solver
    assert runs[0] == (6, False)
    assert set(runs[1:]) == {(3, False)}
    assert not list(scratch.iterdir())
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(Exception("@error: Model Expression"), SolverError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_gekko_leaves_nothing_after_a_failure(scratch, monkeypatch, failure, raised):
    def broken(*_, **__):
        raise failure

    monkeypatch.setattr(gekko.GEKKO, "solve", broken)
    with pytest.raises(raised):
        solve(SMALL, "gekko")
    assert not list(scratch.iterdir())


def test_names_that_mean_something_to_gekko_are_safe():
    class Awkward(Problem):
        slk1, obj, OBJ = Compartment(0.999), Compartment(0.001), Compartment(0)
        int_u = Control(lower=0)
        time = Flow(slk1, obj, 0.3 * slk1 * obj)
        end = Flow(obj, OBJ, (1 / 14 + int_u) * obj)
        cap = Always(obj <= 0.1)
        minimize = Minimize(integral(int_u))

    assert solve(Awkward(), "gekko").cost == pytest.approx(COST, rel=1e-8)


def test_casadi_is_silent_unless_asked(capfd):
    solve(SMALL)
    assert capfd.readouterr() == ("", "")
    solve(SMALL, verbose=True)
    assert "refining" in capfd.readouterr().out


@dataclass
class Faulty:
    answer: object
    name: str = "faulty"

    def optimize(self, program):
        return self.answer(program)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda program: 1 / 0, "ZeroDivisionError"),
        (lambda program: program.guess, "must return an Optimum"),
        (lambda program: Optimum(program.guess[1:], "short"), "one value for each"),
        (lambda program: Optimum(program.guess * np.nan, "lost"), "not finite"),
    ],
)
def test_a_broken_backend_gives_a_solver_error(answer, message):
    with pytest.raises(SolverError, match=message):
        solve(SMALL, Faulty(answer))


@pytest.mark.filterwarnings("ignore::epiarc.ApproximateWarning")
@pytest.mark.parametrize("factor", [0.999, 1.001])
def test_a_backend_that_claims_success_wrongly_is_not_believed(factor):
    def skewed(program):
        return Optimum(CasadiBackend().optimize(program).values * factor, "skewed")

    try:
        solution = solve(SMALL, Faulty(skewed))
    except SolverError as error:
        assert "replay" in str(error)
    else:
        assert solution.status == "approximate"
        assert solution.violation <= 1e-6
