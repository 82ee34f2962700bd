"""Tasks one after another, in the calling process."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class Serial:
    capacity = 1

    def __init__(self, work: Callable[[Any], Any]):
        self._work = work
        self._waiting: list[tuple[str, Any]] = []

    def submit(self, key: str, task: Any) -> None:
        self._waiting.append((key, task))

    def collect(self) -> tuple[str, Any]:
        key, task = self._waiting.pop()
        with _insistent_interrupt():
            return key, self._work(task)

    def close(self) -> None:
        self._waiting.clear()


@contextmanager
def _insistent_interrupt() -> Iterator[None]:
    """Raise Ctrl-C again if compiled code swallows it, or the interrupted task would count as failed."""
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed = []

    def handle(*_: object) -> None:
        pressed.append(True)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed:
            raise KeyboardInterrupt
