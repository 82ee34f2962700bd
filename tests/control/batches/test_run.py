import os
import pickle
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from types import ModuleType

import numpy as np
import pytest

from epiarc import InputError, SolverError
from epiarc.batches import processes
from epiarc.batches.journal import Journal
from epiarc.batches.run import run_batch
from epiarc.batches.shipping import Shipped

TASKS = {str(n): n for n in range(12)}
SQUARES = {str(n): n * n for n in range(12)}


def square(n):
    time.sleep(0.05 if n == 0 else 0)
    return n * n


def die_once(marker, n):
    if n == 5 and not marker.exists():
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return n * n


def always_die_on_five(n):
    return os._exit(1) if n == 5 else n * n


@pytest.mark.parametrize("workers", [1, 3])
def test_ordered_results_come_in_the_order_of_the_tasks(workers):
    assert list(run_batch(square, TASKS, workers=workers, ordered=True)) == list(SQUARES.items())


def test_the_default_is_one_process_for_each_core():
    used = {pid for _, pid in run_batch(lambda _: os.getpid(), TASKS)}
    assert len(used) == min(processes.core_count(), len(TASKS))


def test_spawned_workers_get_functions_that_they_cannot_import(monkeypatch):
    monkeypatch.setattr(processes, "START_METHOD", "spawn")
    assert dict(run_batch(square, TASKS, workers=2)) == SQUARES


def test_a_slow_task_holds_back_only_a_few_results(tmp_path):
    def work(n):
        time.sleep(0.3 if n == 0 else 0)
        (tmp_path / str(n)).touch()

    results = run_batch(work, {str(n): n for n in range(500)}, workers=2, ordered=True)
    next(results)
    results.close()
    assert len(list(tmp_path.iterdir())) <= 8


def test_the_task_of_a_killed_worker_runs_again(tmp_path):
    assert dict(run_batch(partial(die_once, tmp_path / "died"), TASKS, workers=2)) == SQUARES
    assert (tmp_path / "died").exists()


def test_a_task_that_always_kills_its_worker_is_reported_and_not_kept(tmp_path):
    with pytest.raises(SolverError, match="died"):
        dict(run_batch(always_die_on_five, TASKS, workers=2))
    journal = Journal(tmp_path / "j", {})
    results = run_batch(always_die_on_five, TASKS, workers=2, journal=journal, if_lost=lambda n, _: -n)
    assert dict(results) == SQUARES | {"5": -5}
    assert "5" not in journal and len(journal) == 11


@pytest.mark.parametrize("workers", [1, 2])
def test_an_error_in_a_task_reaches_the_caller_and_ends_the_workers(workers):
    with pytest.raises(ZeroDivisionError):
        dict(run_batch(lambda n: 1 / (n - 5), TASKS, workers=workers))
    assert not processes.multiprocessing.active_children()


def test_a_worker_ends_quietly_when_its_task_turns_the_exit_into_an_interrupt(tmp_path, capfd):
    def work(n):
        try:
            if n:
                (tmp_path / "busy").touch()
                time.sleep(60)
        except SystemExit:
            raise KeyboardInterrupt from None
        while not (tmp_path / "busy").exists():
            time.sleep(0.01)

    results = run_batch(work, {"0": 0, "1": 1}, workers=2)
    next(results)
    results.close()
    assert capfd.readouterr().err == ""


def test_a_swallowed_interrupt_still_stops_the_batch_and_keeps_no_false_result(tmp_path):
    def work(n):
        with suppress(KeyboardInterrupt):
            if n == 3:
                signal.raise_signal(signal.SIGINT)
            return "solved"
        return "failed"

    journal = Journal(tmp_path / "j", {})
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            dict(run_batch(work, TASKS, workers=1, journal=journal))
    finally:
        signal.signal(signal.SIGINT, before)
    assert [journal[key] for key in TASKS if key in journal] == ["solved"] * 3


@pytest.mark.parametrize("ordered", [False, True])
def test_a_journal_cut_anywhere_resumes_with_only_the_missing_tasks(tmp_path, ordered):
    path, tasks, computed = tmp_path / "j", {str(n): n for n in range(3)}, []

    def work(n):
        computed.append(n)
        return {"n": n}

    dict(run_batch(work, tasks, workers=1, journal=Journal(path, {"seed": 1})))
    whole = path.read_bytes()
    for length in range(whole.index(b"\n"), len(whole) + 1):
        path.write_bytes(whole[:length])
        computed.clear()
        results = run_batch(work, tasks, workers=1, journal=Journal(path, {"seed": 1}), ordered=ordered)
        assert dict(results) == {key: {"n": n} for key, n in tasks.items()}
        assert computed == list(range(whole[:length].count(b"}}") - 1, 3))
        assert len(Journal(path, {"seed": 1})) == 3


def test_a_journal_keeps_arrays_and_numbers_exactly(tmp_path):
    counts = np.arange(6, dtype=np.int32).reshape(2, 3)
    Journal(tmp_path / "j", {}).record("a", {"counts": counts, "x": [0.1 + 0.2, np.float32(0.5), np.inf]})
    found = Journal(tmp_path / "j", {})["a"]
    np.testing.assert_array_equal(found["counts"], counts, strict=True)
    assert found["x"] == [0.1 + 0.2, 0.5, np.inf]


def test_a_journal_refuses_another_batch_and_a_foreign_file(tmp_path):
    Journal(tmp_path / "j", {"seed": 1, "days": (1, 2)}).record("a", 1)
    with pytest.raises(InputError, match=r"differs in: seed\)"):
        Journal(tmp_path / "j", {"seed": 2, "days": (1, 2)})
    (tmp_path / "notes").write_text("my notes")
    with pytest.raises(InputError, match="not a record"):
        Journal(tmp_path / "notes", {})


@pytest.mark.parametrize(
    "options", [{"workers": 0}, {"workers": 1.5}, {"workers": 1, "client": "x"}, {"client": 3}]
)
def test_bad_placement_is_refused(options):
    with pytest.raises(InputError):
        dict(run_batch(square, TASKS, **options))


def test_workers_are_not_forked_while_another_thread_works_inside_epiarc(tmp_path, monkeypatch):
    """They would inherit whatever locks it holds."""
    held, finished = threading.Event(), threading.Event()
    monkeypatch.delattr(os, "fork", raising=False)
    with ThreadPoolExecutor() as pool:
        pool.submit(lambda: dict(run_batch(lambda _: (held.set(), finished.wait()), {"a": 0})))
        held.wait()
        try:
            assert dict(run_batch(partial(die_once, tmp_path / "died"), TASKS, workers=2)) == SQUARES
        finally:
            finished.set()


@pytest.mark.parametrize("installed", [False, True])
def test_only_the_users_own_modules_travel_as_code(tmp_path, monkeypatch, installed):
    module = ModuleType("tool")
    module.__file__ = str(tmp_path / "tool.py")
    exec("def work(n): return 'its code'", vars(module))
    if installed:
        (tmp_path / "tool-1.dist-info").mkdir()
    monkeypatch.setitem(sys.modules, "tool", module)
    monkeypatch.syspath_prepend(tmp_path)
    assert (b"its code" in pickle.dumps(Shipped(module.work))) != installed
