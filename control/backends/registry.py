"""The built-in backends by name. Each is imported when it is asked for."""

from ..errors import InputError, suggestion
from .protocol import Backend

NAMES = ("casadi", "gekko")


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
