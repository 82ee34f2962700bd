"""The whole check of one policy."""

import math
from dataclasses import dataclass, replace

import numpy as np

from . import piecewise
from .adjoint import Adjoint
from .conditions import FEASIBLE, MULTIPLIERS, ON_BOUNDARY, SETTLES, Fault, feasibility, optimality
from .contacts import Contacts
from .duals import Duals, direct_duals
from .gap import Bound
from .multipliers import EXIT, fit_multipliers
from .replay import Replay
from .report import Condition, Report

# The largest relative breach of a constraint in any answer. The other conditions get ten times as much.
TOLERANCE = 1e-6
_COSTATE_TOLERANCE = 1e-7
_MOST_SPLITS = 5
_FOR_A_BOUND = (FEASIBLE, SETTLES, ON_BOUNDARY, MULTIPLIERS, EXIT)


@dataclass(frozen=True)
class Verdict:
    run: Replay
    contacts: Contacts
    # The minimised cost.
    cost: float
    feasible: bool
    report: Report
    faults: list[Fault]
    duals: Duals | None
    # An estimate of the error in the cost. If the multipliers are unsound, it takes a `Bound` to give one.
    error: float = math.inf

    def bounded(self, bound: Bound | None) -> "Verdict":
        """With the estimate and the multipliers of the linearised problem."""
        if bound is None or not math.isfinite(self.cost) or self.error < bound.gap.error:
            return self
        return replace(self, run=bound.run, duals=bound.duals, error=bound.gap.error)


def judge(run: Replay, contacts: Contacts, tolerance: float = TOLERANCE) -> Verdict:
    """Test a replay against the constraints and Pontryagin's conditions. It sees nothing of any solver."""
    cost = run.cost
    conditions = feasibility(run, contacts, tolerance)
    feasible = contacts.violation <= tolerance
    apart = [p.time for p in contacts.peaks if np.abs(run.edges - p.time).min() > 1e-9 * abs(p.time)]
    run = run.split(np.array(apart))
    try:
        with np.errstate(all="ignore"):
            for splits in range(_MOST_SPLITS + 1):
                adjoint = Adjoint(run, contacts, tolerance)
                fit = fit_multipliers(adjoint, 10 * tolerance)
                # Costates can vary faster than the states, for which the pieces were cut.
                costates = adjoint.costates @ fit.mix
                sizes = np.abs(run.states[..., run.system.symbolic.relevant]).max(axis=1)
                errors = (piecewise.unresolved(costates) * sizes).max(axis=1)
                coarse = errors > _COSTATE_TOLERANCE * (np.abs(costates) * sizes[:, None]).max()
                if splits == _MOST_SPLITS or not coarse.any():
                    break
                run = run.split(run.times[coarse, piecewise.COUNT // 2])
            duals = direct_duals(adjoint, fit)
            more, faults, gap = optimality(adjoint, fit, contacts, duals, 10 * tolerance)
    except (FloatingPointError, np.linalg.LinAlgError) as error:
        failure = Condition("costates exist", False, 1.0, str(error))
        return Verdict(run, contacts, cost, feasible, Report((*conditions, failure)), [], None)
    report = Report((*conditions, *more))
    # Only multipliers that are positive, and belong to constraints that bind, bound the error.
    signed = all(condition.holds for condition in report.conditions if condition.name in _FOR_A_BOUND)
    return Verdict(run, contacts, cost, feasible, report, faults, duals, gap.error if signed else math.inf)
