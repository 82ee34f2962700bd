"""epiarc's speed beside YAPSS and plain `casadi.Opti`, as medians of fresh processes in one run.

    python -m venv yapss-env && yapss-env/bin/pip install yapss==0.2.3
    python benchmarks/speed.py --yapss yapss-env/bin/python

A time covers building the problem, solving it and, for epiarc, the checks. The breach is that of the cap when
the returned control is replayed by SciPy's DOP853. It runs on Linux and macOS.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import casadi as ca
import numpy as np
import peers
from scipy.integrate import solve_ivp

from epiarc import InfeasibleError
from epiarc.problems import Extended, age_structured
from epiarc.validation import solve_analytic

# The values of each case, and the horizon that the peers need to be told.
CASES = (({"i_max": 0.1, "eta": 1.0}, 200.0), ({}, 600.0))
AGE_GROUP_DAYS = 200.0
YAPSS = "YAPSS, 200 segments"

Run = dict[str, Any]


class Bench:
    def __init__(self, options: argparse.Namespace):
        self.yapss, self.repeats, self.clock = (
            options.yapss,
            options.repeats,
            "cpu" if options.cpu else "wall",
        )

    def measure(self, jobs: dict[str, list[Any]]) -> dict[str, Run]:
        """The jobs take turns, so that a busy spell of the machine falls on all alike."""
        runs: dict[str, list[Run]] = {label: [] for label in jobs}
        for _ in range(self.repeats):
            for label, job in jobs.items():
                python = self.yapss if job[0].startswith("yapss") else sys.executable
                command = [python, str(Path(__file__).with_name("measure.py")), json.dumps(job)]
                done = subprocess.run(command, capture_output=True, text=True)
                if done.returncode:
                    sys.exit(f"{label} failed:\n{done.stderr}")
                runs[label].append(json.loads(done.stdout.splitlines()[-1]))
        return {
            label: each[0] | {"seconds": median(r[self.clock] for r in each)} for label, each in runs.items()
        }

    def solve(self) -> None:
        for values, days in CASES:
            problem = Extended(**values)
            p, exact = dict(problem.parameters), solve_analytic(problem).cost
            jobs = {
                f"epiarc, {name}": ["epiarc", name, 0, values] for name in ("casadi", "gekko", "analytic")
            }
            jobs["Opti, 200 intervals"] = ["opti_extended", p, days, 200]
            if self.yapss:
                jobs |= {
                    f"YAPSS, {count} segments": ["yapss_extended", p, days, count] for count in (200, 800)
                }
            runs = self.measure(jobs)
            peer = YAPSS if self.yapss else "Opti, 200 intervals"
            heading(
                f"Extended({values})", "solver", "seconds", f"to {peer}", "peak MB", "cost error", "breach"
            )
            for label, run in runs.items():
                error = abs(run["cost"] / exact - 1)
                row(label, *timing(run, runs[peer]), f"{error:.0e}", f"{extended_breach(p, run):.0e}")

    def horizon(self) -> None:
        runs = self.measure({f"{cap}": ["epiarc", "casadi", 0, {"i_max": cap}] for cap in (0.02, 0.003)})
        heading("A horizon seven times as long", "i_max", "seconds", "ratio", "peak MB", "cost error")
        for cap, run in runs.items():
            error = abs(run["cost"] / solve_analytic(Extended(i_max=float(cap))).cost - 1)
            row(cap, *timing(run, runs["0.02"]), f"{error:.0e}")

    def groups(self) -> None:
        heading("Age groups", "groups", "solver", "seconds", "to Opti", "peak MB", "cost", "breach", "status")
        for count in (1, 3, 10):
            p: dict[str, Any] = dict(age_structured(count)().parameters)
            p["sizes"] = [1 / count] * count
            p["contacts"] = [[p[f"contacts_{j}_{k}"] for k in range(count)] for j in range(count)]
            jobs = {
                "epiarc": ["epiarc", "casadi", count, {}],
                "Opti": ["opti_age_groups", p, AGE_GROUP_DAYS, 200],
            }
            runs = self.measure(jobs)
            for label, run in runs.items():
                results = f"{run['cost']:.8f}", f"{age_group_breach(p, run):.0e}", run.get("status", "")
                row(count, label, *timing(run, runs["Opti"]), *results)

    def sweep(self) -> None:
        grids = {
            "i_max, 50 values": {"i_max": np.linspace(0.01, 0.1, 50).tolist()},
            "i_max through three regimes, 50": {"i_max": np.linspace(0.1, 0.4, 50).tolist()},
            "i_max by beta, 10 x 10": {
                "i_max": np.linspace(0.02, 0.1, 10).tolist(),
                "beta": np.linspace(0.25, 0.35, 10).tolist(),
            },
        }
        cores = sorted({1, os.cpu_count() or 1})
        jobs = {f"{name} | {n}": ["sweep", vary, n] for name, vary in grids.items() for n in cores}
        runs = self.measure({"first": ["epiarc", "casadi", 0, {}]} | jobs)
        first = runs.pop("first")["seconds"]
        columns = "grid", "workers", "seconds", "a point, to a first solve", "optimal", "worst cost error"
        heading(f"Sweeps of Extended; a first solve takes {first:.3f} s", *columns)
        for label, run in runs.items():
            vary, count = jobs[label][1], len(run["costs"])
            mesh = np.stack(np.meshgrid(*vary.values(), indexing="ij"), axis=-1).reshape(count, -1)
            points = (dict(zip(vary, point, strict=True)) for point in mesh)
            error = max(map(cost_error, points, run["costs"]))
            optimal = f"{run['statuses'].count('optimal')} of {count}"
            row(
                label,
                f"{run['seconds']:.2f}",
                f"{run['seconds'] / count / first:.3f}",
                optimal,
                f"{error:.0e}",
            )

    def startup(self) -> None:
        commands = {
            "import casadi, scipy.integrate": [sys.executable, "-c", "import casadi, scipy.integrate"],
            "epiarc --help": [sys.executable, "-m", "epiarc.cli", "--help"],
            "epiarc solve extended": [sys.executable, "-m", "epiarc.cli", "solve", "extended"],
        }
        clock = time.perf_counter if self.clock == "wall" else lambda: sum(os.times()[2:4])
        times: dict[str, list[float]] = {label: [] for label in commands}
        for _ in range(self.repeats):
            for label, command in commands.items():
                started = clock()
                subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
                times[label].append(clock() - started)
        heading("Whole commands", "command", "seconds", "ratio")
        for label, seconds in times.items():
            row(
                label, f"{median(seconds):.2f}", f"{median(seconds) / median(next(iter(times.values()))):.2f}"
            )


def cost_error(values: dict[str, float], cost: float | None) -> float:
    try:
        exact = solve_analytic(Extended(**values)).cost
    except InfeasibleError:
        return 0.0 if cost is None else np.inf
    return np.inf if cost is None else abs(cost - exact) / (exact or 1.0)


def extended_breach(p: dict[str, float], run: Run) -> float:
    states = replay(lambda x, u: peers.extended_rates(p, *x, *u), [1 - p["i_0"], p["i_0"], 0], run)
    return max(float((states[1] + states[2]).max()) / p["i_max"] - 1, 0.0)


def age_group_breach(p: dict[str, Any], run: Run) -> float:
    sizes = np.array(p["sizes"])
    s, i_u, theta = (ca.SX.sym(name, len(sizes)) for name in ("s", "i_u", "theta"))
    rates = ca.Function(
        "f", [ca.vertcat(s, i_u), theta], [ca.vertcat(*peers.age_group_rates(p, s, i_u, theta))]
    )
    states = replay(
        lambda x, u: rates(x, u).full().ravel(), np.r_[sizes * (1 - p["i_0"]), sizes * p["i_0"]], run
    )
    return max(float(states[len(sizes) :].sum(axis=0).max()) / p["i_max"] - 1, 0.0)


def replay(rates: Callable[[Any, Any], Any], state: Any, run: Run) -> Any:
    """The states, twenty times a day or more, under a control that is a polynomial on each piece."""
    found = []
    for start, end, times, values in zip(
        run["edges"], run["edges"][1:], run["times"], run["controls"], strict=False
    ):
        series = np.polynomial.polynomial.polyfit(
            (np.array(times) - start) / (end - start), values, len(times) - 1
        )

        def law(share: float, x: Any, series: Any = series, length: float = end - start) -> Any:
            return length * np.asarray(rates(x, np.polynomial.polynomial.polyval(share, series)))

        samples = np.linspace(0, 1, 10 + int(20 * (end - start)))
        found.append(solve_ivp(law, (0, 1), state, "DOP853", samples, rtol=1e-12, atol=1e-15).y)
        state = found[-1][:, -1]
    return np.hstack(found)


def timing(run: Run, peer: Run) -> tuple[str, str, str]:
    return f"{run['seconds']:.3f}", f"{run['seconds'] / peer['seconds']:.2f}", f"{run['megabytes']:.0f}"


def heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main() -> None:
    parts = ("solve", "horizon", "groups", "sweep", "startup")
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--yapss", metavar="PYTHON", help="an interpreter that has YAPSS; without it, Opti alone"
    )
    parser.add_argument("--only", choices=parts, action="append", help="run this part; repeatable")
    parser.add_argument("--repeats", type=int, default=3, help="runs to take the median of")
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a machine that is busy")
    options = parser.parse_args()
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    bench = Bench(options)
    print(f"{platform.platform()}, {os.cpu_count()} cores")
    print(f"Python {platform.python_version()}, CasADi {ca.__version__}")
    print(f"Median {bench.clock} time of {bench.repeats} runs")
    for part in options.only or parts:
        getattr(bench, part)()


if __name__ == "__main__":
    main()
