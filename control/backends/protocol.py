"""What `solve` asks of a backend."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from ..errors import InputError, suggestion
from ..modelling.model import Array
from .program import Program

NAMES = ("casadi", "gekko")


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


def resolve(backend: str | Backend) -> Backend:
    """A backend, by name or as it is."""
    if backend == "casadi":
        from .casadi_ipopt import CasadiBackend

        return CasadiBackend()
    if backend == "gekko":
        from .gekko_ipopt import GekkoBackend

        return GekkoBackend()
    if backend == "analytic":
        raise InputError("The analytic solver is no backend: call epiarc.validation.solve_analytic(problem).")
    if isinstance(backend, str):
        raise InputError(f"There is no backend {backend!r}. {suggestion(backend, NAMES)}")
    if isinstance(backend, type) or not isinstance(backend, Backend):
        raise InputError(f"A backend is an instance with a `name` and `optimize(program)`; got {backend!r}.")
    return backend
