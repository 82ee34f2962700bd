"""`solve`: explore on a mesh, read the arcs, refine and check them, and look closer if they fail."""

import time
from dataclasses import replace

import casadi as ca
import numpy as np

from ..backends.protocol import Backend
from ..backends.registry import resolve
from ..checking.contacts import find_contacts
from ..checking.policy import Policy, Stage
from ..checking.replay import replay
from ..checking.verdict import TOLERANCE, judge
from ..errors import InputError, ModelError, SolverError, warn_approximate
from ..modelling.model import compile_problem
from ..modelling.problem import Problem
from ..modelling.system import System
from ..results.assemble import solution_from_verdict
from ..results.solution import Solution
from .arcs.reading import read_structure
from .exploring.approximate import approximate
from .exploring.explore import Explored, explore
from .exploring.first_guess import check_start
from .exploring.horizon import trimmed
from .optimizer import Optimizer
from .refining.refine import Candidate, Refiner, Seed
from .refining.warm_start import seed_from
from .transcription.meshes import zoomed
from .transcription.scaling import scaling_from
from .transcription.sketch import sketch

DEFAULT_TOLERANCE = 2e-9
_MOST_ZOOMS = 2
_MOST_ARCS = 40
_MOST_WARM_SOLVES = 6
# A sketch is rough, but an optimum that costs this much more than it, relatively, is some other, local one.
_SUSPECT = 0.03


def solve(
    problem: Problem,
    backend: str | Backend = "casadi",
    *,
    guess: Solution | None = None,
    tolerance: float | None = None,
    verbose: bool = False,
) -> Solution:
    """The optimal policy of a problem, replayed and checked.

    `backend` is "casadi", "gekko" or any `Backend`. `guess` is the solution of a similar problem, and saves
    time. `tolerance` is the relative error aimed at in the states and the cost; it does not change the check.
    Raises `InfeasibleError` if no policy keeps the constraints, and `SolverError` if none was found.
    """
    started = time.perf_counter()
    if tolerance is not None and not 1e-11 <= tolerance <= 1e-6:
        raise InputError(f"tolerance must lie between 1e-11 and 1e-6; got {tolerance!r}.")
    if guess is not None and not isinstance(guess, Solution):
        raise InputError(f"guess must be the Solution of a similar problem; got {guess!r}.")
    optimizer = Optimizer(resolve(backend), tolerance or DEFAULT_TOLERANCE, verbose)
    system = System(compile_problem(problem))
    if not (system.controls or len(system.variable_bounds) or system.declaration.horizon.free):
        raise ModelError(
            f"{system.declaration.name} leaves nothing to choose. Declare a Control or a Variable."
        )
    for name in system.idle_controls():
        raise ModelError(
            f"{system.declaration.name}.{name} affects neither the objective nor a constraint. "
            f"Use it, or drop it with `{name} = None`."
        )
    check_start(system)
    with np.errstate(all="ignore"):
        best = _at_equilibrium(optimizer, system) or (guess and _from_guess(optimizer, system, guess))
        best = best or _from_nothing(optimizer, system)
    touches = [touch.time for touch in best.seed.structure.touches] if best.seed else []
    solution = solution_from_verdict(
        problem,
        best.verdict,
        solver=optimizer.solver,
        started=started,
        error=best.error,
        touch_times=touches,
        seed=best.seed,
    )
    for text in solution.warnings:
        warn_approximate(text)
    return solution


def _at_equilibrium(optimizer: Optimizer, system: System) -> Candidate | None:
    """If nothing moves, as when no one is infected, any noise in a program could start an epidemic."""
    s = system.symbolic
    if len(system.variable_bounds) or system.declaration.horizon.free or ca.depends_on(s.rates, s.t):
        return None
    points = system.points(np.zeros(2), system.initial([]), np.array([[0.3], [0.7]]), [])
    if system.rates(points)[:, s.dynamic].any():
        return None
    run = replay(system, Policy([Stage(0.0, system.rest)], system.model.horizon[1]))
    verdict = judge(run, find_contacts(run, TOLERANCE))
    optimizer.solver = "none: the start is an equilibrium"
    return Candidate(verdict, 0.0) if verdict.report.holds else None


def _from_guess(optimizer: Optimizer, system: System, guess: Solution) -> Candidate | None:
    seed = seed_from(system, guess)
    if seed is None:
        return None
    refiner = Refiner(optimizer, system, scaling_from(system, seed.track), seed)
    return next((c for c in refiner.candidates(_MOST_WARM_SOLVES) if c.verdict.report.holds), None)


def _from_nothing(optimizer: Optimizer, system: System) -> Candidate:
    rivals, found = explore(optimizer, system), []
    for rival in rivals:
        try:
            found.append(_from_sketch(optimizer, system, rival))
        except SolverError:
            if rival is rivals[-1] and not found:
                raise
    lowest = min(candidate.verdict.cost for candidate in found) + 1e-7 * rivals[0].scaling.cost
    return min(
        found, key=lambda candidate: (candidate.verdict.cost > lowest, not candidate.verdict.report.holds)
    )


def _from_sketch(optimizer: Optimizer, system: System, explored: Explored) -> Candidate:
    """Refine ever finer sketches until one passes the check. Failing that, the best feasible policy."""
    scaling, feasible = explored.scaling, []
    for zooms in range(_MOST_ZOOMS + 1):
        found = explored.sketch
        structure = trimmed(
            system, scaling, found.track, read_structure(system, scaling, found, literal=zooms == 1)
        )
        if len(structure.modes) > _MOST_ARCS + 4 * len(system.controls):
            break
        refiner = Refiner(optimizer, system, scaling, Seed(structure, found.track))
        for candidate in refiner.candidates():
            if (
                candidate.verdict.report.holds
                and candidate.verdict.cost <= found.cost + _SUSPECT * scaling.cost
            ):
                return candidate
            feasible += [candidate] if candidate.verdict.feasible else []
        if zooms < _MOST_ZOOMS:
            events = [*structure.times[1:-1], *(touch.time for touch in structure.touches), *refiner.trouble]
            edges = zoomed(found.edges, events)
            optimizer.note(f"looking closer, on {len(edges) - 1} intervals")
            try:
                closer = sketch(
                    optimizer,
                    system,
                    scaling,
                    found.track,
                    edges,
                    degree=3,
                    penalty=explored.penalty,
                    thrifty=True,
                )
            except SolverError:
                break
            explored = replace(explored, sketch=closer)

    meshed, floor = approximate(optimizer, system, explored)
    feasible += [meshed] if meshed.verdict.feasible else []
    if not feasible:
        breach = meshed.verdict.report.conditions[0].detail
        raise SolverError(f"No policy was found that passes the replay: in the best, {breach}.")
    best = min(feasible, key=lambda candidate: candidate.verdict.cost)
    return (
        best
        if best.verdict.report.holds
        else replace(best, error=best.error + abs(best.verdict.cost - floor))
    )
