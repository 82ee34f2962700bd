"""Tasks on the cores of this machine.

The standard pools cannot say which task a dead worker held, nor stop a running one, so we keep our own.
"""

import multiprocessing
import os
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from multiprocessing.connection import wait
from typing import Any

from ..errors import SolverError
from ..interrupts import pass_on_interrupt
from .executor import Lost
from .forking import NewInterpreter, others_may_hold_locks
from .serving import serve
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
        self._work = work
        self._workers: list[_Worker] = []
        self._deaths: Counter[str] = Counter()

    def submit(self, key: str, task: Any) -> None:
        worker = next((w for w in self._workers if w.job is None), None) or self._start()
        worker.job = (key, task)
        with suppress(ConnectionError):  # `collect` notices that it has died.
            worker.pipe.send(task)

    def collect(self) -> tuple[str, Any]:
        while True:
            busy = [(w, w.job) for w in self._workers if w.job is not None]
            signalled = wait({end for w, _ in busy for end in (w.pipe, w.process.sentinel)})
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
        forking = START_METHOD == "fork"
        if not (forking and others_may_hold_locks()):
            ours, theirs = self._context.Pipe()
            work = self._work if forking else self._shipped
            process = self._context.Process(target=serve, args=(work, theirs), daemon=True)
            process.start()
            theirs.close()
            self._workers.append(_Worker(process, ours))
            # Another thread may have set to work just before the fork.
            if not (forking and others_may_hold_locks()):
                return self._workers[-1]
            process.kill()
            self._stop(self._workers[-1:])
        ours, theirs = self._context.Pipe()
        self._workers.append(_Worker(NewInterpreter(self._shipped, ours, theirs), ours))
        return self._workers[-1]

    @cached_property
    def _shipped(self) -> Shipped:
        return Shipped(self._work)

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
    try:
        if worker.pipe.poll():
            return worker.pipe.recv()  # type: ignore[no-any-return]
    except (EOFError, OSError) as error:
        pass_on_interrupt(error)
    return "died", None
