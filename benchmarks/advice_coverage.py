"""How often the intervals of `advise` cover the truth, on counts from `simulate`.

Each run has its own beta, of which the adviser is told nothing, and is stopped on a few random days on which
at least 10 infections are undetected. One setting takes about two minutes.
"""

import argparse
from collections import defaultdict

import numpy as np
import pandas as pd

from epiarc import Problem, advise, simulate, sin, t
from epiarc.problems import Campus, Extended

POPULATION, DAYS = 50_000, 300
SEROLOGY, STOCKS = ["serology_tests", "serology_positives"], ["active", "recovered"]


def world(serology: bool, run: int, random: np.random.Generator) -> Problem:
    """Every other run has a beta that swings by a fifth over a year."""
    level = random.uniform(0.22, 0.33)
    beta = 0.27 * (1 + 0.2 * sin(2 * np.pi * t / 365)) if run % 2 else level
    return (Campus if serology else Extended)(beta=beta)


def noisy(counts: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Positives with a weekday pattern and a scatter of 20%."""
    pattern = np.resize([1.3, 1.2, 1.1, 1.1, 1.0, 0.8, 0.5], len(counts))
    factor = pattern * random.lognormal(-0.02, 0.2, len(counts))
    return counts.assign(positives=np.rint(counts["positives"] * factor))


def by_week(counts: pd.DataFrame) -> pd.DataFrame:
    """Totals of the whole weeks that end on the last day."""
    whole = counts.iloc[len(counts) % 7 :]
    how = {name: "last" if name in ("date", *STOCKS) else "sum" for name in counts}
    return whole.groupby(np.arange(len(whole)) // 7).agg(how).assign(period_days=7)


def measure(
    serology: bool, runs: int, stops: int, seed: int, noise: bool, weekly: bool
) -> dict[str, dict[str, list[bool]]]:
    """For each set of columns and each quantity, whether each interval held the truth."""
    random = np.random.default_rng(seed)
    found: dict[str, dict[str, list[bool]]] = defaultdict(lambda: defaultdict(list))
    for run in range(runs):
        problem = world(serology, run, random)
        policy = "receding" if run % 4 < 2 else random.uniform(0.05, 0.2)
        ensemble = simulate(
            problem, policy, runs=1, days=DAYS, seed=seed + run, population=POPULATION, workers=1
        )
        counts, truth = ensemble.counts(), ensemble.run().iloc[1:]
        counts = noisy(counts, random) if noise else counts
        active = [day for day in range(20 if weekly else 13, DAYS - 7) if truth["i_u"].iloc[day] >= 10]
        for day in random.choice(active, min(stops, len(active)), replace=False):
            beta = 0.27 * (1 + 0.2 * np.sin(2 * np.pi * (day + 1) / 365)) if run % 2 else problem.beta
            true = {name: truth[name].iloc[day] / POPULATION for name in ("i_u", "s")} | {"beta": beta}
            coming = counts["positives"].iloc[day + 1 : day + 8].sum()
            for label, dropped in (("with active, recovered", []), ("without them", STOCKS)):
                known = counts.iloc[: day + 1].drop(columns=dropped + ([] if serology else SEROLOGY))
                advice = advise(by_week(known) if weekly else known, Extended(), population=POPULATION)
                for name, value in true.items():
                    found[label][name].append(
                        advice.estimate[name].low <= value <= advice.estimate[name].high
                    )
                found[label]["forecast (90%)"].append(advice.forecast.low <= coming <= advice.forecast.high)
                found[label]["false alarms"].append(any(w.startswith(ALARMS) for w in advice.warnings))
    return found


ALARMS = ("Testing does not", "By ", "Serology has", "The positives of")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--serology", action="store_true", help="test everyone's serology each fortnight")
    parser.add_argument("--noise", action="store_true", help="add reporting noise to the positives")
    parser.add_argument("--weekly", action="store_true", help="give the adviser weekly totals")
    parser.add_argument("--runs", type=int, default=60)
    parser.add_argument("--stops", type=int, default=3, help="days on which each run is advised")
    parser.add_argument("--seed", type=int, default=1000)
    given = parser.parse_args()
    for label, hits in measure(
        given.serology, given.runs, given.stops, given.seed, given.noise, given.weekly
    ).items():
        shares = ", ".join(f"{name} {np.mean(values):.1%}" for name, values in hits.items())
        print(f"{label:24} {len(hits['i_u'])} days: {shares}")


if __name__ == "__main__":
    main()
