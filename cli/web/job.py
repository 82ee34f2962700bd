"""Work for one output of the page, of which only the newest request counts."""

import time
import traceback
from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

from htmltools import Tag, tags
from shiny import reactive, req

from epiarc.errors import EpiarcError

from .. import output
from .questions import in_the_pages_words

T = TypeVar("T")

_SECONDS_UNSAID = 3


class Failure(str):
    """Why there is no result, for the user."""


class Job(Generic[T]):
    """Make it inside a session."""

    def __init__(self) -> None:
        self._task = reactive.ExtendedTask(self._attempt)
        self._request, self._since = reactive.value(0), 0.0
        self._wanted = False

    def start(self, work: Callable[[], Awaitable[T]]) -> None:
        """Drop what is running, and do this."""
        self.stop()
        self._wanted, self._since = True, time.monotonic()
        with reactive.isolate():
            self._task.invoke(self._request(), work)

    def stop(self) -> None:
        """Drop what is running, and forget the result."""
        self._task.cancel()
        self._wanted = False
        with reactive.isolate():
            self._request.set(self._request() + 1)

    def running(self) -> bool:
        request, done = self._request(), self._task.status() == "success"
        return self._wanted and not (done and self._task.value()[0] == request)

    def result(self) -> T | Failure | None:
        """While a request runs, an output that asks for this keeps what it shows, faded."""
        req(not self.running(), cancel_output="progress")
        return self._task.value()[1] if self._wanted else None

    def progress(self, text: str) -> Tag | None:
        """A bar, and the time so far."""
        if not self.running():
            return None
        reactive.invalidate_later(1)
        seconds = time.monotonic() - self._since
        slow = f" {seconds:.0f} s. You can change the settings meanwhile." * (seconds >= _SECONDS_UNSAID)
        return tags.div(tags.progress({"aria-label": text}), tags.span(text + "…" + slow), class_="working")

    @staticmethod
    async def _attempt(request: int, work: Callable[[], Awaitable[T]]) -> tuple[int, T | Failure]:
        try:
            return request, await work()
        except EpiarcError as error:
            return request, Failure(in_the_pages_words(str(error)))
        except Exception:
            output.note(traceback.format_exc())
            return request, Failure("This is a fault in epiarc. The window that runs it has the details.")
