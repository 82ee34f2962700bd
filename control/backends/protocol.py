"""What `solve` asks of a backend."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from ..arrays import Array
from .program import Program


@dataclass(frozen=True)
class Optimum:
    """What a backend returns. It needs no multipliers."""

    values: Array
    """The optimal `z`."""
    solver: str
    """The name and version of the solver that found it."""


@runtime_checkable
class Backend(Protocol):
    """An optimiser. Meshes, arcs and checks are the framework's work, and are the same for every backend."""

    name: str
    """What comparisons and messages call it."""

    def optimize(self, program: Program) -> Optimum:
        """Solve a program, or raise `SolverError` with the cause."""
        ...
