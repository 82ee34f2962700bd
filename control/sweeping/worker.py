"""Solving the points of a sweep in one process, each from those nearby that it has solved."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from ..backends.protocol import Backend
from ..errors import EpiarcError, InfeasibleError, approximations_reported
from ..interrupts import pass_on_interrupt
from ..modelling.problem import Problem
from ..results.solution import Solution
from ..solving.solve import solve
from .grid import Place, Point
from .prediction import predicted

Solver = str | Backend | Callable[[Problem], Solution]
# The values at a point, and its place in the grid.
Task = tuple[Point, Place]
Record = dict[str, Any]

_REMEMBERED, _NEIGHBOURS = 200, 12


class Worker:
    """Turns a task into a record: a solution's summary, or a status and a reason."""

    def __init__(self, problem: Problem, solver: Solver, time_limit: float):
        self._problem, self._solver, self._time_limit = problem, solver, time_limit
        self._solved: deque[tuple[Place, Solution]] = deque(maxlen=_REMEMBERED)

    def __call__(self, task: Task) -> Record:
        started = time.perf_counter()
        return self._record(*task) | {"seconds": time.perf_counter() - started}

    def _record(self, point: Point, place: Place) -> Record:
        try:
            with approximations_reported():
                solution = self._solve(self._problem.replace(**point), place)
        except InfeasibleError as error:
            facts = {"constraint": error.constraint, "remedies": error.remedies}
            return {"status": "infeasible", "reason": str(error)} | facts
        except EpiarcError as error:
            return failure(str(error))
        except Exception as error:  # One point must not cost all the others.
            pass_on_interrupt(error)
            return failure(f"{type(error).__name__}: {error}")
        if solution.status == "optimal":
            self._solved.appendleft((place, solution))
        return solution.summary() | {"reason": " ".join(solution.warnings)}

    def _solve(self, problem: Problem, place: Place) -> Solution:
        if not isinstance(self._solver, str | Backend):
            return self._solver(problem)
        near = sorted(self._solved, key=lambda known: math.dist(known[0], place))[:_NEIGHBOURS]
        offsets = np.array([where for where, _ in near]).reshape(-1, len(place)) - place
        guess = predicted([solution for _, solution in near], offsets) if near else None
        return solve(problem, self._solver, guess=guess, time_limit=self._time_limit)


def failure(reason: str) -> Record:
    """The record of a point that has no answer, though it may have a solution."""
    return {"status": "failed", "reason": reason}
