"""The backend protocol itself: what `optimize` does with a program that has an optimum, and one without."""

from collections.abc import Iterator

import casadi as ca
import numpy as np

from epiarc.backends.program import Builder, Program, Start, Term
from epiarc.backends.protocol import Backend, Optimum
from epiarc.errors import SolverError


def finds_the_optimum(backend: Backend) -> Iterator[str]:
    program = _disc(least_x=0.8)
    guess = program.guess.copy()
    optimum = backend.optimize(program)
    if not isinstance(optimum, Optimum):
        yield f"optimize returned {type(optimum).__name__}, not an Optimum"
        return
    expected = [0.8, 0.6, 1.4]
    if np.shape(optimum.values) != (3,) or not np.allclose(optimum.values, expected, rtol=0, atol=1e-7):
        yield f"values: {optimum.values}, against {expected}"
    if not (isinstance(optimum.solver, str) and optimum.solver):
        yield "Optimum.solver does not name the solver that ran"
    if not np.array_equal(program.guess, guess):
        yield "optimize changed the program's guess"


def admits_failure(backend: Backend) -> Iterator[str]:
    try:
        backend.optimize(_disc(least_x=2))
    except SolverError:
        return
    yield "optimize returned for a program with no feasible point; it must raise SolverError"


def _disc(least_x: float) -> Program:
    """Maximise total = x + y on the unit disc, for x >= least_x: a bound, an equality and an inequality."""
    builder = Builder()
    point = builder.variables([0.9, 0.1], [least_x, -np.inf])
    total = builder.variables([1.0])
    builder.add(builder.rows(1), np.r_[point, total], [1.0, 1.0, -1.0])
    z, weight = ca.SX.sym("z", 2), ca.SX.sym("weight")
    square = ca.Function("square", [z, weight], [weight * ca.sumsqr(z)])
    builder.add_term(Term(square, point[None], np.ones((1, 1)), builder.rows((1, 1), -np.inf, 1.0)))
    builder.add_cost(total, -1.0)
    return builder.program(start=Start.FAR, tolerance=1e-10, verbose=False)
