"""What `solve` asks of a backend."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from ..arrays import Array
from .program import Program


@dataclass(frozen=True)
class Optimum:
    """The values of a program's variables, and the name and version of the solver that found them."""

    values: Array
    solver: str


@runtime_checkable
class Backend(Protocol):
    """An optimiser. Meshes, arcs and checks are the framework's work, and are the same for every backend."""

    name: str

    def optimize(self, program: Program) -> Optimum:
        """Solve a program, or raise `SolverError` with the cause."""
        ...
