"""The whole check of one policy."""

import math
from dataclasses import dataclass

import numpy as np

from . import piecewise
from .adjoint import Adjoint
from .conditions import Fault, feasibility, optimality
from .contacts import Contacts
from .duals import Duals, direct_duals
from .multipliers import fit_multipliers
from .replay import Replay
from .report import Condition, Report

# The largest relative breach of a constraint in any answer. The other conditions get ten times as much.
TOLERANCE = 1e-6
_COSTATE_TOLERANCE = 1e-7
_MOST_SPLITS = 5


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


def judge(run: Replay, contacts: Contacts, tolerance: float = TOLERANCE) -> Verdict:
    """Test a replay against the constraints and Pontryagin's conditions. It sees nothing of any solver."""
    earlier, cost = run.system.values(run.points[-1, [0, -1]])[0][:, 0].tolist()
    if not run.settled and abs(cost - earlier) > 1e-6 * abs(cost):
        cost = math.copysign(math.inf, cost - earlier)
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
            more, faults = optimality(adjoint, fit, duals.costates, 10 * tolerance)
    except (FloatingPointError, np.linalg.LinAlgError) as error:
        failure = Condition("costates exist", False, 1.0, str(error))
        return Verdict(run, contacts, cost, feasible, Report((*conditions, failure)), [], None)
    return Verdict(run, contacts, cost, feasible, Report((*conditions, *more)), faults, duals)
