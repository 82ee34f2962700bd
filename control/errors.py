"""The errors that epiarc raises on purpose."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches


class EpiarcError(Exception):
    """The base of every error that epiarc raises on purpose."""


class ModelError(EpiarcError):
    """A mistake in the declaration of a problem. The message names the member.

    For example: a symbol of another problem, a state with no dynamics, a Python `if` on a symbol, a delay, an
    empty window, levels with no period, a control that affects nothing, no objective, NaN at the start, or a
    policy that never comes to rest.
    """


class InputError(EpiarcError):
    """An unknown name, a value out of bounds or not finite, or a file that cannot be read or written."""


class SolverError(EpiarcError):
    """No answer was found that passes the replay.

    The message names the cause: the objective has no bound, a member became NaN, the solver's process died,
    the time ran out, or the problem is on the very edge of feasibility.
    """


class InfeasibleError(EpiarcError):
    """No policy meets the constraints.

    `constraint` names the one at fault. `remedies` maps a parameter to the nearest value that makes the
    problem feasible, the others being left as they are.
    """

    def __init__(self, message: str, constraint: str = "", remedies: Mapping[str, float] | None = None):
        super().__init__(message)
        self.constraint = constraint
        self.remedies = dict(remedies or {})


class ApproximateWarning(UserWarning):
    """A solution is usable, but the conditions of optimality could not be confirmed."""


_WARNING = ContextVar("warning", default=True)


def warn_approximate(text: str) -> None:
    """Warn whoever called the caller, unless that is within `approximations_reported`."""
    if _WARNING.get():
        warnings.warn(text, ApproximateWarning, stacklevel=3)


@contextmanager
def approximations_reported() -> Iterator[None]:
    """For code that passes on a solution's warnings itself. Unlike a filter, it binds only this thread."""
    token = _WARNING.set(False)
    try:
        yield
    finally:
        _WARNING.reset(token)


def suggestion(got: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else all of them."""
    names = list(known)
    folded = {name.lower(): name for name in names}
    nearest = get_close_matches(got.lower(), folded, n=1)
    if nearest:
        return f"Did you mean {folded[nearest[0]]!r}?"
    return f"Choose from: {', '.join(names)}." if names else "There are none to choose from."
