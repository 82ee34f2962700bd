"""Running a sweep, and keeping its rows as they finish."""

import time
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from ..backends.protocol import Backend
from ..backends.registry import resolve
from ..batches.journal import Journal
from ..batches.run import run_batch
from ..files import PathLike
from ..modelling import serial
from ..modelling.model import compile_problem
from ..modelling.problem import Problem, declaration_of
from ..modelling.system import System
from ..solving.solve import DEFAULT_TIME_LIMIT, check_time_limit
from ..tables import write_csv
from . import grid
from .result import Sweep
from .rows import Row, as_table, check_record, make_row
from .worker import Solver, Worker, failure


def sweep(
    problem: Problem,
    vary: Mapping[Any, Iterable[float]],
    backend: Solver = "casadi",
    *,
    time_limit: float = DEFAULT_TIME_LIMIT,
    workers: int | None = None,
    client: Any = None,
    out: PathLike | None = None,
    progress: bool = True,
) -> Sweep:
    """Solve a problem for every combination of the values in `vary`, each from a neighbour's solution.

    The keys of `vary` are names or members. `backend` is as for `solve`, or a function from a problem to its
    solution. `time_limit` is in seconds for each point; a function keeps its own. `workers` is the number of
    processes, by default one a core; `client` is a Dask client or scheduler address to use instead. The
    folder `out` gets a table and a plot, and a record from which the same call resumes if it was
    interrupted. `progress` shows a bar, on a terminal.
    """
    axes = grid.checked_axes(problem, vary)
    # What is wrong at every point is an error, not a row.
    check_time_limit(time_limit)
    System(compile_problem(problem))
    solver = _solver_name(backend)
    folder = None if out is None else Path(out)
    # The time limit is left out, so that a slow sweep can be resumed with another.
    identity = {
        "problem": serial.encode(declaration_of(problem)),
        "vary": list(axes.items()),
        "backend": solver,
    }
    journal = (
        Journal(folder / "sweep.jsonl", identity, lambda _, record: check_record(problem, record))
        if folder
        else None
    )
    points = grid.points(axes)
    records = run_batch(
        Worker(problem, backend, time_limit),
        {str(index): (points[index], place) for index, place in grid.route(axes)},
        workers=workers,
        client=client,
        journal=journal,
        progress="Solving" if progress else None,
        if_lost=lambda _, reason: failure(reason),
    )
    with closing(records), closing(_Table(folder and folder / "sweep.csv")) as table:
        for key, record in records:
            table.add(int(key), make_row(problem, points[int(key)], record))
    result = Sweep(problem, axes, table.rows())
    if folder is not None:
        from ..drawing.style import save_figure

        save_figure(result.plot(), folder / "sweep.png")
    return result


def _solver_name(backend: Solver) -> str:
    if callable(backend) and not isinstance(backend, Backend | type):
        return str(getattr(backend, "__name__", type(backend).__name__))
    return resolve(backend).name  # type: ignore[arg-type]


class _Table:
    """The finished rows, which are written out now and then, so that even a kill leaves a readable table."""

    def __init__(self, path: Path | None):
        self._path = path
        self._rows: dict[int, Row] = {}
        self._due = time.monotonic() + 1

    def add(self, index: int, row: Row) -> None:
        self._rows[index] = row
        if (now := time.monotonic()) >= self._due:
            self.close()
            self._due = now + max(1, 20 * (time.monotonic() - now))

    def rows(self) -> list[Row]:
        return [self._rows[index] for index in sorted(self._rows)]

    def close(self) -> None:
        if self._path and self._rows:
            write_csv(self._path, *as_table(self.rows()))
