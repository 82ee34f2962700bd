"""One solve's backend, settings and clock. Every optimisation passes through here."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..backends.failures import OutOfTimeError, ProcessDiedError
from ..backends.program import Builder, Start
from ..backends.protocol import Backend, Optimum
from ..errors import EpiarcError, SolverError
from ..interrupts import pass_on_interrupt
from .progress import Progress

# A program that fails takes about this many times as long as one that is solved.
_FAILURE = 4


class TimeIsUp(Exception):
    """It is no `SolverError`, so that it passes every step that would just try something else."""


@dataclass
class Optimizer:
    backend: Backend
    # The relative error allowed in the states, and so in the cost.
    tolerance: float
    verbose: bool
    # By `time.monotonic`.
    deadline: float = math.inf
    progress: Progress = field(default_factory=lambda: Progress(False))
    # What the backend last said that it ran.
    solver: str = ""
    # The unknowns of all programs so far. Unlike the clock, it limits a step alike on every machine.
    work: int = 0
    # If the backend's own process has died, that explains a lack of answers better than the model does.
    death: ProcessDiedError | None = None
    # The seconds that the whole solve was given.
    time_limit: float = math.inf
    # Whether to try further starts, and finer meshes after the first arcs.
    thorough: bool = True

    def optimize(self, builder: Builder, *, start: Start, tolerance: float) -> Array:
        """The values of the variables at the optimum. Whatever goes wrong in a backend is a `SolverError`."""
        program = builder.program(
            start=start,
            tolerance=tolerance,
            verbose=self.verbose,
            time_limit=self.left(),
            tick=self.progress.show,
        )
        if np.sum(program.row_lower == program.row_upper) > np.sum(program.lower < program.upper):
            raise SolverError("There are more conditions than unknowns.")
        name = self.backend.name
        with self.guarded():
            self.work += _FAILURE * len(program.guess)
            optimum = self.backend.optimize(program)
        self.work -= (_FAILURE - 1) * len(program.guess)
        if not isinstance(optimum, Optimum) or np.size(optimum.values) != len(program.guess):
            raise SolverError(
                f"The backend {name!r} must return an Optimum with one value for each variable."
            )
        values = np.asarray(optimum.values, dtype=float).ravel()
        if not np.isfinite(values).all():
            raise SolverError(f"The backend {name!r} returned values that are not finite.")
        self.solver = optimum.solver
        return np.asarray(np.clip(values, program.lower, program.upper))

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Around a call of the backend."""
        self.tick()
        try:
            yield
        except OutOfTimeError:
            raise TimeIsUp from None
        except EpiarcError as error:
            self.death = error if isinstance(error, ProcessDiedError) else self.death
            self.tick()
            raise
        except Exception as error:
            pass_on_interrupt(error)
            name = self.backend.name
            raise SolverError(f"The backend {name!r} failed: {type(error).__name__}: {error}") from error

    @contextmanager
    def within(self, share: float) -> Iterator[None]:
        """Give a step this share of the time that is left. If it runs out, the solve goes on without it."""
        whole = self.deadline
        self.deadline = time.monotonic() + share * self.left()
        try:
            yield
        except TimeIsUp:
            self.note("that step ran out of time")
        finally:
            self.deadline = whole

    def left(self) -> float:
        return self.deadline - time.monotonic()

    def tick(self) -> None:
        """Every long loop calls this."""
        if self.left() <= 0:
            raise TimeIsUp
        self.progress.show()

    def note(self, text: str) -> None:
        if self.verbose:
            print(f"epiarc: {text}")

    def begin(self, step: str) -> None:
        """Say what the solve does next."""
        self.progress.begin(step)
        self.note(step)
