"""The price of a kink, which bounds the multiplier with which a solution may stay on it.

On a kink the rates have no derivative, only any mix of those of its two branches. The multiplier of the
kink's constraint is the price times the share of the other branch in that mix. So it lies between zero and
the price, and has no point masses.
"""

from collections.abc import Iterator

import casadi as ca
import numpy as np

from ..arrays import Array
from ..modelling.equations import SX
from . import sensitivity
from .adjoint import Adjoint, Ride
from .duals import Duals
from .multipliers import Fit
from .piecewise import Piecewise
from .replay import Replay
from .report import Condition, Fault

NAME = "leaving a kink on its other side would gain nothing"


def by_lifts(run: Replay) -> Array:
    """At each node, the slope of the rates and the path constraints by each kink's value."""
    s, e = run.system.symbolic, run.system.model.equations

    def outputs() -> list[SX]:
        return [ca.jacobian(s.steered, s.p)[:, e.lifts].T]

    return sensitivity.finite_ends(s.evaluator("by lifts", outputs)(run.points)[0])


def running_prices(run: Replay, costates: Array, densities: Array) -> Array:
    """At each node, what a rise in each path constraint's kink would cost. Zero where there is none."""
    slopes = (by_lifts(run) @ np.concatenate([costates, densities], axis=-1)[..., None])[..., 0]
    prices = np.zeros(densities.shape)
    for c, kink in run.system.kinks.items():
        if c < len(run.system.orders):
            # The kink's own constraint has it twice.
            prices[..., c] = slopes[..., kink] + 2 * densities[..., c]
    return prices


def final_prices(run: Replay, gradient: Array, ends: Array) -> Array:
    """The same for each end constraint, given the Lagrangian's gradient and the multipliers at the end."""
    system, prices = run.system, np.zeros(len(ends))
    first = len(run.policy.variables) + system.model.equations.lifts.start
    for c, kink in system.kinks.items():
        if (k := c - len(system.orders)) >= 0:
            prices[k] = gradient[first + kink] + 2 * ends[k]
    return prices


def within_prices(
    adjoint: Adjoint, fit: Fit, duals: Duals, tolerance: float
) -> tuple[list[Condition], list[Fault]]:
    """The condition, or nothing if the solution is on no kink; and where it fails."""
    run, system = adjoint.run, adjoint.system
    prices = running_prices(run, duals.costates, duals.multipliers)
    faults = [
        fault
        for ride in adjoint.rides
        if ride.constraint in system.kinks
        for fault in _on_ride(adjoint, fit, ride, prices[..., ride.constraint], tolerance)
    ]
    paths, ends, end = len(system.orders), np.zeros(len(system.equalities)), float(run.edges[-1])
    binding = {
        k: value for (kind, k, _), value in zip(adjoint.unknowns, fit.unknowns, strict=True) if kind == "end"
    }
    ends[list(binding)] = list(binding.values())
    for k in (k for k in binding if paths + k in system.kinks):
        excess = ends[k] - final_prices(run, adjoint.gradient(fit.mix)[0], ends)[k].clip(0)
        size = adjoint.sizes(run.points[-1, -1])[paths + k]
        faults.append(Fault("kink", paths + k, end, end, end, excess * size / fit.worth))
    if not faults:
        return [], []
    worst = max(faults, key=lambda fault: fault.size)
    holds = bool(worst.size <= tolerance)
    condition = Condition(
        NAME, holds, max(float(worst.size), 0.0), "" if holds else f"it would near t = {worst.worst:.6g}"
    )
    return [condition], [fault for fault in faults if fault.size > tolerance]


def _on_ride(adjoint: Adjoint, fit: Fit, ride: Ride, prices: Array, tolerance: float) -> Iterator[Fault]:
    """For an "overshoot", `start` to `end` is how long the kink should be passed at one end of the ride."""
    (c, first, last, order), run = ride, adjoint.run
    mu, times = adjoint.mu[first:last, :, c] @ fit.mix[:, None], run.times[first:last].ravel()
    unit, span = max(np.abs(prices).max(), 1e-300), times[-1] - times[0]
    if order:
        # In sums over time, which shows the point masses too, and needs one derivative less.
        to_come = adjoint.moments(order, mu, adjoint.widths[first:last])[0]
        paid = Piecewise.through(run.edges[first : last + 1], prices[first:last, :, None]).integral()
        left = (to_come + paid.on(paid.edges)).ravel()
        excess = (np.maximum.accumulate(left) - left) / span / unit
    else:
        excess = (mu[..., 0] - prices[first:last]).ravel() / unit
    wrong = times[excess >= min(excess.max(), tolerance)]
    yield Fault("kink", c, wrong[0], wrong[-1], times[excess.argmax()], excess.max())
    if not order:
        return
    entry = [
        value
        for each, value in zip(adjoint.unknowns, fit.unknowns, strict=True)
        if each == ("entry", c, first)
    ]
    for mass, time, side in ((sum(entry), times[0], -1), (to_come[-1, -1, 0], times[-1], 1)):
        price = max(prices[first, 0] if side < 0 else prices[last - 1, -1], 1e-6 * unit)
        length = max(mass / price, 0.0)
        start, end = sorted((time, time - side * length))
        yield Fault("overshoot", c, start, end, time, mass / span / unit)
