"""The time that a backend has for one program."""

import time
from collections.abc import Callable

from .failures import OutOfTimeError

_TICK_SECONDS = 0.25


class Clock:
    """It starts when it is made. `tick` is told now and then that the backend is still at work."""

    def __init__(self, time_limit: float, tick: Callable[[], None] | None = None):
        self._tick, self._ticked = tick, time.monotonic()
        self._end = self._ticked + time_limit

    def left(self) -> float:
        return self._end - time.monotonic()

    def check(self) -> float:
        """Raise `OutOfTimeError`, or else give the seconds that may pass before the next check."""
        now = time.monotonic()
        if now >= self._end:
            raise OutOfTimeError("The time limit was reached.")
        if self._tick is not None and now - self._ticked >= _TICK_SECONDS:
            self._ticked = now
            self._tick()
        return min(self._end - now, _TICK_SECONDS)
