"""The speed of the simulator and the closed loop beside rebop, and the memory of a large ensemble.

    python benchmarks/simulation.py             # about a minute; needs rebop and two idle cores
    python benchmarks/simulation.py --memory    # 100,000 runs, about two minutes

It exits with 1 if a target is missed.
"""

import argparse
import json
import subprocess
import sys
import time

import numpy as np

from epiarc import simulate
from epiarc.kernels.dynamics import Dynamics
from epiarc.kernels.random import streams
from epiarc.problems import Campus
from epiarc.simulation.chain import Chain

PEOPLE, DAYS, RUNS = 50_000, 700, 1000
SIMULATE = [sys.executable, "-m", "epiarc.cli", "simulate", "campus", "--json"]


def by_rebop(runs: int) -> list[float]:
    """The final number of susceptibles in epidemics without molecular tests, each recorded daily."""
    import rebop

    p, model = Campus(), rebop.Gillespie()
    model.add_reaction(p.beta / PEOPLE, ["s", "i_u"], ["i_u", "i_u"])
    model.add_reaction(p.kappa + p.theta_b * p.eta_bi, ["i_u"], ["i_d"])
    model.add_reaction(p.gamma, ["i_u"], ["r_u"])
    model.add_reaction(p.gamma, ["i_d"], ["r_d"])
    model.add_reaction(p.theta_b * p.eta_br, ["r_u"], ["r_d"])
    first = round(p.i_0 * PEOPLE)
    start = {"s": PEOPLE - first, "i_u": first}
    return [float(model.run(start, tmax=DAYS, nb_steps=DAYS, rng=run)["s"][-1]) for run in range(runs)]


def by_epiarc(runs: int) -> list[float]:
    """The same."""
    chain = Chain(Dynamics(Campus(), PEOPLE), "gillespie", streams(0, 0, range(runs)))
    record = np.empty((DAYS, *chain.counts.shape))
    for day in range(DAYS):
        chain.advance(day, np.zeros((1, runs)))
        record[day] = chain.counts
    return list(record[-1, 0])


def command(policy: str, runs: int = RUNS) -> float:
    """The seconds that the whole command takes on two cores, with its start, solving and calibration."""
    started = time.perf_counter()
    options = ["--policy", policy, "--runs", str(runs), "--days", str(DAYS), "--workers", "2"]
    result = json.loads(subprocess.run([*SIMULATE, *options], check=True, capture_output=True).stdout)
    seconds = time.perf_counter() - started
    print(f"{policy:<10}{seconds:7.2f} s   {result['tests_per_person']:.2f} tests, held {result['held']:.1%}")
    return seconds


def verdict(label: str, value: float, limit: float, most: bool = True) -> bool:
    met = value <= limit if most else value >= limit
    print(
        f"{label:<42}{value:6.2f} at {'most' if most else 'least'} {limit:.3g}: {'met' if met else 'MISSED'}"
    )
    return met


def speed() -> bool:
    seconds, means, variances = [], [], []
    for name, simulator in (("rebop", by_rebop), ("epiarc", by_epiarc)):
        simulator(1)
        started = time.perf_counter()
        finals = simulator(RUNS)
        seconds.append(time.perf_counter() - started)
        means.append(np.mean(finals))
        variances.append(np.var(finals) / RUNS)
        print(f"{name:<10}{seconds[-1]:7.2f} s   {means[-1]:,.0f} never infected")
    for policy in ("receding", "safe"):  # Fills the cache of kernels.
        subprocess.run([*SIMULATE, "--policy", policy, "--days", "30"], check=True, capture_output=True)
    receding, safe = command("receding"), command("safe")
    # As rebop is timed: in a process that has its libraries loaded.
    simulate(Campus(), "receding", runs=4, days=30, workers=1)
    started = time.perf_counter()
    simulate(Campus(), "receding", runs=RUNS, days=DAYS, workers=2)
    call = time.perf_counter() - started
    return all(
        [
            verdict(
                "Difference of the means, standard errors",
                abs(means[0] - means[1]) / sum(variances) ** 0.5,
                4,
            ),
            verdict("Simulator's speed / rebop's", seconds[0] / seconds[1], 3, most=False),
            verdict("Time of receding / rebop's, as a call", call / seconds[0], 1 / 3),
            verdict("Time of receding / rebop's, as a command", receding / seconds[0], 1 / 3),
            verdict("Time of safe / receding", safe / receding, 3),
        ]
    )


def memory() -> bool:
    import psutil

    options = ["--policy", "receding", "--runs", "100000", "--method", "langevin", "--workers", "2"]
    process, most = psutil.Popen([*SIMULATE, *options], stdout=subprocess.DEVNULL), 0
    while process.poll() is None:
        try:
            # Forked workers share pages, which the proportional size counts once.
            sizes = [p.memory_full_info() for p in (process, *process.children(recursive=True))]
            most = max(most, sum(getattr(size, "pss", size.rss) for size in sizes))
        except psutil.NoSuchProcess:
            pass
        time.sleep(0.25)
    return verdict("GB for 100,000 runs, all processes", most / 1e9, 1) and process.returncode == 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--memory", action="store_true")
    sys.exit(0 if (memory() if parser.parse_args().memory else speed()) else 1)
