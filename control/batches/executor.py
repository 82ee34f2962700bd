"""What the three places to run a task have in common."""

from dataclasses import dataclass
from typing import Any, Protocol


@dataclass(frozen=True)
class Lost:
    """In place of the result of a task that took its worker down each time it was tried."""

    reason: str = "The worker process died each time it ran this task, perhaps for lack of memory."


class Executor(Protocol):
    """Runs one function, given at construction, on the tasks that are submitted."""

    @property
    def capacity(self) -> int:
        """How many tasks may be under way at once."""

    def submit(self, key: str, task: Any) -> None:
        """Start a task."""

    def collect(self) -> tuple[str, Any]:
        """Wait for any task, and return its key and its result or `Lost`. Raises what the task raised."""

    def close(self) -> None:
        """Abandon what is under way, and release all that was started."""
