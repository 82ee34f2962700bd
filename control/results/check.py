"""Replay and check a policy of the user's own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..checking.verdict import TOLERANCE
from ..errors import InputError
from ..modelling.problem import Problem
from .assemble import outcome_fields
from .outcome import Outcome
from .stages import judge_stages


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Check(Outcome):
    """What a policy costs, whether it keeps the constraints, and whether Pontryagin's conditions hold."""

    feasible: bool

    @property
    def optimal(self) -> bool:
        return self.report.holds

    def __repr__(self) -> str:
        verdict = "optimal" if self.optimal else "feasible, not optimal" if self.feasible else "infeasible"
        return f"<Check: {verdict}, cost {self.cost:.10g}>"

    def __str__(self) -> str:
        return f"{repr(self)[1:-1]}\n{self.report}"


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
    """
    if not 0 < tolerance < 1:
        raise InputError(f"tolerance must lie between 0 and 1; got {tolerance!r}.")
    verdict = judge_stages(problem, stages, variables, horizon, tolerance)
    return Check(**outcome_fields(problem, verdict), feasible=verdict.feasible)
