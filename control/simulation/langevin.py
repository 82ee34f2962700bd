"""The Langevin approximation, whose cost does not depend on the population.

In a step, each flow moves a normal number of people with mean and variance equal to its rate times the step,
which gives the noise matrix B. Where few move, the number is Poisson, so counts stay whole and an epidemic
can die out. The two half steps are the weak trapezoidal rule of Anderson and Mattingly, of second order.
"""

from typing import Any

from ..arrays import Array
from ..kernels.cache import kernel
from ..kernels.formula import evaluate
from ..kernels.random import Streams, events


@kernel
def langevin(
    address: int,
    ends: Any,
    work: Array,
    shared: Array,
    rows: Array,
    flows: Array,
    streams: Streams,
    width: float,
    steps: int,
) -> None:
    """The formula at `address` gives each flow's rate, then each state's own slope.

    `ends` has the rows of each flow's source and target, or -1. `work` holds two scratch arrays of zeros.
    """
    count, runs = flows.shape
    start, half = shared[0], 0.5 * width
    for stage in range(2 * steps):
        shared[0] = start + stage * half
        first, now = work[0], work[stage % 2]
        evaluate(address, shared, rows, now)
        for j in range(count):
            source, target = ends[j, 0], ends[j, 1]
            for run in range(runs):
                mean = half * (2.0 * now[j, run] - first[j, run])
                if mean > 0.0:
                    moved = events(streams[run], mean)
                    if source >= 0:
                        moved = min(moved, rows[source, run])
                        rows[source, run] -= moved
                    if target >= 0:
                        rows[target, run] += moved
                    flows[j, run] += moved
        for j in range(count, len(now)):
            for run in range(runs):
                rows[j - count, run] += half * (2.0 * now[j, run] - first[j, run])
