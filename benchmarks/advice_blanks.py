"""How far one blank cell near the start of three months of counts moves the plan.

Each cell of the tests and the positives in the first days is blanked in turn, in the shipped example and in
simulated campuses. Nothing can move a plan that is at its least or at the capacity, so each campus gets the
cap at which it is three quarters of the capacity.
"""

import argparse

import numpy as np
import pandas as pd

from epiarc import Problem, advise, simulate
from epiarc.cli.examples import CAMPUS
from epiarc.problems import Campus, Extended

POPULATION, DAYS, TARGET = 50_000, 90, 0.02


def moves(counts: pd.DataFrame, problem: Problem, days: int) -> np.ndarray:
    """For each blank, the relative change in the plan, `tests_to_hold_level` and `undetected`."""
    found = []
    for column, row in [(None, 0), *((name, row) for name in ("tests", "positives") for row in range(days))]:
        blanked = counts.astype({"tests": float, "positives": float})
        if column:
            blanked.loc[row, column] = np.nan
        advice = advise(blanked, problem, population=POPULATION)
        found.append((advice.plan.tests_per_day, advice.tests_to_hold_level, advice.undetected.mean))
    return np.abs(np.array(found[1:]) / found[0] - 1)


def sensitive(counts: pd.DataFrame) -> Problem:
    """The problem with the cap at which the plan is about three quarters of the capacity."""
    low, high = 1e-3, 0.5
    for _ in range(9):
        problem = Extended(i_max=(low * high) ** 0.5)
        advice = advise(counts, problem, population=POPULATION)
        many = advice.plan.tests_per_day > 0.75 * advice.capacity
        low, high = (problem.i_max, high) if many else (low, problem.i_max)
    return problem


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=6)
    parser.add_argument("--days", type=int, default=7, help="the first days, in which cells are blanked")
    given = parser.parse_args()
    cases = {"example": (pd.read_csv(CAMPUS.path, comment="#"), Extended())}
    for run in range(given.runs):
        ensemble = simulate(Campus(beta=0.28, i_0=0.002), 0.12, runs=1, days=DAYS, seed=run, workers=1)
        counts = ensemble.counts()[["date", "tests", "positives"]] if run % 2 else ensemble.counts()
        cases[f"campus {run}"] = counts.reset_index(drop=True), sensitive(counts)
    for name, (counts, problem) in cases.items():
        tests, level, undetected = moves(counts, problem, given.days).max(axis=0)
        verdict = "" if tests <= TARGET else "  MISSED"
        print(
            f"{name:9} largest move: plan {tests:.2%}, to hold level {level:.2%}, undetected "
            f"{undetected:.2%}{verdict}"
        )


if __name__ == "__main__":
    main()
