"""The library shares a process with its caller's threads, and changes nothing that they can see."""

import ast
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import matplotlib as mpl
import pytest

from epiarc import ApproximateWarning, simulate, solve, sweep
from epiarc.errors import warn_approximate
from epiarc.problems import Campus, Reduced
from epiarc.validation import solve_analytic

ROOT = Path(__file__).parent.parent
PROCESS_WIDE = {"catch_warnings", "simplefilter", "filterwarnings", "redirect_stdout", "redirect_stderr"}
PROCESS_WIDE |= {"rc_context", "rcParams", "seterr", "chdir", "setrecursionlimit", "set_printoptions"}


def test_only_the_commands_touch_process_wide_state():
    found = {
        (path.relative_to(ROOT).as_posix(), name)
        for folder in ("control", "problems", "validation")
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if (name := getattr(node, "attr", None) or getattr(node, "id", None)) in PROCESS_WIDE
    }
    assert not found


def test_threads_get_their_own_answers_and_see_nothing_change(capsys, tmp_path):
    def state():
        return tuple(warnings.filters), sys.stdout, mpl.rcParams["axes.grid"]

    def swept(problem):
        return sweep(problem, {"eta": [problem.eta]}, workers=1, out=tmp_path / "out").rows[0]["cost"]

    # Libraries set filters of their own as they are imported.
    sweep(Reduced(), {"eta": [1]}, solve_analytic, out=tmp_path)
    ways = [lambda p: solve(p).cost, lambda p: solve(p).cost, lambda p: solve(p, "gekko").cost, swept]
    problems = [Reduced(i_max=0.1, eta=eta) for eta in (0.7, 0.8, 0.9, 1.0)]
    before, prints = state(), 0
    with ThreadPoolExecutor(len(ways)) as pool:
        running = [pool.submit(way, problem) for way, problem in zip(ways, problems, strict=True)]
        while not all(future.done() for future in running):
            assert state() == before
            print("mine")
            prints += 1
            threading.Event().wait(0.002)
    assert [future.result() for future in running] == pytest.approx(
        [solve_analytic(p).cost for p in problems]
    )
    assert state() == before and capsys.readouterr().out == "mine\n" * prints


def test_a_thread_may_solve_after_the_main_one_has_ended():
    code = (
        "import threading, epiarc.problems\n"
        "def late(): threading.main_thread().join(); print(epiarc.solve(epiarc.problems.Reduced()).status)\n"
        "epiarc.solve; threading.Thread(target=late).start()"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "optimal\n"


def test_a_sweep_reports_an_approximate_point_in_its_row_alone():
    def doubting(problem):
        warn_approximate("Not confirmed.")
        return solve_analytic(problem)

    with warnings.catch_warnings(action="error"):
        assert sweep(Reduced(), {"eta": [1]}, doubting).rows[0]["status"] == "optimal"
    with pytest.warns(ApproximateWarning):
        doubting(Reduced())


@pytest.mark.skipif(not hasattr(signal, "SIGALRM"), reason="It needs POSIX signals.")
@pytest.mark.parametrize(
    "job",
    [
        lambda ring: sweep(Reduced(), {"eta": [1]}, ring),
        lambda ring: simulate(Campus(), ring, runs=1, days=2),
        lambda ring: solve(Reduced(), SimpleNamespace(name="mine", optimize=ring)),
    ],
    ids=["sweep", "simulate", "solve"],
)
def test_what_a_signal_handler_raises_is_never_taken_for_a_failure(alarm, job):
    with pytest.raises(TimeoutError, match="own"):
        job(lambda _: signal.raise_signal(signal.SIGALRM))
