"""The public face of the analytic solver."""

import math
import time
from collections.abc import Callable
from importlib.metadata import version
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from epiarc.errors import InputError
from epiarc.modelling.expressions import Expression, Operand, from_tree
from epiarc.modelling.problem import Problem

from .extended import LatestPath, extended_plan
from .limits import infeasible, least_constant_rate, over, peak
from .plan import Plan
from .reduced import reduced_plan
from .setting import Array, Setting, declined, recognise

if TYPE_CHECKING:
    from epiarc.results.solution import Solution


def solve_analytic(problem: Problem) -> "Solution":
    """The optimum of `Reduced`, `Extended` or `Campus`, found with no NLP solver, then replayed and checked.

    Raises `NoAnalyticSolutionError`, with the reason, for a problem with other equations.
    """
    from epiarc.results.assemble import solution_from_policy

    started = time.perf_counter()
    setting = recognise(problem)
    plan = optimal_plan(setting)
    return solution_from_policy(
        problem,
        _stages(setting, plan),
        solver=f"analytic (epiarc {version('epiarc')})",
        started=started,
        cost=plan.cost,
        touch_times=plan.touch_times,
    )


def optimal_plan(setting: Setting) -> Plan:
    return extended_plan(setting) if setting.extended else reduced_plan(setting)


def cheapest_constant_rate(problem: Problem) -> float:
    """The lowest constant testing rate that keeps the cap for ever. It may exceed `theta_max`."""
    setting = _with_constant_beta(problem)
    rate = least_constant_rate(setting)
    if math.isinf(rate):
        raise infeasible(setting, peak(setting, setting.theta_max))
    return rate


def feedback_policy(problem: Problem) -> Callable[[ArrayLike], Array]:
    """The optimal testing rate as a function of the susceptible share, along the optimal path."""
    setting = _with_constant_beta(problem)
    phases = optimal_plan(setting).phases

    def theta(susceptible: ArrayLike) -> Array:
        s = np.asarray(susceptible, dtype=float)
        rate = np.zeros_like(s)
        for phase in phases:
            with np.errstate(divide="ignore", invalid="ignore"):
                law = _law(
                    setting, phase.kind, setting.beta, s, setting.gamma * setting.i_max / setting.beta / s
                )
            rate = np.where(s <= phase.s, law, rate)
        return rate

    return theta


class FivePhases:
    """The paper's policies for `Extended`: one for each stay on the cap, `tau_3`, from 0 to `longest` days.

    The cheapest of them, at `best`, is the optimum if `best` is positive; otherwise a single pulse is.
    """

    def __init__(self, problem: Problem):
        setting = recognise(problem)
        name = setting.declaration.name
        if not setting.extended:
            raise declined(name, "only the equations of Extended have policies in five phases")
        if not over(setting, peak(setting, 0.0)):
            raise InputError(f"{name} needs no testing, so it has no policy in five phases.")
        self._path = LatestPath(setting)
        if self._path.longest <= 0:
            raise InputError(f"The cap of {name} is so high that staying on it would take a negative rate.")
        self.longest: float = self._path.longest
        """The longest stay on the cap, which leaves no last pulse."""
        self.best: float = self._path.best_hold()
        """The stay that costs least."""

    def cost(self, tau_3: float) -> float:
        """Tests per person; infinite if the stay is so short that the last pulse could never end."""
        return self._plan(tau_3).cost

    def stages(self, tau_3: float) -> list[tuple[float, Operand]]:
        """The policy, as `check_policy` takes it."""
        return _stages(self._path.setting, self._plan(tau_3))

    def _plan(self, tau_3: float) -> Plan:
        if not (isinstance(tau_3, Real) and 0 <= tau_3 <= self.longest):
            raise InputError(f"tau_3 must lie between 0 and {self.longest:.6g} days; got {tau_3!r}.")
        return self._path.five_phases(float(tau_3))


def _with_constant_beta(problem: Problem) -> Setting:
    setting = recognise(problem)
    if setting.beta_varies:
        raise declined(setting.declaration.name, "this relation needs a constant beta")
    return setting


def _law(setting: Setting, kind: str, beta: Any, s: Any, i_u: Any) -> Any:
    if kind != "boundary":
        return setting.theta_max if kind == "upper" else 0.0
    return (beta * (s - i_u if setting.extended else s) - setting.removal) / setting.eta


def _stages(setting: Setting, plan: Plan) -> list[tuple[float, Expression | float]]:
    beta, s, i_u = (from_tree(("name", name)) for name in ("beta", "s", "i_u"))
    return [(phase.start, _law(setting, phase.kind, beta, s, i_u)) for phase in plan.phases]
