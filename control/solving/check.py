"""Replay and check a policy of the user's own."""

import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..backends.registry import resolve
from ..checking.verdict import TOLERANCE, Verdict
from ..errors import EpiarcError, InputError
from ..modelling.problem import Problem, declaration_of
from ..results.assemble import outcome_fields
from ..results.check import Check
from ..results.solution import Solution
from ..results.stages import judge_stages, stages_of
from .optimizer import Optimizer, TimeIsUp
from .refining.seed import Candidate
from .search import Search
from .solve import DEFAULT_TOLERANCE

# A search among levels gets this long to find a better plan, or to rule one out.
_SECONDS = 60.0


def check_policy(
    problem: Problem,
    stages: Any,
    *,
    variables: Mapping[str, float] | None = None,
    horizon: float | None = None,
    tolerance: float = TOLERANCE,
) -> Check:
    """Replay a policy and put it to the test that every solution must pass.

    `stages` is a list of `(start time, law)`, or one law for all time. A law is a number, a function of time,
    or an expression that may feed back on the states; for several controls, a dict of those by name. Give
    `variables` and `horizon` if the problem leaves them free. `tolerance` is the relative breach that counts
    as none: widen it for times that were rounded.

    `stages` may also be a `Solution`, of this problem or another with the same controls. They are replayed as
    functions of time, with no feedback, and its variables and free horizon hold unless others are given.
    """
    if not 0 < tolerance < 1:
        raise InputError(f"tolerance must lie between 0 and 1; got {tolerance!r}.")
    if isinstance(stages, Solution):
        d = declaration_of(problem)
        chosen = {v.name: stages.variables[v.name] for v in d.variables if v.name in stages.variables}
        variables = {**chosen, **(variables or {})}
        horizon = stages.horizon if horizon is None and d.horizon.free else horizon
        stages = stages_of(stages)
    verdict = judge_stages(problem, stages, variables, horizon, tolerance)
    if verdict.feasible and not verdict.report.holds and any(p.levels for p in verdict.run.system.periods):
        verdict = _searched(verdict)
    return Check(**outcome_fields(problem, verdict), feasible=verdict.feasible)


def _searched(verdict: Verdict) -> Verdict:
    """No condition on one plan can show that no other among the levels is better."""
    optimizer = Optimizer(resolve("casadi"), DEFAULT_TOLERANCE, False, time.monotonic() + _SECONDS)
    search = Search(optimizer, verdict.run.system, enough=verdict.cost - 1e-4 * abs(verdict.cost))
    search.best.offer(Candidate(verdict))
    with suppress(EpiarcError, TimeIsUp), np.errstate(all="ignore"):
        search.run()
    return (
        verdict if search.best.floor is None else verdict.searched(min(search.best.floor, search.best.cost))
    )
