"""What is believed on the morning of the first row, which may fall in the middle of an epidemic."""

import math

import numpy as np

from ...arrays import Array
from .bank import Bank
from .epidemic import Epidemic
from .programme import Programme

# Standard deviations: of the logarithms of infections and of transmission, and of the share already immune.
_INFECTED, _CONTACT, _IMMUNITY = 1.5, 0.3, 0.3


def first_belief(epidemic: Epidemic, bank: Bank, programme: Programme) -> tuple[Array, Array]:
    """The mean and covariance under each hypothesis."""
    a, slots = epidemic.structure, bank.slots
    x, unsure = _first_states(epidemic, programme)
    mean = np.zeros((len(bank), slots.size))
    mean[:, : epidemic.size] = epidemic.point(x, epidemic.usual_rate)
    mean += bank.prior_mean
    variance = bank.prior_variance.copy()
    variance[:, epidemic.contact] = _CONTACT**2
    variance[:, : epidemic.contact] = unsure**2
    variance[:, a.infected] = 0.3**2
    covariance = variance[:, :, None] * np.eye(slots.size)
    together = np.zeros(slots.size)
    together[a.infected] = _INFECTED
    covariance += np.outer(together, together)
    if a.immune:
        immunity = _IMMUNITY * _toward_immunity(epidemic, x, slots.size)
        immunity[slots.immunity] = _IMMUNITY
        covariance += np.outer(immunity, immunity)
    return mean, covariance


def _toward_immunity(epidemic: Epidemic, states: Array, size: int) -> Array:
    """The change in a vector if the whole population went from susceptible to immune, undetected."""
    a = epidemic.structure
    change = np.zeros(size)
    change[a.susceptible] = -epidemic.whole * states[a.susceptible] / states[a.susceptible].sum()
    change[epidemic.main] = 0
    change[a.immune[0]] = epidemic.whole
    return change


def _first_states(epidemic: Epidemic, programme: Programme) -> tuple[Array, Array]:
    """States that would give the first reports, and the standard deviations of those that are guesses."""
    a, scale = epidemic.structure, epidemic.scale
    counts, conditions, positives = programme.counts, programme.conditions, programme.positives
    x, unsure = epidemic.initial.copy(), np.zeros(len(epidemic.initial))
    first = np.flatnonzero(~np.isnan(positives))[:3]
    # Where nothing has been measured at all, the start is as if nothing had been found.
    reports = np.nan_to_num(positives[first := first if len(first) else np.zeros(1, dtype=int)])
    slopes, flows = epidemic.linearised(x, epidemic.usual_rate, conditions[first].mean(axis=0))
    within = slopes[np.ix_(a.infected, a.infected)]
    growths, shapes = np.linalg.eig(within)
    shape = np.abs(shapes[:, np.argmax(growths.real)]) + 1e-3
    shape /= shape.sum()
    detection = float(flows[np.ix_(a.positives, a.infected)].sum(axis=0) @ shape)
    # Where false positives explain the reports, chance may still hide some true ones among them.
    false = float(flows[a.false].sum(axis=0) @ x) * scale
    daily = max(reports.mean() - false, min(math.sqrt(false / len(reports)), reports.mean())) / scale
    infected = (daily + 0.2 / scale) / detection if detection > 1e-6 else x[a.infected].sum()
    x[a.infected] = np.maximum(shape * min(infected, 0.2 * epidemic.whole), epidemic.fewest / scale)

    # Cases known before the first row: the file may give them, or else they are judged by the first reports.
    today = np.nansum([counts["positives"][0], counts["serology_positives"][0]]) / scale
    active, recovered = counts["active"][0] / scale, counts["recovered"][0] / scale
    earlier = max(counts.earlier / scale, np.nansum([active, recovered]) - today)
    entered = epidemic.model.equations.stoichiometry[np.ix_(a.active, a.positives)]
    ward = a.active[int(np.argmax(entered @ flows[np.ix_(a.positives, a.infected)] @ shape))]
    if math.isnan(active):
        stay = -1 / min(slopes[ward, ward], -1 / 60)
        active = min(daily * stay, earlier) if earlier else daily * stay / 2
        unsure[ward] = active / 2
    else:
        active = max(active - reports[0] / scale, 0)
    x[ward] = max(x[ward], active)
    if (past := earlier - active) > 0 and a.immune:
        # For each case found, the model has others that ended undetected.
        ending = float(slopes[np.ix_(a.immune, a.infected)].sum(axis=0) @ shape)
        x[(a.recovered or a.immune)[0]] += min(past, 0.7 * epidemic.whole)
        room = 0.8 * epidemic.whole - x[epidemic.others].sum()
        x[a.immune[0]] += max(min(past * ending / max(detection, 1e-6), room), 0)
    taken = x[a.compartments].sum() - epidemic.whole
    x[a.susceptible] *= max(1 - taken / x[a.susceptible].sum(), 0.05)
    x[a.compartments] *= epidemic.whole / x[a.compartments].sum()
    return x, unsure
