"""Random instances of the paper's problems, and how far a solver's answer is from the analytic one."""

import math
from dataclasses import dataclass

import numpy as np

from epiarc.backends.protocol import Backend
from epiarc.errors import InfeasibleError, SolverError
from epiarc.modelling.problem import Problem
from epiarc.problems import Extended, Reduced
from epiarc.results.solution import Solution

from ..agreement import ACCURACY, differences, promised
from ..comparison import solve_with

# Remedies come from an optimisation of their own, and are quoted to six digits.
_REMEDY_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Score:
    """`faults` is empty if the answer is right. The errors are relative, but for `times`, in days."""

    faults: tuple[str, ...]
    cost: float = 0.0
    times: float = 0.0
    breach: float = 0.0


def draw(index: int, seed: int = 0) -> Problem:
    """An instance from the box over which accuracy is promised. Every tenth is `Reduced`."""
    uniform = np.random.default_rng([seed, index]).uniform
    values = {
        "beta": uniform(0.2, 0.7),
        "gamma": uniform(1 / 16, 1 / 7),
        "eta": uniform(0.6, 1),
        # Low caps give the longest epidemics and high ones the rarer regimes; the square root serves both.
        "i_max": uniform(math.sqrt(0.01), math.sqrt(0.3)) ** 2,
        "i_0": math.exp(uniform(math.log(1e-5), math.log(2e-3))),
        "kappa": uniform(0, 0.06),
        "theta_max": uniform(0.2, 1.2),
    }
    cls = Reduced if index % 10 == 9 else Extended
    # Four digits, so that the printed problem is the very one that was solved.
    return cls(**{name: float(f"{value:.4g}") for name, value in values.items() if hasattr(cls, name)})


def attempt(problem: Problem, solver: str | Backend) -> Solution | InfeasibleError | SolverError:
    try:
        return solve_with(problem, solver)
    except (InfeasibleError, SolverError) as error:
        return error


def score(
    answer: Solution | InfeasibleError | SolverError, truth: Solution | InfeasibleError | SolverError
) -> Score:
    """Hold an answer to its solver's promise. Against itself, the analytic one is held to its replay."""
    if isinstance(answer, SolverError) or isinstance(truth, SolverError):
        return Score((str(answer) if isinstance(answer, SolverError) else f"no reference: {truth}",))
    if isinstance(truth, InfeasibleError):
        if not isinstance(answer, InfeasibleError):
            return Score(("solved, though it is infeasible",))
        return Score(tuple(_remedy_faults(answer, truth)))
    if isinstance(answer, InfeasibleError):
        return Score((f"called infeasible: {answer}",))
    accuracy = promised(answer)
    faults = differences(answer, truth, accuracy.cost, accuracy.times)
    cost = abs(answer.cost - truth.cost) if answer is not truth else answer.error_estimate
    cost /= truth.cost or 1.0
    if answer is truth and cost > ACCURACY["analytic"].cost:
        faults.append(f"the replay's cost differs by {cost:.1e}")
    if answer.status != "optimal" or truth.status != "optimal":
        faults.append(f"status {answer.status}, reference {truth.status}")
    if answer.violation > accuracy.breach:
        faults.append(f"breach {answer.violation:.1e}")
    ours, theirs = (np.array(one.switching_times + one.touch_times) for one in (answer, truth))
    times = float(np.abs(ours - theirs).max(initial=0.0)) if len(ours) == len(theirs) else math.inf
    return Score(tuple(faults), cost, times, answer.violation)


def _remedy_faults(answer: InfeasibleError, truth: InfeasibleError) -> list[str]:
    faults = [] if answer.constraint == truth.constraint else [f"blames {answer.constraint!r}"]
    for name, expected in truth.remedies.items():
        got = answer.remedies.get(name, math.nan)
        if not math.isclose(got, expected, rel_tol=_REMEDY_TOLERANCE):
            faults.append(f"remedy {name}: {got:.8g}, against {expected:.8g}")
    return faults
