"""Count the random instances of the paper's problems that each solver gets right.

    python benchmarks/accuracy.py                            # 200 draws, all three solvers
    python benchmarks/accuracy.py --backend gekko --first 100 --draws 20

Right means: status "optimal", the analytic solution's arcs and touches, and cost, times and breach within the
solver's promise; or, for an infeasible draw, the same constraint and remedies. The analytic solver is the
reference, so it is held to its own replay and check of optimality. Exits 1 if any answer is wrong.
"""

import argparse
import statistics
import sys
import time
import warnings
from collections import Counter

from epiarc import ApproximateWarning, Solution
from epiarc.validation.agreement import ACCURACY
from epiarc.validation.conformance.draws import Score, attempt, draw, score


def regime(answer: object) -> str:
    if not isinstance(answer, Solution):
        return type(answer).__name__
    return f"{len(answer.arcs)} arcs, {len(answer.touch_times)} touches"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--backend", action="append", choices=list(ACCURACY), help="repeatable; default all")
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="index of the first draw, to split a run")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if options.draws < 1 or min(options.first, options.seed) < 0:
        parser.error("--draws must be positive, and --first and --seed not negative")
    warnings.simplefilter("ignore", ApproximateWarning)

    scores: dict[str, list[Score]] = {name: [] for name in options.backend or ACCURACY}
    seconds: dict[str, list[float]] = {name: [] for name in scores}
    regimes: Counter[str] = Counter()
    for index in range(options.first, options.first + options.draws):
        problem, answers = draw(index, options.seed), {}
        for name in dict.fromkeys(["analytic", *scores]):
            started = time.perf_counter()
            answers[name] = attempt(problem, name)
            if name in scores:
                seconds[name].append(time.perf_counter() - started)
                scores[name].append(score(answers[name], answers["analytic"]))
                if faults := scores[name][-1].faults:
                    print(f"draw {index}, {name}: {problem!r}\n    " + "\n    ".join(faults), flush=True)
        regimes[regime(answers["analytic"])] += 1

    print("; ".join(f"{name}: {count}" for name, count in regimes.most_common()))
    print(
        "| Solver | Right | Worst cost error | Worst time error, days | Worst breach | Median s | Longest s |"
    )
    print("|---|---|---|---|---|---|---|")
    for name, found in scores.items():
        right = sum(not one.faults for one in found)
        cost, times, breach = (max(getattr(one, key) for one in found) for key in ("cost", "times", "breach"))
        days = "reference" if name == "analytic" else f"{times:.1e}"
        speed = f"{statistics.median(seconds[name]):.2f} | {max(seconds[name]):.2f}"
        print(f"| {name} | {right} of {len(found)} | {cost:.1e} | {days} | {breach:.1e} | {speed} |")
    return int(any(one.faults for found in scores.values() for one in found))


if __name__ == "__main__":
    sys.exit(main())
