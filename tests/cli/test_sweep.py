import json
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client

from epiarc.batches import cluster
from epiarc.problems import Reduced
from epiarc.validation import solve_analytic

OWN = """
from epiarc import Minimize, integral
from epiarc.problems import Reduced

class Priced(Reduced):
    tests = Minimize(integral(3 * Reduced.theta))

    def milestones(self, arcs, touch_times):
        return {"start": arcs[1].start}
"""


def kept(folder):
    path = folder / "sweep.jsonl"
    return path.read_text().splitlines()[1:] if path.exists() else []


def wait_until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("It never happened.")


def assert_cost_goes_as_one_over_eta(rows, count, price=1):
    """In the reduced problem only the product of eta and theta acts."""
    whole = solve_analytic(Reduced(eta=1)).cost
    assert [row["cost"] * row["eta"] for row in rows] == pytest.approx([price * whole] * count, rel=1e-8)


def test_the_table_has_a_line_for_each_point(cli):
    outcome = cli("sweep", "extended", "--vary", "beta=0.3,0.4", "--backend", "analytic", "--population", 10)
    _, _, first, second, _, total, unit = outcome.out.splitlines()
    assert unit == "The cost is in molecular tests per person."
    assert first.split()[:4] == ["0.3", "optimal", "42.640026", "426"]
    assert "infeasible" in second and "theta_max" in second
    assert (outcome.status, total) == (0, "1 optimal, 1 infeasible.")


def test_a_sweep_in_which_every_point_fails_exits_1(cli):
    outcome = cli("sweep", "hospital", "--vary", "beta=0.3,0.4", "--backend", "analytic")
    assert outcome.status == 1 and "Every point failed" in outcome.err


@pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX signals.")
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_the_same_command_resumes_after_a_signal(cli, tmp_path, how):
    arguments = [
        "sweep",
        "reduced",
        "--vary",
        "eta=0.5:1:40",
        "--workers",
        "2",
        "--out",
        str(tmp_path),
        "--json",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "epiarc.cli", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_until(lambda: len(kept(tmp_path)) > 3)
        # Ctrl-C reaches the workers too; a kill leaves them to notice. The pipes close only when they end.
        (os.killpg if how == "SIGINT" else os.kill)(process.pid, getattr(signal, how))
        _, errors = process.communicate(timeout=60)
    assert process.returncode == (130 if how == "SIGINT" else -9) and b"Traceback" not in errors
    before = kept(tmp_path)[:-1]
    assert len(before) < 39
    rows = cli(*arguments).json["rows"]
    assert_cost_goes_as_one_over_eta(rows, 40)
    for entry in map(json.loads, before):
        assert rows[int(entry["key"])]["seconds"] == entry["result"]["seconds"]


@pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX signals.")
def test_a_users_problem_runs_on_dask_while_a_worker_is_killed(cli, tmp_path, local_cluster):
    (tmp_path / "mine.py").write_text(OWN)
    with (
        local_cluster(n_workers=2, threads_per_worker=2) as local,
        Client(local, set_as_default=False) as client,
        ThreadPoolExecutor() as background,
    ):
        victim = min(client.run(os.getpid).values())

        def kill():
            wait_until(lambda: len(kept(tmp_path)) > 3)
            os.kill(victim, signal.SIGKILL)
            return len(kept(tmp_path))

        killed_after = background.submit(kill)
        arguments = ["--vary", "eta=0.5:1:40", "--scheduler", local.scheduler_address, "--out", tmp_path]
        rows = cli("sweep", tmp_path / "mine.py", *arguments, "--json").json["rows"]
    assert killed_after.result() < 40
    assert_cost_goes_as_one_over_eta(rows, 40, price=3)
    assert all(row["milestones"] == {"start": row["switching_times"][0]} for row in rows)


def test_a_scheduler_that_does_not_answer_is_bad_input(cli, monkeypatch):
    monkeypatch.setattr(cluster, "SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        outcome = cli("sweep", "reduced", "--vary", "eta=0.5,1", "--scheduler", address)
    assert outcome.status == 2 and address in outcome.err
