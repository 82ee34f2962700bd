"""Solve random epidemic problems, beside plain multiple shooting.

    python benchmarks/random_epidemics.py                              # 500 draws
    python benchmarks/random_epidemics.py --draws 50 --backend gekko   # and compare with casadi

A draw is *feasible* if either solver has a policy that keeps the constraints in a replay. An answer is
*beaten* if the shooting's replayed policy is cheaper by more than the error estimate. Times are processor
times, and epiarc's include its search for remedies. Exits 1 if a target is missed.
"""

import argparse
import math
import os
import resource
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from epidemics import declared, draw
from shooting import Shot, shoot

from epiarc import ApproximateWarning, EpiarcError, solve

TIGHT = 1e-4
# Two optima agree to this, beyond their estimates.
AGREEMENT = 1e-6
TURN = 100


class Answer(NamedTuple):
    status: str
    cost: float
    error: float
    seconds: float
    megabytes: float


def answer(seed: int, backend: str, index: int) -> Answer:
    warnings.simplefilter("ignore", ApproximateWarning)
    problem, started = declared(draw(seed, index)), sum(os.times()[:4])
    try:
        solution = solve(problem, backend)
        status, cost, error = solution.status, solution.cost, solution.error_estimate
    except EpiarcError as failure:
        status, cost, error = type(failure).__name__, math.inf, 0.0
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return Answer(status, cost, error, sum(os.times()[:4]) - started, peak / 1e3)


def shot(seed: int, index: int) -> Shot:
    return shoot(draw(seed, index))


def against_shooting(ours: list[Answer], shots: list[Shot]) -> list[tuple[str, bool]]:
    feasible = [k for k, one in enumerate(ours) if min(one.cost, shots[k].cost) < math.inf]
    unanswered = [k for k in feasible if ours[k].cost == math.inf]
    beaten = [k for k in feasible if math.inf > ours[k].cost > shots[k].cost + ours[k].error]
    undecided = [k for k, one in enumerate(ours) if k not in feasible and one.status != "InfeasibleError"]
    optimal = sum(ours[k].status == "optimal" for k in feasible) / len(feasible)
    loose = [k for k in feasible if not ours[k].error <= TIGHT * ours[k].cost < math.inf]
    times = [sum(one.seconds for one in side) for side in (ours, shots)]
    on_feasible = [sum(side[k].seconds for k in feasible) for side in (ours, shots)]
    megabytes = max(one.megabytes for one in ours)
    return [
        (
            f"feasible: {len(feasible)} of {len(ours)}; neither answered nor infeasible: {undecided}",
            not undecided,
        ),
        (f"feasible but unanswered, or called infeasible: {unanswered}", not unanswered),
        (f"beaten by more than the estimate: {beaten}", not beaten),
        (f"optimal: {optimal:.1%}", optimal >= 0.9),
        (
            f"estimate within {TIGHT:g}: {1 - len(loose) / len(feasible):.1%}, all but {loose}",
            len(loose) <= 0.02 * len(feasible),
        ),
        (f"time: {times[0]:.0f} s, {times[0] / times[1]:.2f} of the shooting's", times[0] <= times[1]),
        (f"on the feasible: {on_feasible[0] / on_feasible[1]:.2f}", on_feasible[0] <= on_feasible[1]),
        (f"memory: {megabytes:.0f} MB", megabytes <= 1000),
    ]


def against_casadi(ours: list[Answer], theirs: list[Answer]) -> list[tuple[str, bool]]:
    def agree(one: Answer, other: Answer) -> bool:
        if math.inf in (one.cost, other.cost):
            return one.status == other.status
        return abs(one.cost - other.cost) <= one.error + other.error + AGREEMENT * other.cost

    apart = [k for k, pair in enumerate(zip(ours, theirs, strict=True)) if not agree(*pair)]
    same = sum(one.status == other.status for one, other in zip(ours, theirs, strict=True))
    ratio = sum(one.seconds for one in ours) / sum(one.seconds for one in theirs)
    return [
        (
            f"apart: {apart}; same status: {same} of {len(ours)}; time: {ratio:.1f} of casadi's",
            not apart,
        )
    ]


def in_turns(draws: int, ours: partial, theirs: partial) -> tuple[list, list]:
    """Each side has processes of its own. They take turns, so that a slow spell falls on both alike."""
    results: tuple[list, list] = [], []
    with ProcessPoolExecutor() as our_pool, ProcessPoolExecutor() as their_pool:
        for first in range(0, draws, TURN):
            for found, pool, task in zip(results, (our_pool, their_pool), (ours, theirs), strict=True):
                found += pool.map(task, range(first, min(first + TURN, draws)))
    return results


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--backend", choices=["casadi", "gekko"], default="casadi")
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--seed", type=int, default=6, help="the solver was developed on seeds 0 to 5")
    options = parser.parse_args()
    if options.draws < 1 or options.seed < 0:
        parser.error("--draws must be positive, and --seed not negative")

    ours = partial(answer, options.seed, options.backend)
    if options.backend == "casadi":
        rows = against_shooting(*in_turns(options.draws, ours, partial(shot, options.seed)))
    else:
        rows = against_casadi(*in_turns(options.draws, ours, partial(answer, options.seed, "casadi")))
    for text, met in rows:
        print(text if met else f"MISSED {text}")
    return int(not all(met for _, met in rows))


if __name__ == "__main__":
    sys.exit(main())
