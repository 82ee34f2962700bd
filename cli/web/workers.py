"""Processes that compute for the page, so that it stays responsive and a request can be dropped."""

import asyncio
import gc
import multiprocessing
import signal
from collections.abc import Callable
from importlib import import_module
from typing import Any, Self, TypeVar

from epiarc.batches.serving import serve
from epiarc.errors import SolverError, approximations_reported

T = TypeVar("T")

# A view asks for two things at once, and a newer request should find a worker that has started already.
_AT_START, _MOST_KEPT = 3, 4
# A new worker takes about this long to start, so a dropped task that ends sooner is worth waiting for.
_SECONDS_TO_SPARE = 1.5
_PRELOADED = ("epiarc.solving.solve", "epiarc.baseline", "epiarc.drawing.style")


class Workers:
    """Use it in a `with` block, inside a running event loop."""

    def __init__(self) -> None:
        self._all: set[_Worker] = set()
        self._idle: list[_Worker] = []
        self._dropped: set[asyncio.Task[None]] = set()
        self._open = True

    def __enter__(self) -> Self:
        self._idle = [self._new() for _ in range(_AT_START)]
        return self

    def __exit__(self, *_: object) -> None:
        self._open = False
        for worker in list(self._all):
            self._end(worker)

    async def run(self, function: Callable[[], T]) -> T:
        """Call a function in a worker. If this is cancelled, the work ends too."""
        while self._dropped and not self._idle and len(self._all) >= _MOST_KEPT:
            await asyncio.wait(self._dropped, return_when=asyncio.FIRST_COMPLETED)
        worker = self._idle.pop() if self._idle else self._new()
        reply = asyncio.ensure_future(asyncio.to_thread(worker.call, function))
        try:
            await asyncio.shield(reply)
        finally:
            if reply.done():
                self._release(worker, reply.result()[0])
            else:
                self._dropped.add(task := asyncio.create_task(self._drop(worker, reply)))
                task.add_done_callback(self._dropped.discard)
        kind, value = reply.result()
        if kind == "raised":
            raise value
        if kind == "died":
            raise SolverError("The process that did the work has died, perhaps for lack of memory.")
        return value  # type: ignore[no-any-return]

    async def _drop(self, worker: "_Worker", reply: "asyncio.Future[tuple[str, Any]]") -> None:
        await asyncio.wait([reply], timeout=_SECONDS_TO_SPARE)
        self._release(worker, reply.result()[0] if reply.done() else "died")

    def _release(self, worker: "_Worker", outcome: str) -> None:
        if outcome != "died" and len(self._idle) < _MOST_KEPT:
            self._idle.append(worker)
            return
        self._end(worker)
        if self._open and not self._idle:
            self._idle.append(self._new())

    def _new(self) -> "_Worker":
        self._all.add(worker := _Worker())
        return worker

    def _end(self, worker: "_Worker") -> None:
        self._all.discard(worker)
        worker.process.kill()
        worker.process.join()


class _Worker:
    def __init__(self) -> None:
        # The server has threads, so a fork is not safe.
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self.process = context.Process(target=_live, args=[theirs, gc.get_threshold()[0]], daemon=True)
        # The worker inherits this, so Ctrl-C is left to us even while it starts.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        self.process.start()
        signal.signal(signal.SIGINT, handler)
        theirs.close()

    def call(self, function: Callable[[], object]) -> tuple[str, Any]:
        """Blocks until the reply, or until the process is ended."""
        try:
            self._pipe.send(function)
            while (reply := self._pipe.recv())[0] == "ready":
                pass
        except (EOFError, OSError):
            return "died", None
        return reply  # type: ignore[no-any-return]


def _live(pipe: Any, garbage: int) -> None:
    gc.set_threshold(garbage)
    for name in _PRELOADED:
        import_module(name)
    serve(_called, pipe)


def _called(function: Callable[[], T]) -> T:
    with approximations_reported():
        return function()
