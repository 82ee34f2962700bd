"""One timed run for speed.py, in a process of its own so that nothing is cached.

The argument is JSON, `[function, arguments...]`. Every solver's libraries are loaded before timing.
"""

import json
import os
import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import casadi as ca
import numpy as np
import peers

# A piece of an arc is sampled at this many points, and lasts at most this many days.
POINTS, DAYS = 9, 2.0


def epiarc_job(backend: str, groups: int, values: dict[str, float]) -> Callable[[], Any]:
    from epiarc import solve
    from epiarc.backends.registry import resolve
    from epiarc.problems import Extended, age_structured
    from epiarc.validation import solve_analytic

    solver = solve_analytic if backend == "analytic" else partial(solve, backend=resolve(backend))
    return lambda: solver((age_structured(groups) if groups else Extended)(**values))


def sweep_job(vary: dict[str, list[float]], workers: int) -> Callable[[], Any]:
    from epiarc import sweep
    from epiarc.problems import Extended

    def run() -> peers.Answer:
        rows = sweep(Extended(), vary, workers=workers, progress=False).rows
        return {"costs": [row["cost"] for row in rows], "statuses": [row["status"] for row in rows]}

    return run


def as_pieces(solution: Any) -> peers.Answer:
    """A solution in the form of the peers' answers, so that the same replay judges both."""
    edges = [0.0]
    for start, end in ((arc.start, arc.end) for arc in solution.arcs[:-1]):
        edges += np.linspace(start, end, 2 + int((end - start) / DAYS))[1:].tolist()
    edges.append(edges[-1] + 200)
    shares = (np.polynomial.chebyshev.chebpts1(POINTS) + 1) / 2
    times = np.array(edges[:-1])[:, None] + np.diff(edges)[:, None] * shares
    controls = np.stack([solution.sample(name, times) for name in solution.arcs[0].controls], axis=-1)
    pieces = {"edges": edges, "times": times.tolist(), "controls": controls.tolist()}
    return {"cost": solution.cost, "status": solution.status} | pieces


def main() -> None:
    name, *arguments = json.loads(sys.argv[1])
    ours = {"epiarc": epiarc_job, "sweep": sweep_job}
    job = ours[name](*arguments) if name in ours else partial(getattr(peers, name), *arguments)
    if name.startswith("yapss"):
        import_module("yapss")
    if "gekko" in arguments:
        import_module("gekko")
    ca.load_nlpsol("ipopt")
    wall, cpu = time.perf_counter(), sum(os.times()[2:4]) + time.process_time()
    answer = job()
    wall, cpu = time.perf_counter() - wall, sum(os.times()[2:4]) + time.process_time() - cpu
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    answer = answer if isinstance(answer, dict) else as_pieces(answer)
    print(json.dumps(answer | {"wall": wall, "cpu": cpu, "megabytes": megabytes}))


if __name__ == "__main__":
    main()
