"""One line on standard error, if that is a terminal, that says what a long solve is doing."""

import multiprocessing
import shutil
import sys
import time

_QUIET_SECONDS = 2.0
_REFRESH_SECONDS = 0.2


class Progress:
    """No thread refreshes it: the work calls `show` as it goes."""

    def __init__(self, wanted: bool):
        # The workers of a sweep share their parent's terminal, which has a bar of its own.
        terminal = sys.stderr is not None and sys.stderr.isatty() and not multiprocessing.parent_process()
        self._wanted, self._started, self._shown = wanted and terminal, time.monotonic(), 0.0
        self._step, self._finding = "starting", ""

    def begin(self, step: str) -> None:
        self._step = step

    def show(self) -> None:
        seconds = time.monotonic() - self._started
        if self._wanted and seconds > max(_QUIET_SECONDS, self._shown + _REFRESH_SECONDS):
            self._shown = seconds
            self._write(
                f"Solving, {seconds:.0f} s: {self._finding or self._step}"[
                    : shutil.get_terminal_size().columns - 1
                ]
            )

    def announce(self, text: str) -> None:
        """A finding that should not wait for the end. In a short solve it would only be said twice."""
        self._finding = text
        self._shown = min(self._shown, _REFRESH_SECONDS)
        self.show()

    def close(self) -> None:
        if self._shown:
            self._write("")

    def _write(self, text: str) -> None:
        print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)
