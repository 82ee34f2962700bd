"""Work for one output of the page, of which only the newest request counts."""

import traceback
from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

from htmltools import Tag, tags
from shiny import reactive

from epiarc.errors import EpiarcError

from .. import output
from .questions import in_the_pages_words

T = TypeVar("T")


class Failure(str):
    """Why there is no result, for the user."""


class Job(Generic[T]):
    """Make it inside a session. `last` is the latest result, which stays on show while the next is sought."""

    def __init__(self) -> None:
        self.last: reactive.Value[T | Failure | None] = reactive.value(None)
        self.running = reactive.value(False)
        self._task, self._request = reactive.ExtendedTask(self._attempt), 0

        @reactive.effect(priority=10)
        def _finish() -> None:
            if self._task.status() == "success" and (done := self._task.value())[0] == self._request:
                self.last.set(done[1])
                self.running.set(False)

    def start(self, work: Callable[[], Awaitable[T]]) -> None:
        """Drop what is running, and do this."""
        self.drop()
        # So that the bar starts afresh.
        self.running.set(False)
        self.running.set(True)
        self._task.invoke(self._request, work)

    def stop(self) -> None:
        """Drop what is running, and forget the result."""
        self.drop()
        self.running.set(False)
        self.last.set(None)

    def drop(self) -> None:
        self._task.cancel()
        self._request += 1

    def result(self) -> T | Failure | None:
        """That of the newest request, if it is there."""
        return None if self.running() else self.last()

    def progress(self, text: str) -> Tag | None:
        """A bar, to which the page's script adds the time so far."""
        parts = tags.progress({"aria-label": text}), tags.span(f"{text}… ", tags.span(class_="elapsed"))
        return tags.div(*parts, class_="working") if self.running() else None

    @staticmethod
    async def _attempt(request: int, work: Callable[[], Awaitable[T]]) -> tuple[int, T | Failure]:
        try:
            return request, await work()
        except EpiarcError as error:
            return request, Failure(in_the_pages_words(str(error)))
        except Exception:
            output.note(traceback.format_exc())
            return request, Failure("This is a fault in epiarc. The window that runs it has the details.")
