"""A day of the epidemic as the filter needs it: the next point and the expected reports, with derivatives."""

from functools import lru_cache

import casadi as ca
import numpy as np

from ...modelling.evaluation import Evaluator
from ...modelling.runge_kutta import runge_kutta_step
from .epidemic import (
    CONSTANTS,
    DEPLETING,
    EARLIER_TESTING,
    EXPECTED,
    FEWEST_SUSCEPTIBLE,
    TESTING,
    TIME,
    Epidemic,
)

# A count is never expected to be zero.
FEWEST_POSITIVES = 0.01


@lru_cache(maxsize=8)
def one_day(epidemic: Epidemic) -> tuple[Evaluator, Evaluator]:
    """Two functions of a point and the day's conditions.

    Each gives the point after the day with what is expected of it, and a square root of the covariance
    that chance adds to those. The second adds their derivatives by the point, the effect of one more
    positive of either kind, and their derivatives by each parameter's relative error.
    """
    a, e = epidemic.structure, epidemic.model.equations
    n = len(epidemic.names)
    point, conditions = ca.SX.sym("point", epidemic.size), ca.SX.sym("conditions", CONSTANTS + e.p.numel())
    x = ca.SX(point[:n])
    x[a.infected] = ca.exp(x[a.infected])
    # The pace of depletion would reveal the susceptibles only if the transmission rate were constant.
    # Holding them out of the derivatives keeps the filter from drawing that conclusion.
    held = ca.SX.sym("held")
    left = ca.fmax(x[epidemic.main] - ca.sum1(x[epidemic.others]), FEWEST_SUSCEPTIBLE * epidemic.whole)
    x[epidemic.main] = held
    p = ca.SX(conditions[CONSTANTS:])
    # Far-fetched points, with many infected and next to none susceptible, must not outrun the steps
    # below.
    force = _mixing(epidemic) * ca.exp(point[epidemic.contact]) * ca.sum1(x[a.infected])
    pool = ca.fmax(ca.sum1(x[a.susceptible]), force)
    p[a.transmission] = ca.exp(point[epidemic.contact]) / pool

    factors, testing = point[epidemic.contact + 1 :, 0], conditions[TESTING]
    if "lateness" in epidemic.factors:
        late = ca.fmin(ca.fmax(point[epidemic.factors["lateness"]], 0), 1)
        testing += late * (conditions[EARLIER_TESTING] - testing)
    testing /= epidemic.eligible(conditions[TIME], x, p)

    def slope(t: ca.SX, y: ca.SX) -> ca.SX:
        now = ca.SX(y[:n])
        used = conditions[DEPLETING] * (now[a.susceptible] - x[a.susceptible])
        now[a.susceptible] = x[a.susceptible] + used
        slopes = epidemic.rates(t, now, testing, p, factors)
        if a.false:
            # The immune give false positives in place of the susceptibles, and not on top of them.
            now[epidemic.main] += left - held
            false = [n + k for k in a.false]
            change = epidemic.rates(t, now, testing, p, factors)[false] - slopes[false]
            slopes[false] += change
            slopes[:n] += ca.sparsify(ca.DM(e.stoichiometry[:, a.false])) @ change
        return slopes

    y = ca.vertcat(x, ca.SX.zeros(e.rates.numel() + 1))
    for step in range(epidemic.steps):
        y = runge_kutta_step(slope, conditions[TIME] + step / epidemic.steps, y, 1 / epidemic.steps)
    end, moved, forward = y[:n], y[n:-1], y[-1]

    after = ca.SX(end)
    after[a.infected] = ca.log(ca.fmax(end[a.infected], epidemic.fewest / epidemic.scale))
    growth = e.stoichiometry[a.compartments].sum(axis=0)
    after[epidemic.main] = point[epidemic.main] + ca.dot(ca.sparsify(ca.DM(growth)), moved)
    kept = ca.fmax(ca.sum1(end[a.susceptible]) / ca.sum1(x[a.susceptible]), 0.5)
    found = epidemic.scale * ca.sum1(ca.vertcat(0, moved[a.positives])) + FEWEST_POSITIVES
    recalled = epidemic.scale * sum((moved[k] for k in a.serology_positives), ca.SX(0))
    contact = point[epidemic.contact] + conditions[DEPLETING] * ca.log(kept)
    came = ca.log(epidemic.scale * forward + FEWEST_POSITIVES / 2)
    result = ca.vertcat(after, contact, factors, ca.log(found), came, recalled)

    # What one more person on each flow does to the point.
    jumps = ca.sparsify(ca.SX(e.stoichiometry / epidemic.scale))
    jumps[epidemic.main, :] = ca.sparsify(ca.DM(growth / epidemic.scale)).T
    for k in a.infected:
        jumps[k, :] = jumps[k, :] / (end[k] + 1 / epidemic.scale)
    jumps = ca.vertcat(jumps, ca.SX(epidemic.size - n + EXPECTED, jumps.size2()))
    people = ca.fmax(moved * epidemic.scale, 0)
    jacobian = ca.jacobian(result, point)
    jacobian[epidemic.contact, :] = 0
    jacobian[epidemic.contact, epidemic.contact] = 1
    # Chance acts at midday on average, so half of it shows in the same day's positives.
    both = slice(epidemic.size, epidemic.size + 2)
    jumps[both, :] = jacobian[both, :] @ jumps[: epidemic.size, :] / 2
    chance = jumps @ ca.diag(ca.sqrt(people))
    removal = [
        sum((jumps[:, k] * people[k] for k in flows), ca.SX(epidemic.size + EXPECTED, 1))
        / (sum(people[k] for k in flows) + 1e-9)
        for flows in (a.positives, a.serology_positives)
    ]
    doubts = epidemic.observation.doubts
    errors = ca.jacobian(result, conditions[[CONSTANTS + doubt.place for doubt in doubts], 0])
    errors = errors @ ca.diag(ca.DM([doubt.slope for doubt in doubts]))
    errors[epidemic.contact, :] = 0
    outputs = ca.substitute([result, chance, jacobian, ca.horzcat(*removal), errors], [held], [left])
    inputs = ca.vertcat(point, conditions)
    return Evaluator(inputs, ca.cse(outputs[:2])), Evaluator(inputs, ca.cse(outputs))


def _mixing(epidemic: Epidemic) -> float:
    """New infections over the product of transmission rate, susceptibles and infected: 1, or one over N."""
    a = epidemic.structure
    flows = epidemic.linearised(epidemic.initial, 1.0, epidemic.conditions(*np.zeros((3, 1)))[0])[1]
    return float(
        flows[np.ix_(a.infections, a.infected)].sum(axis=0).max() / epidemic.initial[a.susceptible].sum()
    )
