"""One solve's backend and settings. Every optimisation passes through here."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..backends.program import Builder, Start
from ..backends.protocol import Backend, Optimum
from ..errors import EpiarcError, SolverError
from ..interrupts import pass_on_interrupt


@dataclass
class Optimizer:
    backend: Backend
    # The relative error allowed in the states, and so in the cost.
    tolerance: float
    verbose: bool
    # What the backend last said that it ran.
    solver: str = ""

    def optimize(self, builder: Builder, *, start: Start, tolerance: float) -> Array:
        """The values of the variables at the optimum. Whatever goes wrong in a backend is a `SolverError`."""
        program = builder.program(start=start, tolerance=tolerance, verbose=self.verbose)
        if np.sum(program.row_lower == program.row_upper) > np.sum(program.lower < program.upper):
            raise SolverError("There are more conditions than unknowns.")
        name = self.backend.name
        try:
            optimum = self.backend.optimize(program)
        except EpiarcError:
            raise
        except Exception as error:
            pass_on_interrupt(error)
            raise SolverError(f"The backend {name!r} failed: {type(error).__name__}: {error}") from error
        if not isinstance(optimum, Optimum) or np.size(optimum.values) != len(program.guess):
            raise SolverError(
                f"The backend {name!r} must return an Optimum with one value for each variable."
            )
        values = np.asarray(optimum.values, dtype=float).ravel()
        if not np.isfinite(values).all():
            raise SolverError(f"The backend {name!r} returned values that are not finite.")
        self.solver = optimum.solver
        return np.asarray(np.clip(values, program.lower, program.upper))

    def note(self, text: str) -> None:
        if self.verbose:
            print(f"epiarc: {text}")
