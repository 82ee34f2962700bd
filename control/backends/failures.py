"""The failures of a backend that call for different answers. Users see each as a `SolverError`."""

from ..errors import SolverError


class OutOfTimeError(SolverError):
    """The program's `time_limit` has passed."""


class GaveUpError(SolverError):
    """The optimiser ran, and did not converge."""


class DivergedError(SolverError):
    """The iterates grew without bound, as they do if the objective has none."""


class InvalidNumberError(SolverError):
    """A function or a derivative was NaN or infinite where the optimiser needed it."""


class ProcessDiedError(SolverError):
    """The solver's own program could not start, crashed or was killed. The model may be sound."""


def stopped(solver: str, cause: str) -> SolverError:
    """The error for the cause that IPOPT gives, in its own words or as the name of its status."""
    words = " ".join(cause.replace("_", " ").split()).rstrip(".!").lower()
    kinds = {"diverging": DivergedError, "invalid number": InvalidNumberError}
    lost = ("iterations", "restoration", "infeasib", "step computation", "multipliers")
    kinds |= dict.fromkeys(lost, GaveUpError)
    kind = next((kind for sign, kind in kinds.items() if sign in words), SolverError)
    return kind(f"{solver} stopped: {words}.")
