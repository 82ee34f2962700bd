import importlib

import pytest

from epiarc import SolverError
from epiarc.cli.app import COMMANDS
from epiarc.problems import LIBRARY

OWN = '''
from epiarc import AtEnd, Control, Derivative, Minimize, Parameter, Problem, State, integral
print("loading")

class Cart(Problem):
    """Least effort to get there."""
    goal = Parameter(3)
    x = State(0)
    u = Control()
    motion = Derivative(x, u)
    horizon = 2
    arrive = AtEnd(x == goal)
    effort = Minimize(integral(u**2))
'''


def test_help_shows_every_command(cli):
    outcome = cli()
    assert outcome.status == 0 and all(name in outcome.out for name in COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help_and_json(cli, name):
    outcome = cli(name, "--help")
    assert outcome.status == 0 and ("json" in outcome.out or name == "serve")


def test_list_has_the_whole_library(cli):
    assert [entry["name"] for entry in cli("list", "--json").json["problems"]] == list(LIBRARY)
    assert "Fewest tests that keep all infections under a cap" in cli("list").out
    assert "s' = -beta * s * i_u" in cli("list", "Reduced").out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve extended --set bta=0.3", "Did you mean 'beta'"),
        ("solve extended --set gamma=-1", "gamma must be at least 0"),
        ("solve extended --set eta=1.2", "eta must be at most 1"),
        ("solve extended --set beta=nan", "beta must be a finite number"),
        ("solve extended --set beta", "name=value"),
        ("solve extended --set self=1", "no parameter 'self'"),
        ("solve extendd", "Did you mean 'extended'"),
        ("solve extended --backend geko", "Did you mean 'gekko'"),
        ("solve extended --population 0", "whole number"),
        ("solve extended --days 0", "--days"),
        ("solve extended --popluation 5", "--population"),
        ("solve", "PROBLEM"),
        ("slove extended", "solve"),
        ("solve missing.py:A", "Cannot read"),
        ("solve hospital --backend analytic", "analytic"),
        ("compare extended --backend gekko", "two or more"),
        ("sweep extended", "--vary"),
        ("sweep extended --vary imax=0.1,0.2", "Did you mean 'i_max'"),
        ("sweep extended --vary eta=0.5:1.5:3", "eta must be at most 1"),
        ("sweep extended --vary eta=0:1:1000 --vary beta=0:1:1000", "at most 100,000"),
        ("sweep extended --vary eta=1 --set eta=1", "both"),
    ],
)
def test_bad_input_exits_2_with_one_message(cli, arguments, cause):
    outcome = cli(*arguments.split())
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err
    as_json = cli(*arguments.split(), "--json")
    assert (
        as_json.status == 2 and set(as_json.json) == {"error", "message"} and cause in as_json.json["message"]
    )


def test_an_output_folder_that_is_a_file_is_refused(cli, tmp_path):
    (tmp_path / "file").touch()
    outcome = cli("solve", "extended", "--out", tmp_path / "file" / "below")
    assert outcome.status == 2 and "is a file" in outcome.err


def test_an_infeasible_problem_exits_3_with_remedies(cli):
    outcome = cli("solve", "extended", "--set", "beta=0.4", "--json")
    assert (outcome.status, outcome.json["error"], outcome.json["constraint"]) == (
        3,
        "InfeasibleError",
        "cap",
    )
    assert outcome.json["remedies"]["theta_max"] == pytest.approx(0.28591, abs=1e-5)
    assert "cap" in outcome.err and "0.2859" in outcome.err


@pytest.mark.parametrize(("error", "status"), [(SolverError("It diverged."), 1), (KeyboardInterrupt(), 130)])
def test_a_failed_or_interrupted_solve(cli, monkeypatch, error, status):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(importlib.import_module("epiarc.solving.solve"), "solve", fail)
    outcome = cli("solve", "extended", "--json")
    assert outcome.status == status and outcome.json["message"] in outcome.err


@pytest.mark.parametrize("suffix", [":Cart", ""])
def test_a_users_file_is_solved_and_its_printing_stays_out_of_the_json(cli, tmp_path, suffix):
    (tmp_path / "control.py").write_text(OWN)
    outcome = cli("solve", f"{tmp_path / 'control.py'}{suffix}", "--set", "goal=4", "--json")
    assert outcome.json["cost"] == pytest.approx(4**2 / 2)
    assert outcome.err == "loading\n"


@pytest.mark.parametrize(
    ("code", "name", "cause"),
    [
        (OWN, "Kart", "Did you mean 'Cart'"),
        (OWN, "Parameter", "not a Problem"),
        (OWN.replace("x == goal", "x == gaol"), "Cart", "line 12: NameError"),
        (OWN.replace("x, u)", "x, u if x >= 1 else 0)"), "Cart", "line 10: Cart.motion"),
        (OWN.replace("class Cart", "class 1"), "Cart", "line 5: SyntaxError"),
        (OWN.replace("effort =", "#"), "Cart", "no objective"),
        (OWN + "class Other(Cart): pass", "", "Choose from: Cart, Other"),
    ],
    ids=range(7),
)
def test_a_mistake_in_a_users_file_is_located(cli, tmp_path, code, name, cause):
    (tmp_path / "mine.py").write_text(code)
    outcome = cli("solve", f"{tmp_path / 'mine.py'}:{name}")
    assert outcome.status == 2 and cause in outcome.err and "Traceback" not in outcome.err
