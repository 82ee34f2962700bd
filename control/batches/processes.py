"""Tasks on the cores of this machine.

The standard pools cannot say which task a dead worker held, nor stop a running one, so we keep our own.
"""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import wait
from typing import Any

from ..errors import SolverError
from .executor import Lost
from .shipping import Shipped

ATTEMPTS = 3
# A forked worker inherits imports and compiled kernels, which saves seconds. Only Linux forks safely.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass
class _Worker:
    process: Any
    pipe: Any
    ready: bool = False
    job: tuple[str, Any] | None = None


class Processes:
    def __init__(self, work: Callable[[Any], Any], count: int):
        self.capacity = count
        self._context: Any = multiprocessing.get_context(START_METHOD)
        self._work = work if START_METHOD == "fork" else Shipped(work)
        self._workers: list[_Worker] = []
        self._deaths: Counter[str] = Counter()

    def submit(self, key: str, task: Any) -> None:
        worker = next((w for w in self._workers if w.job is None), None) or self._start()
        worker.job = (key, task)
        with suppress(OSError):  # `collect` notices that it has died.
            worker.pipe.send(task)

    def collect(self) -> tuple[str, Any]:
        while True:
            busy = [(w, w.job) for w in self._workers if w.job is not None]
            signalled = wait([end for w, _ in busy for end in (w.pipe, w.process.sentinel)])
            worker, (key, task) = next(b for b in busy if {b[0].pipe, b[0].process.sentinel} & set(signalled))
            kind, value = _received(worker)
            if kind == "ready":
                worker.ready = True
            elif kind == "raised":
                raise value
            elif kind == "returned":
                worker.job = None
                # To the back, so that a fast worker cannot keep the others waiting.
                self._workers.sort(key=lambda w: w is worker)
                return key, value
            else:
                self._stop([worker])
                self._deaths[key] += 1
                if self._deaths[key] < ATTEMPTS:
                    self.submit(key, task)
                elif worker.ready:
                    return key, Lost()
                else:
                    raise SolverError(
                        "The worker processes die as they start. In a script, put the call under "
                        "`if __name__ == '__main__':`, or pass workers=1."
                    )

    def close(self) -> None:
        self._stop(list(self._workers))

    def _start(self) -> _Worker:
        ours, theirs = self._context.Pipe()
        process = self._context.Process(target=_serve, args=(self._work, theirs), daemon=True)
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            process.start()  # Python warns of any thread at a fork, even BLAS's idle ones.
        theirs.close()
        self._workers.append(_Worker(process, ours))
        return self._workers[-1]

    def _stop(self, workers: list[_Worker]) -> None:
        for worker in workers:
            worker.process.terminate()
        for worker in workers:
            worker.process.join(1.0)
            worker.process.kill()
            worker.process.join()
            worker.pipe.close()
            self._workers.remove(worker)


def _received(worker: _Worker) -> tuple[str, Any]:
    with suppress(EOFError, OSError):
        if worker.pipe.poll():
            return worker.pipe.recv()  # type: ignore[no-any-return]
    return "died", None


def _serve(work: Callable[[Any], Any], pipe: Any) -> None:
    # The parent handles Ctrl-C, and then ends us by an exception, which lets a task remove its scratch files.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    ended = threading.Event()

    def end(*_: object) -> None:
        ended.set()
        sys.exit(1)

    signal.signal(signal.SIGTERM, end)
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # CasADi turns an exit during a solve into an interrupt.
    with suppress(EOFError, OSError, KeyboardInterrupt):
        pipe.send(("ready", None))
        while True:
            task = pipe.recv()
            try:
                reply = ("returned", work(task))
            except Exception as error:
                error.add_note("In a worker process:\n" + "".join(traceback.format_tb(error.__traceback__)))
                reply = ("raised", error)
            if ended.is_set():  # Compiled code swallowed the exit, so the reply is not to be trusted.
                return
            pipe.send(reply)


def _leave_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
        threading.Event().wait(2.0)
        os._exit(1)
