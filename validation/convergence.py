"""How fast the error in the cost falls as a mesh is refined."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral

import numpy as np

from epiarc.backends.protocol import Backend
from epiarc.backends.registry import resolve
from epiarc.errors import InputError, SolverError
from epiarc.modelling.model import compile_problem
from epiarc.modelling.problem import Problem
from epiarc.modelling.system import System
from epiarc.solving.exploring.dynamic_pass import first_sketch
from epiarc.solving.optimizer import Optimizer
from epiarc.solving.refining.nodes import nodes_of
from epiarc.solving.refining.phases import Setting, solve_phases
from epiarc.solving.refining.warm_start import seed_from
from epiarc.solving.solve import solve
from epiarc.solving.transcription.scaling import scaling_from

from .analytic.setting import NoAnalyticSolutionError
from .analytic.solver import solve_analytic

_MOST_INTERVALS = 2000
# Below this, relatively, an error is that of the optimiser or of the reference, not that of the mesh.
_FLOOR = 2e-10
_SINGULAR_TERMS = 10


@dataclass(frozen=True)
class Convergence:
    """How the error in the cost falls as a mesh is refined."""

    intervals: tuple[int, ...]
    """The number of intervals of each mesh."""
    errors: tuple[float, ...]
    """The relative error in the cost on each."""

    @property
    def order(self) -> float:
        """The p of the best fit of error = C / intervals^p; NaN unless two errors stand clear of rounding."""
        points = [(n, error) for n, error in zip(self.intervals, self.errors, strict=True) if error > _FLOOR]
        if len(points) < 2:
            return math.nan
        sizes, errors = np.log(points).T
        return float(-np.polyfit(sizes, errors, 1)[0])

    def __str__(self) -> str:
        rows = (f"{n:>9}  {error:10.2e}" for n, error in zip(self.intervals, self.errors, strict=True))
        return "\n".join(["intervals  cost error", *rows, f"order {self.order:.2f}"])


def study_convergence(
    problem: Problem,
    backend: str | Backend = "casadi",
    *,
    intervals: Sequence[int] = (8, 16, 32),
    degree: int | None = 2,
) -> Convergence:
    """Solve on uniform meshes, and compare each cost with the analytic one, or else with that of `solve`.

    Each arc has so many `intervals`, with Radau collocation of this `degree`, as in the last step of a solve.
    With `degree=None` they span the whole horizon with constant controls on each, as in the first step.
    """
    counts = tuple(intervals) if isinstance(intervals, list | tuple | range) else ()
    whole = all(isinstance(n, Integral) and 1 <= int(n) <= _MOST_INTERVALS for n in counts)
    if len(counts) < 2 or not whole or any(a >= b for a, b in pairwise(counts)):
        raise InputError(
            f"intervals must be two or more rising counts, up to {_MOST_INTERVALS}; got {intervals!r}."
        )
    if degree is not None and not (isinstance(degree, Integral) and 1 <= int(degree) <= 9):
        raise InputError(f"degree must be None or a whole number from 1 to 9; got {degree!r}.")
    optimizer = Optimizer(resolve(backend), 1e-9, verbose=False)
    try:
        reference = solve_analytic(problem)
    except NoAnalyticSolutionError:
        reference = solve(problem, backend)
    system = System(compile_problem(problem))
    seed = seed_from(system, reference)
    if seed is None:
        raise SolverError("There is no confirmed optimum of this problem to measure errors against.")
    structure, track = seed.structure, seed.track
    scaling, (nodes, sides) = scaling_from(system, track), nodes_of(system, structure, track)
    setting = Setting(optimizer, system, scaling)
    modes = [structure.modes[structure.arc_at(node.time)] for node in nodes[:-1]]

    def error(count: int) -> float:
        mesh = np.linspace(0, 1, count + 1)
        with np.errstate(all="ignore"):
            if degree is None:
                cost = first_sketch(optimizer, system, scaling, track, structure.end * mesh).cost
            else:
                meshes = [mesh] * len(modes)
                cost = solve_phases(
                    setting, track, nodes, modes, sides, meshes, _SINGULAR_TERMS, degree=degree
                ).cost
        return abs(system.symbolic.sign * cost - reference.cost) / (abs(reference.cost) or 1.0)

    return Convergence(counts, tuple(map(error, counts)))
