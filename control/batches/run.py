"""Run a function on keyed tasks, and stream the results."""

import multiprocessing
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing
from numbers import Integral
from typing import Any, TypeVar

from ..errors import InputError, SolverError
from .cluster import Cluster
from .executor import Executor, Lost
from .journal import Journal
from .processes import Processes, core_count
from .progress import progress_bar
from .serial import Serial

Task = TypeVar("Task")
Result = TypeVar("Result")

MOST_WORKERS = 1024
# How many results per worker may wait in memory for a slow one before them.
_LOOK_AHEAD = 4


def run_batch(
    work: Callable[[Task], Result],
    tasks: Mapping[str, Task],
    *,
    workers: int | None = None,
    client: Any = None,
    journal: Journal | None = None,
    ordered: bool = False,
    progress: str | None = None,
    size: Callable[[Task], int] = lambda _: 1,
    if_lost: Callable[[Task, str], Result] | None = None,
) -> Generator[tuple[str, Result], None, None]:
    """Yield the key and the result of each task, holding only a few results at a time.

    `work` goes to each worker once, so it should carry what the tasks share, and may keep a cache. `workers`
    is the number of local processes: one a core by default, and 1 means this process. `client` is a Dask
    client or a scheduler's address. Results in `journal` are not computed again, and new ones are added to
    it. With `ordered`, results come in the order of `tasks`, so that sums are the same wherever they ran.
    `progress` labels a bar, on which a task counts for its `size`. A task that keeps killing its worker
    raises `SolverError`, unless `if_lost` makes a result of the task and the reason; that is never
    journalled.
    """
    if workers is not None and not (isinstance(workers, Integral) and 1 <= int(workers) <= MOST_WORKERS):
        raise InputError(f"workers must be a whole number from 1 to {MOST_WORKERS}, but is {workers!r}.")
    if workers is not None and client is not None:
        raise InputError("Give either a number of local workers or a Dask scheduler, not both.")
    stored: Any = () if journal is None else journal
    kept = [key for key in tasks if key in stored]
    missing = {key: task for key, task in tasks.items() if key not in stored}
    executor = _executor(work, len(missing), workers, client)
    bar = progress_bar(progress, sum(map(size, tasks.values())), sum(size(tasks[key]) for key in kept))
    with closing(executor), bar as advance:

        def finish(key: str, result: Any) -> Any:
            advance(size(tasks[key]))
            if isinstance(result, Lost):
                if if_lost is None:
                    raise SolverError(result.reason)
                return if_lost(tasks[key], result.reason)
            if journal is not None:
                journal.record(key, result)
            return result

        fresh = _stream(executor, missing, finish, ordered)
        for key in tasks if ordered else [*kept, *missing]:
            yield next(fresh) if key in missing else (key, stored[key])


def _executor(work: Callable[[Any], Any], task_count: int, workers: int | None, client: Any) -> Executor:
    if client is not None and task_count:
        return Cluster(work, client)
    count = min(workers or core_count(), task_count)
    # A daemon, such as another pool's worker, may have no children.
    return (
        Processes(work, count) if count > 1 and not multiprocessing.current_process().daemon else Serial(work)
    )


def _stream(
    executor: Executor, tasks: Mapping[str, Any], finish: Callable[[str, Any], Any], ordered: bool
) -> Iterator[tuple[str, Any]]:
    waiting = deque(tasks)
    due: deque[str] = deque()  # Submitted, and not yet yielded.
    finished: dict[str, Any] = {}

    def top_up() -> None:
        capacity = executor.capacity
        while waiting and len(due) - len(finished) < capacity and len(due) < _LOOK_AHEAD * capacity:
            due.append(waiting.popleft())
            executor.submit(due[-1], tasks[due[-1]])

    while waiting or due:
        top_up()
        key, result = executor.collect()
        finished[key] = result
        top_up()  # Before the caller gets its turn, so that no worker idles meanwhile.
        finished[key] = finish(key, result)
        while finished and (key := due[0] if ordered else key) in finished:
            due.remove(key)
            yield key, finished.pop(key)
