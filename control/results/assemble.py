"""From the verdict on a policy to the objects that users get."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..checking.gap import cost_size
from ..checking.piecewise import Piecewise
from ..checking.replay import Replay, replay
from ..checking.verdict import Verdict
from ..errors import SolverError
from ..modelling.declaration import Declaration
from ..modelling.model import compile_problem
from ..modelling.problem import Problem, declaration_of
from ..modelling.system import System
from .solution import Solution
from .stages import judge_stages, read_policy
from .trajectory import Trajectory

_MOST_NAMED = 2
# An estimate rests on a linearisation, which a change of this share of the cost may outrun.
_ROUGH = 0.05


def replayed(problem: Problem, stages: Any) -> Trajectory:
    """What a policy leads to, without the time that its check takes."""
    system = System(compile_problem(problem))
    return _trajectory(declaration_of(problem), replay(system, read_policy(system, stages, {}, None)))


def _trajectory(d: Declaration, run: Replay) -> Trajectory:
    system, count = run.system, len(d.states)
    values = np.delete(run.values, np.s_[count : system.size], axis=-1)
    curves = Piecewise.through(run.edges, values)
    # A constant should come back as the very same number.
    constant = np.ptp(values, axis=1) == 0
    curves.series[:, 1:] *= ~constant[:, None]
    curves.series[:, 0][constant] = values[:, 0][constant]

    after = system.rest
    if np.isinf(run.policy.end):
        last = zip(run.policy.stages[-1].laws, run.controls[-1, -1], strict=True)
        after = tuple(float(value) if callable(law) else law for law, value in last)
    variables = {v.name: float(value) for v, value in zip(d.variables, run.policy.variables, strict=True)}
    return Trajectory(d, curves, variables, after)


def outcome_fields(problem: Problem, verdict: Verdict, touch_times: Sequence[float] = ()) -> dict[str, Any]:
    """The fields of an `Outcome`. A touch in the replay takes any of `touch_times` that is close."""
    run, duals = verdict.run, verdict.duals
    system, d = run.system, declaration_of(problem)
    count = len(d.states)

    dual_curves, declared = None, [system.declared(c) for c in range(len(system.constraints))]
    shown = {c.name: name for c, name in zip(system.constraints, declared, strict=True) if name}
    jumps = (
        replace(j, constraint=shown[j.constraint])
        for j in (duals.jumps if duals else ())
        if j.constraint in shown
    )
    if duals is not None:
        costates = np.zeros((*run.values.shape[:2], system.size))
        costates[..., system.symbolic.relevant] = duals.costates
        # A declared constraint has the multipliers of all its parts.
        parts = [[declared[k] == c.name for c in d.path_constraints] for k in range(len(system.orders))]
        multipliers = duals.multipliers @ np.reshape(parts, (len(system.orders), len(d.path_constraints)))
        columns = [costates[..., :count], duals.switching, multipliers, duals.hamiltonian[..., None]]
        dual_curves = Piecewise.through(run.edges, np.concatenate(columns, axis=-1))

    def exact(found: float) -> float:
        nearest = min(touch_times, key=lambda given: abs(given - found), default=found)
        return float(nearest if abs(nearest - found) <= 1e-4 * found else found)

    touches = (p.time for p in verdict.contacts.peaks if p.time > 0 and system.orders[p.constraint])
    return {
        "problem": problem,
        "cost": system.symbolic.sign * verdict.cost + 0.0,
        "arcs": verdict.contacts.arcs,
        "touch_times": tuple(dict.fromkeys(map(exact, touches))),
        "violation": verdict.contacts.violation,
        "report": verdict.report,
        "sensitivities": duals.sensitivities if duals and not any(p.levels for p in system.periods) else {},
        "jumps": tuple(jumps),
        "_trajectory": _trajectory(d, run),
        "_duals": dual_curves,
    }


def solution_from_verdict(
    problem: Problem,
    verdict: Verdict,
    *,
    solver: str,
    started: float,
    error: float,
    cost: float | None = None,
    touch_times: Sequence[float] = (),
    seed: Any = None,
    cut_short: float | None = None,
) -> Solution:
    """The one place where a status is granted, and it goes by the verdict alone.

    `cut_short` is the time limit, if that ended the search.
    """
    if not verdict.feasible:
        raise SolverError(f"The answer of {solver} fails its replay: {verdict.report.conditions[0].detail}.")
    fields = outcome_fields(problem, verdict, touch_times)
    if cost is not None:
        fields["cost"] = float(cost)
    warnings = [] if verdict.report.holds else [_unconfirmed(verdict, error, cut_short)]
    return Solution(
        **fields,
        status="optimal" if verdict.report.holds else "approximate",
        error_estimate=float(error),
        warnings=tuple(warnings),
        milestones={
            k: float(v) for k, v in problem.milestones(fields["arcs"], fields["touch_times"]).items()
        },
        solver=solver,
        seconds=time.perf_counter() - started,
        _seed=seed,
    )


def _unconfirmed(verdict: Verdict, error: float, cut_short: float | None) -> str:
    names = [condition.name for condition in verdict.report.failures]
    failed = ", nor that ".join(names[:_MOST_NAMED])
    failed += "; the report lists the rest" if len(names) > _MOST_NAMED else ""
    estimate = f"Its cost is estimated to be within {error:.2g} of the optimum."
    if not np.isfinite(error):
        estimate = "No estimate of its distance from the optimum can be justified."
    elif error > _ROUGH * cost_size(verdict.run):
        estimate += " So large an estimate is itself rough, and the optimum may be further off."
    return (
        (f"The time limit of {cut_short:g} s ended the search. " if cut_short else "")
        + "The policy keeps the constraints, but is not confirmed optimal "
        + f"(it could not be shown that {failed}). {estimate}"
    )


def solution_from_policy(
    problem: Problem,
    stages: Any,
    *,
    solver: str,
    started: float,
    cost: float | None = None,
    touch_times: Sequence[float] | None = None,
) -> Solution:
    """Replay, check and wrap a policy found some other way. A given `cost` must agree with the replay."""
    verdict = judge_stages(problem, stages)
    replayed = verdict.run.system.symbolic.sign * verdict.cost
    error = 0.0 if cost is None else abs(cost - replayed)
    if error > 1e-7 * abs(replayed) + 1e-12:
        raise SolverError(f"{solver} gives a cost of {cost:.10g}, but its policy costs {replayed:.10g}.")
    return solution_from_verdict(
        problem,
        verdict,
        solver=solver,
        started=started,
        error=error,
        cost=cost,
        touch_times=touch_times or (),
    )
