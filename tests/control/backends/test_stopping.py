"""Time limits, signals and the kinds of failure, on both built-in backends."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import casadi as ca
import gekko
import numpy as np
import psutil
import pytest

from epiarc import SolverError, solve
from epiarc.backends import casadi_ipopt, clock
from epiarc.backends.casadi_stopping import Stopper
from epiarc.backends.failures import (
    DivergedError,
    GaveUpError,
    InvalidNumberError,
    OutOfTimeError,
    ProcessDiedError,
)
from epiarc.backends.program import Builder, Start, Term
from epiarc.backends.registry import NAMES, resolve
from epiarc.problems import Reduced

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="It uses signals and GEKKO's Linux program.")
HANG = 'echo $$ > "$0.pid"; mv "$0.pid" "$0.started"; exec sleep 600'


def minimising(formula, guess, copies=1, equal=None, **settings):
    """The least sum of a formula over neighbouring pairs. With `equal`, that must be 0 for each pair."""
    builder, z, data = Builder(), ca.SX.sym("z", 2), ca.SX.sym("data")
    x, cost = builder.variables(np.resize(guess, copies + 1)), builder.variables(np.zeros(copies))
    rows, pairs = builder.rows(copies), np.c_[x[:-1], x[1:]]
    builder.add(rows, cost, -1.0)
    builder.add_cost(cost, 1.0)
    for text, places in [(formula, rows), *([(equal, builder.rows(copies))] if equal else [])]:
        function = ca.Function("f", [z, data], [text(z[0], z[1])])
        builder.add_term(Term(function, pairs, np.zeros((copies, 1)), places[:, None]))
    return builder.program(start=Start.FAR, tolerance=1e-9, verbose=False, **settings)


def bowl(**settings):
    return minimising(lambda a, b: (a - 1) ** 2 + (b - 2) ** 2, [0.0, 0.0], **settings)


def valley(**settings):
    """Rosenbrock's chain, on which IPOPT takes hundreds of iterations."""
    return minimising(lambda a, b: (1 - a) ** 2 + 100 * (b - a * a) ** 2, [-1.2, 1.0], 2000, **settings)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


@pytest.fixture
def program(tmp_path, monkeypatch):
    """Where GEKKO now looks for its solver program. Nothing is there yet."""
    (tmp_path / "bin").mkdir()
    monkeypatch.setattr(sys.modules[gekko.GEKKO.__module__], "__file__", str(tmp_path / "gekko.py"))
    return tmp_path / "bin" / "apm"


def script(path, text):
    path.write_text(f"#!/bin/sh\nPATH={os.defpath}\n{text}\n")
    path.chmod(0o755)
    return Path(f"{path}.started")


def real_program():
    return Path(gekko.__file__).parent / "bin" / "apm"


def eventually(condition):
    for _ in range(6000):
        if condition():
            return True
        time.sleep(0.01)
    return False


def running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("name", NAMES)
def test_a_limit_binds_its_own_program_alone(name):
    backend = resolve(name)
    assert backend.optimize(bowl(time_limit=500)).values[:2] == pytest.approx([1, 2])
    with pytest.raises(OutOfTimeError):
        backend.optimize(bowl(time_limit=0))
    assert backend.optimize(bowl()).values[:2] == pytest.approx([1, 2])


@pytest.mark.parametrize("equal", [None, lambda a, b: 1 + (1 - a) ** 2 + 100 * (b - a * a) ** 2])
def test_ipopt_is_stopped_in_either_phase(monkeypatch, equal):
    """No point meets the second case's rows, so IPOPT spends it in the restoration phase."""
    # Otherwise its multipliers might end it first.
    monkeypatch.setattr(casadi_ipopt, "_MOST_MULTIPLIER", np.inf)
    built, original = [], ca.nlpsol
    monkeypatch.setattr(ca, "nlpsol", lambda *given: built.append(original(*given)) or built[-1])
    formula = (lambda a, b: a + b) if equal else (lambda a, b: (1 - a) ** 2 + 100 * (b - a * a) ** 2)
    endless, checks = minimising(formula, [-1.2, 1.0], 2000, equal), iter([0.0, 0.2])

    def check(_):
        if (pause := next(checks, None)) is None:
            raise OutOfTimeError
        return pause

    monkeypatch.setattr(clock.Clock, "check", check)
    with pytest.raises(OutOfTimeError):
        resolve("casadi").optimize(endless)
    assert built[0].stats()["return_status"] in ("Invalid_Number_Detected", "Restoration_Failed")


@pytest.mark.parametrize("name", NAMES)
def test_a_backend_at_work_ticks(name, monkeypatch):
    monkeypatch.setattr(clock, "_TICK_SECONDS", 1e-3)
    with pytest.raises(ZeroDivisionError):
        resolve(name).optimize(valley(tick=lambda: 1 / 0))


def test_gekko_takes_a_cost_of_many_terms():
    many = minimising(lambda a, b: (a - 1) ** 2 + (b - 1) ** 2, [0.0], 1500)
    assert resolve("gekko").optimize(many).values[:1501] == pytest.approx(1)


def test_limits_share_one_casadi_solver(monkeypatch):
    first = bowl(time_limit=100)
    resolve("casadi").optimize(first)
    monkeypatch.delattr(ca, "nlpsol")
    assert resolve("casadi").optimize(replace(first, time_limit=99)).values[:2] == pytest.approx([1, 2])


def test_a_hanging_gekko_is_ended_at_the_limit(program, scratch, monkeypatch):
    started = script(program, HANG)
    # The clock jumps once the program runs.
    monkeypatch.setattr(clock, "time", type("Time", (), {"monotonic": lambda: 1e3 * started.exists()}))
    with pytest.raises(OutOfTimeError):
        resolve("gekko").optimize(bowl(time_limit=100))
    assert not running(int(started.read_text())) and not list(scratch.iterdir())


def test_a_large_program_is_given_up_once_its_multipliers_explode():
    # At a = 0 the constraint has no slope, so its multiplier -1 / (3 a^2) has no limit.
    cusp = minimising(lambda a, b: a, [1.0], 2100, equal=lambda a, b: a**3)
    with pytest.raises(GaveUpError, match="multipliers grew"):
        resolve("casadi").optimize(replace(cusp, tolerance=1e-30))


def test_an_alarm_during_ipopt_reaches_the_caller(alarm, capfd, monkeypatch):
    original, once = Stopper.eval_buffer, [signal.SIGALRM]

    def ringing(*given):
        if once:
            os.kill(os.getpid(), once.pop())
        return original(*given)

    monkeypatch.setattr(Stopper, "eval_buffer", ringing)
    with pytest.raises(TimeoutError, match="own"):
        resolve("casadi").optimize(valley())
    assert capfd.readouterr() == ("", "")


def test_an_alarm_during_gekko_reaches_the_caller_of_solve(alarm, program, scratch):
    script(program, "kill -ALRM $PPID; exec sleep 600")
    with pytest.raises(TimeoutError, match="own"):
        solve(Reduced(), "gekko")
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("formula", "kind"),
    [(lambda a, b: a + b, DivergedError), (lambda a, b: 1 / (a - 1) + b * b, InvalidNumberError)],
)
def test_failures_have_their_kinds(name, formula, kind):
    with pytest.raises(kind):
        resolve(name).optimize(minimising(formula, [1.0, 1.0]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kill -KILL $$", "killed by SIGKILL"),
        ("ulimit -c 0; kill -SEGV $$", "killed by SIGSEGV"),
        ("echo no libgfortran >&2; exit 127", "status 127 and no result: no libgfortran"),
        (None, "cannot be started: No such file"),
    ],
)
def test_a_dead_program_is_named_and_nothing_is_printed(program, scratch, capfd, text, message):
    if text:
        script(program, text)
    with pytest.raises(ProcessDiedError, match=message):
        resolve("gekko").optimize(bowl())
    assert capfd.readouterr() == ("", "") and not list(scratch.iterdir())


def test_an_error_in_the_model_is_no_death(program):
    script(program, "echo '@error: Model Expression'; exit 1")
    with pytest.raises(SolverError, match="model expression") as caught:
        resolve("gekko").optimize(bowl())
    assert type(caught.value) is SolverError


@pytest.mark.parametrize(
    ("machine", "release", "name"),
    [("aarch64", "6.1", "apm_aarch64"), ("x86_64", "5.15-microsoft-standard-WSL2", "apm")],
)
def test_arm_and_wsl_run_a_linux_program_without_the_execute_bit(
    program, monkeypatch, machine, release, name
):
    script(program.with_name(name), f'exec "{real_program()}" "$@"')
    program.with_name(name).chmod(0o644)
    monkeypatch.setattr(os, "uname", lambda: os.uname_result(("Linux", "host", release, "1", machine)))
    assert resolve("gekko").optimize(bowl()).values[:2] == pytest.approx([1, 2])


@pytest.mark.parametrize("gone", ["path", "subprocess"])
def test_gekko_may_drop_its_deprecated_path_or_start_its_program_otherwise(monkeypatch, scratch, gone):
    init, original = gekko.GEKKO.__init__, gekko.GEKKO.solve
    if gone == "path":
        monkeypatch.setattr(gekko.GEKKO, "__init__", lambda m, **kw: init(m, **kw) or delattr(m, "path"))
    else:
        monkeypatch.setattr(gekko.GEKKO, "solve", lambda m, **kw: original(m, **kw))
    assert resolve("gekko").optimize(bowl()).values[:2] == pytest.approx([1, 2])
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("sent", ["SIGTERM", "SIGKILL"])
def test_a_killed_caller_leaves_neither_folder_nor_solver(program, scratch, sent):
    started, module = script(program, HANG), gekko.GEKKO.__module__
    code = (
        f"import sys, gekko; sys.modules[{module!r}].__file__ = {sys.modules[module].__file__!r}\n"
        "import epiarc.problems; epiarc.solve(epiarc.problems.Reduced(), 'gekko')"
    )
    with subprocess.Popen([sys.executable, "-c", code], env=os.environ | {"TMPDIR": str(scratch)}) as caller:
        ran = eventually(started.exists) and list(scratch.iterdir())
        caller.send_signal(signal.Signals[sent])
    assert ran and eventually(lambda: not list(scratch.iterdir()) and not running(int(started.read_text())))
