"""Plain multiple shooting for a random epidemic. It shares no code with epiarc."""

import math
import time
from itertools import pairwise
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from epidemics import Epidemic
from scipy.integrate import solve_ivp

INTERVALS, STEPS = 90, 4
# Each start has every control at this share of its bound.
EFFORTS = (0.0, 0.3, 0.6, 1.0)
TIGHTENINGS = 6


class Shot(NamedTuple):
    """`cost` is that of a policy which keeps the constraints in a replay, or infinite if none was found."""

    cost: float
    seconds: float


def shoot(epidemic: Epidemic) -> Shot:
    """The time is for the four starts alone, which keep the cap only at the ends of intervals.

    To be a witness against another solver, the best is then tightened until it keeps the cap throughout.
    """
    started = time.process_time()
    step, start = _step(epidemic), np.r_[list(epidemic.start.values()), 0.0]
    solver, count = _solver(epidemic, step), len(epidemic.measures)
    # Without bounds on the compartments it takes several times as long.
    lower = np.r_[start, np.zeros((len(start) + count) * INTERVALS)]
    upper = np.r_[start, np.tile([1.0] * (len(start) - 1) + [np.inf], INTERVALS), np.ones(count * INTERVALS)]
    gaps = np.zeros(len(start) * INTERVALS)

    def optimum(guess: Any, margins: Any) -> tuple[float, Any]:
        limits = {"lbg": np.r_[gaps, np.full(INTERVALS + 1, -np.inf)], "ubg": np.r_[gaps, 1 - margins, 1]}
        found = solver(x0=guess, lbx=lower, ubx=upper, **limits)
        return float(found["f"]) if solver.stats()["success"] else math.inf, found["x"].full().ravel()

    days, optima = np.linspace(0, epidemic.days, INTERVALS + 1), []
    for effort in EFFORTS:
        shares = np.full((count, INTERVALS), effort)
        states = step.mapaccum(INTERVALS)(start, shares, days[None, :-1]).full()
        optima.append(optimum(np.r_[start, states.T.ravel(), shares.T.ravel()], np.zeros(INTERVALS)))
    cost, values = min(optima, key=lambda pair: pair[0])
    seconds, margins = time.process_time() - started, np.zeros(INTERVALS)
    for attempt in range(TIGHTENINGS):
        if cost == math.inf:
            break
        replayed, excess = replay(epidemic, values[-count * INTERVALS :].reshape(INTERVALS, count))
        if excess.max() <= 0:
            return Shot(replayed, seconds)
        margins += 1.2 * np.maximum(excess, np.r_[excess[1:], 0]).clip(0) + attempt * excess.max() + 1e-7
        cost, values = optimum(values, margins)
    return Shot(math.inf, seconds)


def replay(epidemic: Epidemic, shares: Any) -> tuple[float, Any]:
    """The cost by SciPy's DOP853, and by how much the load passes the cap on each interval, relatively."""
    names, state, excess = list(epidemic.start), [*epidemic.start.values(), 0.0], np.full(INTERVALS, -1.0)

    def rates(t: float, y: Any, u: dict[str, float]) -> list[float]:
        x = dict(zip(names, y, strict=False))
        return [*epidemic.rates(x, u, t, math), epidemic.running_cost(x, u, t, math)]

    for k, span in enumerate(pairwise(np.linspace(0, epidemic.days, INTERVALS + 1))):
        u = {m.name: m.most * share for m, share in zip(epidemic.measures, shares[k], strict=True)}
        run = solve_ivp(
            rates, span, state, "DOP853", np.linspace(*span, 65), args=(u,), rtol=1e-11, atol=1e-18
        )
        state = run.y[:, -1]
        if epidemic.capped:
            excess[k] = epidemic.load(dict(zip(names, run.y, strict=False))).max() / epidemic.cap - 1
    return float(state[-1]), excess


def _step(epidemic: Epidemic) -> Any:
    """The compartments and the cost so far after one interval, by the classic Runge-Kutta method."""
    names = list(epidemic.start)
    y, shares, t = ca.SX.sym("y", len(names) + 1), ca.SX.sym("u", len(epidemic.measures)), ca.SX.sym("t")
    x = {name: y[k] for k, name in enumerate(names)}
    u = {m.name: m.most * shares[j] for j, m in enumerate(epidemic.measures)}
    rates = ca.vertcat(*epidemic.rates(x, u, t, ca), epidemic.running_cost(x, u, t, ca))
    f, h, end = ca.Function("f", [y, shares, t], [rates]), epidemic.days / INTERVALS / STEPS, y
    for now in (t + k * h for k in range(STEPS)):
        k1 = f(end, shares, now)
        k2 = f(end + h / 2 * k1, shares, now + h / 2)
        k3 = f(end + h / 2 * k2, shares, now + h / 2)
        end = end + h / 6 * (k1 + 2 * k2 + 2 * k3 + f(end + h * k3, shares, now + h))
    return ca.Function("step", [y, shares, t], [end])


def _solver(epidemic: Epidemic, step: Any) -> Any:
    y = ca.SX.sym("y", step.numel_in(0), INTERVALS + 1)
    shares = ca.SX.sym("u", len(epidemic.measures), INTERVALS)
    days = np.linspace(0, epidemic.days, INTERVALS + 1)
    gaps = step.map(INTERVALS)(y[:, :-1], shares, days[None, :-1]) - y[:, 1:]
    x = {name: y[k, 1:].T for k, name in enumerate(epidemic.start)}
    loads = epidemic.load(x) / epidemic.cap if epidemic.capped else ca.SX.zeros(INTERVALS)
    used = ca.sum2(shares[0, :]) * epidemic.measures[0].most * days[1] / min(epidemic.budget, 1e9)
    program = {"x": ca.veccat(y, shares), "f": y[-1, -1], "g": ca.veccat(gaps, loads, used)}
    options = {"print_level": 0, "sb": "yes", "max_iter": 500, "bound_relax_factor": 0.0}
    return ca.nlpsol(
        "shooting", "ipopt", program, {"ipopt": options, "print_time": False, "show_eval_warnings": False}
    )
