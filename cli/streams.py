"""Standard output and error that may be full, closed or a broken pipe."""

import io
import os
from contextlib import suppress
from typing import Any, TextIO

from epiarc.interrupts import pass_on_interrupt


class Guarded:
    """A stream that notes its first failure and drops what follows, so that files are still written."""

    def __init__(self, stream: TextIO | None):
        self._stream = io.StringIO() if stream is None else stream
        self.failure: OSError | None = None
        if isinstance(stream, io.TextIOWrapper):
            # Users' names may hold letters that the terminal's encoding lacks.
            stream.reconfigure(errors="backslashreplace")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Any, *arguments: str) -> None:
        try:
            if self.failure is None:
                action(*arguments)
        except OSError as error:
            pass_on_interrupt(error)
            self.failure = error
            # Python flushes what is left as it exits, and would fail again.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
