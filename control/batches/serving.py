"""The life of a local worker process."""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

_SECONDS_TO_CLEAR_UP = 2.0


def serve(work: Callable[[Any], Any], pipe: Any, await_parent: Callable[[], object] | None = None) -> None:
    """Answer tasks until told to end. `await_parent` returns once the parent has died."""
    # The parent handles Ctrl-C, and then ends us by an exception, which lets a task remove its scratch files.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    ended = threading.Event()

    def end(*_: object) -> None:
        ended.set()
        sys.exit(1)

    signal.signal(signal.SIGTERM, end)
    threading.Thread(
        target=_leave_with_parent, args=[await_parent or _await_parent_process], daemon=True
    ).start()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A user's backend may turn the exit into an interrupt.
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


def _leave_with_parent(await_parent: Callable[[], object]) -> None:
    await_parent()
    os.kill(os.getpid(), signal.SIGTERM)
    threading.Event().wait(_SECONDS_TO_CLEAR_UP)
    os._exit(1)


def _await_parent_process() -> None:
    parent: Any = multiprocessing.parent_process()
    parent.join()
