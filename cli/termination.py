"""End tidily when told to, as a scheduler or `timeout` does."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_SECONDS_TO_CLEAR_UP = 3


@contextmanager
def clearing_up_on_termination() -> Iterator[None]:
    """Before SIGTERM or SIGHUP kills us, unwind the stack, which ends children and removes scratch files."""
    received = []

    def leave(number: int, _: object) -> None:
        received.append(number)
        signal.signal(number, signal.SIG_DFL)
        if hasattr(signal, "alarm"):
            # Compiled code may swallow the exit.
            signal.alarm(_SECONDS_TO_CLEAR_UP)
        sys.exit(128 + number)

    for name in ("SIGTERM", "SIGHUP"):
        # `nohup` has set its signal to be ignored.
        if hasattr(signal, name) and signal.getsignal(signal.Signals[name]) is signal.SIG_DFL:
            signal.signal(signal.Signals[name], leave)
    try:
        yield
    finally:
        for number in received:
            signal.raise_signal(number)
