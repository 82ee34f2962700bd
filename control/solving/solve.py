"""`solve`: check the request, search within the time limit, and give the best policy or the cause."""

import math
import time
from contextlib import closing, suppress
from dataclasses import replace
from numbers import Real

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
from .exploring.diagnosis import check_start
from .exploring.least_breach import PLAIN
from .exploring.starts import NoSketchError
from .infeasibility.remedies import infeasible, no_plan
from .optimizer import Optimizer, TimeIsUp
from .progress import Progress
from .refining.phases import Setting
from .refining.refine import refine
from .refining.seed import Candidate
from .refining.warm_start import seed_from
from .rescue import mend_sketch, simulate_policies
from .scenarios.solve import solve_across, with_nominal_cost
from .search import Search
from .transcription.scaling import scaling_from

DEFAULT_TOLERANCE = 2e-9
DEFAULT_TIME_LIMIT = 300.0
_MOST_WARM_SOLVES = 6
# This share of the time limit, and at most so many seconds, is kept for checking the best policy.
_RESERVE, _LONGEST_RESERVE = 0.2, 15.0
# However short the limit, a sketch gets this long to be mended, and a policy for its error estimate.
_GRACE_SECONDS = 1.0


def solve(
    problem: Problem,
    backend: str | Backend = "casadi",
    *,
    guess: Solution | None = None,
    tolerance: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    verbose: bool = False,
    nominal: bool = True,
) -> Solution:
    """The optimal policy of a problem, replayed and checked.

    - `backend`: "casadi", "gekko" or any `Backend`.
    - `guess`: the solution of a similar problem. Its arcs are tried first, which saves time, and dropped if
      they fail the check.
    - `tolerance`: the relative error aimed at in the states and the cost, from 1e-11 to 1e-6; by default
      2e-9. It does not change the check.
    - `time_limit`: the seconds after which the best policy so far is the answer.
    - `verbose`: print each step and the optimiser's log. Otherwise only a terminal shows anything: one line
      of progress, after two seconds.
    - `nominal`: across scenarios, whether to solve for the nominal values too, to tell what the safety costs.

    Raises `InfeasibleError` if no policy keeps the constraints, and `SolverError` if none was found.
    """
    started = time.perf_counter()
    if tolerance is not None and not 1e-11 <= tolerance <= 1e-6:
        raise InputError(f"tolerance must lie between 1e-11 and 1e-6; got {tolerance!r}.")
    if guess is not None and not isinstance(guess, Solution):
        raise InputError(f"guess must be the Solution of a similar problem; got {guess!r}.")
    check_time_limit(time_limit)
    deadline = time.monotonic() + time_limit
    optimizer = Optimizer(
        resolve(backend), tolerance or DEFAULT_TOLERANCE, verbose, deadline, Progress(not verbose)
    )
    optimizer.time_limit = time_limit
    with np.errstate(all="ignore"), closing(optimizer.progress):
        solution = solve_across(optimizer, problem, guess, _directly)
        if nominal:
            solution = with_nominal_cost(optimizer, solution, _directly)
    for text in solution.warnings:
        warn_approximate(text)
    return replace(solution, seconds=time.perf_counter() - started)


def check_time_limit(time_limit: float) -> None:
    if isinstance(time_limit, bool) or not isinstance(time_limit, Real) or not time_limit > 0:
        raise InputError(f"time_limit must be a positive number of seconds; got {time_limit!r}.")


def _directly(optimizer: Optimizer, problem: Problem, guess: Solution | None, share: float) -> Solution:
    """The problem as it stands, within this share of the time that is left."""
    started, seconds, time_limit = time.perf_counter(), share * max(optimizer.left(), 0), optimizer.time_limit
    reserve = min(_RESERVE * seconds, _LONGEST_RESERVE)
    deadline = time.monotonic() + seconds - reserve
    optimizer = replace(optimizer, deadline=deadline)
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
    search, late = Search(optimizer, system), False
    try:
        _find(search, guess)
    except TimeIsUp:
        late = True
    optimizer.deadline = max(deadline + reserve / 2, time.monotonic() + _GRACE_SECONDS)
    best = _answer(search, time_limit if late else None, reserve / 2)
    touches = [touch.time for touch in best.seed.structure.touches] if best.seed else []
    return solution_from_verdict(
        problem,
        best.verdict,
        solver=optimizer.solver,
        started=started,
        error=best.verdict.error,
        cut_short=time_limit if late else None,
        touch_times=touches,
        seed=best.seed,
    )


def _find(search: Search, guess: Solution | None) -> None:
    optimizer, system = search.optimizer, search.system
    if known := _at_equilibrium(optimizer, system) or (guess and _from_guess(optimizer, system, guess)):
        search.best.offer(known)
        return
    try:
        search.run()
    except NoSketchError:
        simulate_policies(search)
        if not search.best:
            raise
    if search.best:
        return
    least = search.rivals[0]
    if search.best.floor == math.inf:
        raise no_plan(search.system, least)
    if not least.infeasible:
        mend_sketch(search)
        if not optimizer.death:
            simulate_policies(search)
    if not search.best and (least.infeasible or 0 < least.breach < PLAIN) and not optimizer.death:
        raise infeasible(optimizer, system, least)


def _answer(search: Search, passed_limit: float | None, seconds: float) -> Candidate:
    if not search.best and passed_limit:
        with suppress(TimeIsUp):
            mend_sketch(search)
            if search.optimizer.work:
                simulate_policies(search)
    if search.best:
        return search.best.checked(max(seconds + search.optimizer.left(), _GRACE_SECONDS))
    if passed_limit is not None:
        raise SolverError(
            f"The time limit of {passed_limit:g} s passed before a policy was found that keeps the "
            "constraints. Give it longer, with time_limit= or --time-limit."
        )
    breach, name = search.best.nearest
    reason = f"in the best, {name} is broken by {breach:.3g} of its size" if name else search.failure()
    raise search.optimizer.death or SolverError(f"No policy was found that passes the replay: {reason}.")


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
    return Candidate(verdict) if verdict.report.holds else None


def _from_guess(optimizer: Optimizer, system: System, guess: Solution) -> Candidate | None:
    seed = seed_from(system, guess)
    if seed is None or system.periods:
        return None
    optimizer.begin("refining the guess")
    candidates = refine(Setting(optimizer, system, scaling_from(system, seed.track)), seed, _MOST_WARM_SOLVES)
    return next((candidate for candidate in candidates if candidate.verdict.report.holds), None)
