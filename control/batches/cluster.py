"""Tasks on a Dask cluster. Dask itself runs again what a dead worker held."""

import queue
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from typing import Any
from uuid import uuid4

from ..errors import InputError, SolverError
from ..interrupts import pass_on_interrupt
from .executor import Lost
from .shipping import Shipped

SECONDS_TO_CONNECT = 10.0
SECONDS_WITHOUT_WORKERS = 600.0
_SECONDS_BETWEEN_COUNTS = 2.0


class Cluster:
    """`client` is a `distributed.Client`, which stays open, or the address of a scheduler."""

    def __init__(self, work: Callable[[Any], Any], client: Any):
        self._work = Shipped(work)
        self._owned = isinstance(client, str)
        self._client = _connect(client) if self._owned else client
        if not hasattr(self._client, "nthreads"):
            raise InputError(f"client must be a distributed.Client or a scheduler's address; got {client!r}.")
        self._futures: dict[str, Any] = {}
        self._finished: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._size, self._counted, self._staffed = 0, -float("inf"), time.monotonic()

    @property
    def capacity(self) -> int:
        # Tasks in reserve hide the round trip, and make an adaptive cluster grow.
        return 2 * self._worker_count() + 2

    def submit(self, key: str, task: Any) -> None:
        try:
            # As an argument, a tuple or a text could be taken for a part of Dask's own graph.
            future = self._client.submit(partial(self._work, task), key=f"epiarc-{uuid4().hex}")
        except (OSError, RuntimeError) as error:
            pass_on_interrupt(error)
            raise _disconnected() from error
        self._futures[key] = future
        future.add_done_callback(lambda _: self._finished.put(key))

    def collect(self) -> tuple[str, Any]:
        from distributed import KilledWorker

        key = self._next_finished()
        future = self._futures.pop(key)
        try:
            return key, future.result()
        except KilledWorker:
            return key, Lost()
        except CancelledError as error:
            raise _disconnected() from error
        except ModuleNotFoundError as error:
            raise InputError(f"The workers lack the package {error.name}. Install it on each.") from error
        finally:
            future.release()

    def close(self) -> None:
        with suppress(Exception):  # The scheduler may be gone, which has been reported already.
            if self._futures and self._client.status == "running":
                self._client.cancel(list(self._futures.values()))
        if self._owned:
            self._client.close()

    def _next_finished(self) -> str:
        while True:
            with suppress(queue.Empty):
                return self._finished.get(timeout=_SECONDS_BETWEEN_COUNTS)
            if not self._worker_count() and time.monotonic() - self._staffed > SECONDS_WITHOUT_WORKERS:
                raise SolverError(f"The cluster has had no workers for {SECONDS_WITHOUT_WORKERS:g} seconds.")

    def _worker_count(self) -> int:
        if time.monotonic() - self._counted > _SECONDS_BETWEEN_COUNTS:
            if self._client.status != "running":
                raise _disconnected()
            try:
                self._size = len(self._client.nthreads())
            except (OSError, RuntimeError) as error:
                pass_on_interrupt(error)
                raise _disconnected() from error
            self._counted = time.monotonic()
            if self._size:
                self._staffed = self._counted
        return self._size


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask, the extra `cluster`: pip install "epiarc[cluster]".'
        ) from None
    if not address.strip():
        raise InputError("The scheduler's address is empty. It looks like tcp://127.0.0.1:8786.")
    try:
        return Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        pass_on_interrupt(error)
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from error


def _disconnected() -> SolverError:
    return SolverError("The connection to the Dask scheduler was lost.")
