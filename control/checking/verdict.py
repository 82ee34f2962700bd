"""The whole check of one policy."""

import math
from dataclasses import dataclass, replace

import numpy as np

from . import piecewise
from .adjoint import Adjoint
from .conditions import FEASIBLE, GAP, MULTIPLIERS, ON_BOUNDARY, SETTLES, feasibility, optimality
from .contacts import Contacts
from .duals import Duals, direct_duals
from .gap import Bound, cost_size, least_gap
from .kinks import NAME as KINKS
from .multipliers import EXIT, TRANSVERSAL, fit_multipliers
from .periodic import on_periods
from .replay import REPLAY_ERROR, Replay
from .report import Condition, Fault, Report
from .room import kink_rides

# The largest relative breach of a constraint in any answer. The other conditions get ten times as much.
TOLERANCE = 1e-6
_COSTATE_TOLERANCE = 1e-7
# Costates that no split resolves would double the pieces each time, and the work grows as their square.
_MOST_SPLITS, _MOST_ADDED = 5, 1000
_FOR_A_BOUND = (FEASIBLE, SETTLES, ON_BOUNDARY, MULTIPLIERS, EXIT, KINKS)
PERIODS = "no nearby policy with these periods would gain"
NEAR_KINKS = "no nearby policy gains by a kink"
LEVELS = "the search over the levels is closed"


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

    def searched(self, floor: float) -> "Verdict":
        """For a plan among levels, given a cost that a search has shown no plan to be below."""
        size, gap = cost_size(self.run), max(self.cost - floor, 0.0)
        error = gap + (REPLAY_ERROR * size if self.run.system.only_levels else self.error)
        holds = gap <= 20 * TOLERANCE * size
        closed = Condition(LEVELS, holds, gap / size, "" if holds else f"a plan might cost {gap:.3g} less")
        others = (condition for condition in self.report.conditions if condition.name != LEVELS)
        return replace(self, report=Report((*others, closed)), error=error)


def judge(
    run: Replay, contacts: Contacts, tolerance: float = TOLERANCE, seconds: float = math.inf
) -> Verdict:
    """Test a replay against the constraints and the conditions of optimality. It sees no solver."""
    cost = run.cost
    conditions = feasibility(run, contacts, tolerance)
    feasible = contacts.violation <= tolerance
    bare = Verdict(run, contacts, cost, feasible, Report(tuple(conditions)), [], None)
    system = run.system
    if not system.periods:
        return _at_kinks(_by_pontryagin(bare, tolerance), bare, tolerance, seconds)
    # The conditions are those of Karush, Kuhn and Tucker, which hold if the gap is closed.
    verdict = _by_the_gap(bare, PERIODS, 10 * tolerance, seconds)
    if any(periods.levels for periods in system.periods):
        unknown = Condition(LEVELS, False, math.inf, "only a search can tell")
        others = verdict.report.conditions[: -1 if system.only_levels else None]
        return replace(verdict, report=Report((*others, unknown)))
    if verdict.report.holds or len(system.periods) == len(system.controls):
        return verdict
    # This shows which arcs of the other controls are wrong.
    arcs = _by_pontryagin(replace(bare, run=on_periods(run)), tolerance)
    wrong = tuple(c for c in arcs.report.failures if c not in conditions and c.name != GAP)
    return replace(verdict, report=Report(verdict.report.conditions + wrong), faults=arcs.faults)


def on_a_mesh(run: Replay, contacts: Contacts, gap: float = math.inf) -> Verdict:
    """For steps in place of a free control, on which a test of Pontryagin's conditions would be wasted."""
    unproved = Condition(GAP, False, gap / cost_size(run), "the policy is on a mesh")
    report = Report((*feasibility(run, contacts, TOLERANCE), unproved))
    return Verdict(run, contacts, run.cost, contacts.violation <= TOLERANCE, report, [], None)


def _by_pontryagin(bare: Verdict, tolerance: float) -> Verdict:
    run, contacts, conditions = bare.run, bare.contacts, bare.report.conditions
    apart = [p.time for p in contacts.peaks if np.abs(run.edges - p.time).min() > 1e-9 * abs(p.time)]
    run = run.split(np.array(apart))
    most = len(run.edges) + max(len(run.edges), _MOST_ADDED)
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
                if splits == _MOST_SPLITS or not coarse.any() or len(run.edges) + coarse.sum() > most:
                    break
                run = run.split(run.times[coarse, piecewise.COUNT // 2])
            duals = direct_duals(adjoint, fit)
            more, faults, gap = optimality(adjoint, fit, contacts, duals, 10 * tolerance)
    except (FloatingPointError, np.linalg.LinAlgError) as error:
        failure = Condition("costates exist", False, 1.0, str(error))
        return replace(bare, report=Report((*conditions, failure)))
    report = Report((*conditions, *more))
    # Only multipliers that are positive, and belong to constraints that bind, bound the error.
    signed = all(condition.holds for condition in report.conditions if condition.name in _FOR_A_BOUND)
    return replace(
        bare, run=run, report=report, faults=faults, duals=duals, error=gap.error if signed else math.inf
    )


def _at_kinks(verdict: Verdict, bare: Verdict, tolerance: float, seconds: float) -> Verdict:
    run, contacts = bare.run, bare.contacts
    # A kink or a condition that is settled once may bind with a multiplier that no equation fixes.
    settled = len(run.system.declaration.end_constraints) > len(run.system.given.end_constraints)
    settled &= {condition.name for condition in verdict.report.failures} == {TRANSVERSAL}
    if verdict.report.holds or not bare.report.holds or not (settled or kink_rides(run, contacts)):
        return verdict
    # A kink is reached and left through an endless chain of ever smaller crossings, if its order is two or
    # more. Otherwise it is passed once, but a high price may make that too small to be seen.
    allowed = (10 if kink_rides(run, contacts, 2) else 0.1) * tolerance
    cut_off = _by_the_gap(replace(verdict, report=bare.report), NEAR_KINKS, allowed, seconds)
    return cut_off if cut_off.report.holds else verdict


def _by_the_gap(verdict: Verdict, name: str, allowed: float, seconds: float) -> Verdict:
    """With one more condition: that the duality gap is at most this share of the cost."""
    bound = least_gap(verdict.run, verdict.contacts, seconds) if math.isfinite(verdict.cost) else None
    error = bound.gap.gain / bound.gap.cost_size if bound else math.inf
    holds = bool(error <= allowed)
    detail = f"another policy might gain {error:.2g} of the cost" if bound else "no multipliers were found"
    gap = Condition(name, holds, max(error, 0.0), "" if holds else detail)
    return replace(verdict, report=Report((*verdict.report.conditions, gap))).bounded(bound)
