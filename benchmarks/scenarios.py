"""Planning across scenarios: against plain multiple shooting, and as their number grows.

Run: python benchmarks/scenarios.py
Each solve has a process of its own, so that nothing is cached and its memory can be told.
"""

import json
import resource
import subprocess
import sys
import time
import warnings
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np
from scipy.integrate import solve_ivp

from epiarc import Always, Compartment, Control, Flow, Minimize, Parameter, Problem, across, integral, solve
from epiarc.problems import Campus, Screening

DAYS, BETA, GAMMA, CAP, MOST, SEED = 200, 0.727, 0.303, 0.02, 0.8, 1e-5
COUNTS = (5, 20, 100)
# The peer starts from constant controls. Of these, the fastest that comes within 1% of the optimum counts.
INTERVALS, EFFORTS, STEP = (100, 200), (0.2, 0.4, 0.6), 0.25


class Onsets(Problem):
    """After InfiniteOpt.jl's pandemic example."""

    onset = Parameter(0.35)
    horizon = DAYS
    s, e, i = Compartment(1 - SEED), Compartment(SEED), Compartment(0)
    u = Control(lower=0, upper=MOST)
    flows = (Flow(s, e, (1 - u) * BETA * s * i), Flow(e, i, onset * e), Flow(i, None, GAMMA * i))
    cap = Always(i <= CAP)
    effort = Minimize(integral(u))


class Caring(Campus):
    """An infection costs as much as five tests, so every scenario enters the cost."""

    tests = Minimize(integral(Campus.theta + 5 * Campus.infection.rate))


class WeeklyScreening(Screening):
    """Those in isolation are not tested, so every scenario enters the cost."""

    theta = Control(lower=0, upper=Screening.theta_max, every=7)


def by_hand(onsets: Any) -> Problem:
    u = Control(lower=0, upper=MOST)
    members: dict[str, Any] = {"u": u, "horizon": DAYS, "effort": Minimize(integral(u))}
    for k, onset in enumerate(onsets):
        s, e, i = members[f"x{k}"] = Compartment(1 - SEED), Compartment(SEED), Compartment(0)
        members[f"f{k}"] = Flow(s, e, (1 - u) * BETA * s * i), Flow(e, i, onset * e), Flow(i, None, GAMMA * i)
        members[f"cap{k}"] = Always(i <= CAP)
    return type("ByHand", (Problem,), members)()


def ours(kind: str, count: int) -> dict[str, Any]:
    onsets, (a, b) = np.linspace(0.1, 0.6, count), np.random.default_rng(0).normal(size=(count, 2)).T
    draws = [
        {"beta": 0.3 + 0.01 * x, "i_0": 1e-3 * np.exp(0.05 * y - 0.15 * x)} for x, y in zip(a, b, strict=True)
    ]
    problem = {
        "by hand": lambda: by_hand(onsets),
        "onsets": lambda: across(Onsets(), [{"onset": onset} for onset in onsets]),
        "draws": lambda: across(Campus(horizon=112), draws),
        "mean cost": lambda: across(Caring(horizon=112), draws),
        "weekly screening": lambda: across(WeeklyScreening(), draws),
        "free screening": lambda: across(Screening(), draws),
    }[kind]()
    with warnings.catch_warnings(action="ignore"):
        solution = solve(problem)
    binding = len(solution.summary().get("scenarios", {}).get("binding", ()))
    found = {"status": solution.status, "cost": solution.cost, "error": solution.error_estimate}
    return found | {"breach": solution.violation, "binding": binding}


def rates(x: Any, u: Any, onsets: Any) -> list[Any]:
    s, e, i = x[:5], x[5:10], x[10:]
    new = (1 - u) * BETA * s * i
    return [-new, new - onsets * e, onsets * e - GAMMA * i]


def shooting(intervals: int, effort: float) -> dict[str, Any]:
    """Five scenarios, with the cap kept at the ends of the intervals. It shares no code with epiarc."""
    onsets, start = np.linspace(0.1, 0.6, 5), np.repeat([1 - SEED, SEED, 0], 5)
    x, u, steps = ca.SX.sym("x", 15), ca.SX.sym("u"), max(round(DAYS / intervals / STEP), 1)
    f, h, end = (
        ca.Function("f", [x, u], [ca.vertcat(*rates(x, u, ca.DM(onsets)))]),
        DAYS / intervals / steps,
        x,
    )
    for _ in range(steps):
        k1 = f(end, u)
        k2 = f(end + h / 2 * k1, u)
        k3 = f(end + h / 2 * k2, u)
        end = end + h / 6 * (k1 + 2 * k2 + 2 * k3 + f(end + h * k3, u))
    step = ca.Function("step", [x, u], [end])
    states, controls = ca.MX.sym("x", 15, intervals), ca.MX.sym("u", 1, intervals)
    gaps = step.map(intervals)(ca.horzcat(start, states[:, :-1]), controls) - states
    program = {"x": ca.veccat(states, controls), "f": ca.sum2(controls) * DAYS / intervals, "g": ca.vec(gaps)}
    options = {"print_level": 0, "sb": "yes", "max_iter": 500, "bound_relax_factor": 0.0}
    solver = ca.nlpsol("shooting", "ipopt", program, {"ipopt": options, "print_time": False})
    guess = np.full(intervals, effort)
    found = solver(
        x0=np.r_[step.mapaccum(intervals)(start, guess[None]).full().T.ravel(), guess],
        lbx=0,
        ubx=np.r_[np.tile(np.repeat([1, 1, CAP], 5), intervals), np.full(intervals, MOST)],
        lbg=0,
        ubg=0,
    )
    cost = float(found["f"]) if solver.stats()["success"] else np.inf
    return {"cost": cost, "controls": found["x"].full().ravel()[-intervals:].tolist()}


def breach_of(controls: list[float]) -> float:
    onsets, x, peak = np.linspace(0.1, 0.6, 5), np.repeat([1 - SEED, SEED, 0], 5), 0.0
    for u, span in zip(controls, pairwise(np.linspace(0, DAYS, len(controls) + 1)), strict=True):
        run = solve_ivp(
            lambda _, x, u=u: np.concatenate(rates(x, u, onsets)),
            span,
            x,
            "DOP853",
            np.linspace(*span, 17),
            rtol=1e-10,
            atol=1e-18,
        )
        x, peak = run.y[:, -1], max(peak, run.y[10:].max())
    return peak / CAP - 1


def measured(*call: Any) -> dict[str, Any]:
    done = subprocess.run(
        [sys.executable, __file__, json.dumps(call)], capture_output=True, text=True, check=True
    )
    return json.loads(done.stdout)


def main() -> None:
    hand = measured("ours", "by hand", 5)
    print(f"by hand: {hand}", flush=True)
    for intervals in INTERVALS:
        runs = [measured("shooting", intervals, effort) for effort in EFFORTS]
        print("costs and seconds:", [(round(run["cost"], 3), round(run["seconds"], 1)) for run in runs])
        peer = min(runs, key=lambda run: (run["cost"] > 1.01 * hand["cost"], run["seconds"]))
        error, breach = peer["cost"] / hand["cost"] - 1, breach_of(peer["controls"])
        print(
            f"shooting on {intervals}: {peer['seconds']:.1f} s, cost error {error:.0e}, breach {breach:.0e}"
        )
        print(f"ours takes {hand['seconds'] / peer['seconds']:.2f} of that", flush=True)
    for kind in ("onsets", "draws", "mean cost", "weekly screening", "free screening"):
        runs = [measured("ours", kind, count) for count in COUNTS]
        for count, run in zip(COUNTS, runs, strict=True):
            print(f"{kind}, {count}: {run}")
        power = np.log(runs[-1]["seconds"] / runs[0]["seconds"]) / np.log(COUNTS[-1] / COUNTS[0])
        print(f"{kind}: power {power:.2f}", flush=True)


if __name__ == "__main__" and len(sys.argv) > 1:
    name, *arguments = json.loads(sys.argv[1])
    ca.load_nlpsol("ipopt")
    started = time.process_time()
    answer = {"ours": ours, "shooting": shooting}[name](*arguments)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    print(json.dumps(answer | {"seconds": time.process_time() - started, "megabytes": megabytes}))
elif __name__ == "__main__":
    main()
