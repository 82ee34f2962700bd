"""Random numbers inside kernels, from one stream for each run.

The generator is NumPy's SFC64, seeded by NumPy. Its step is written out so that it compiles into the loop.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from .cache import kernel

Streams = NDArray[np.uint64]


def streams(seed: int, purpose: int, runs: Iterable[int]) -> Streams:
    """A row of generator state for each run. Different purposes never share a stream, whatever the seeds."""
    generators = (np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(purpose, run))) for run in runs)
    return np.array([generator.state["state"]["state"] for generator in generators], dtype=np.uint64)


@kernel
def uniform(stream: Streams) -> float:
    """A number in [0, 1)."""
    a, b, c, counter = stream[0], stream[1], stream[2], stream[3]
    bits = a + b + counter
    stream[0] = b ^ (b >> np.uint64(11))
    stream[1] = c + (c << np.uint64(3))
    stream[2] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + bits
    stream[3] = counter + np.uint64(1)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@kernel
def events(stream: Streams, mean: float) -> float:
    """A Poisson count or, where that would take long, a whole number with its mean and variance."""
    if mean < 12.0:
        left, term, count = uniform(stream), math.exp(-mean), 0.0
        while left > term and count < 100.0:
            left -= term
            count += 1.0
            term *= mean / count
        return count
    radius = 1.0
    while not 0.0 < radius < 1.0:
        x, y = 2.0 * uniform(stream) - 1.0, 2.0 * uniform(stream) - 1.0
        radius = x * x + y * y
    # Rounding adds a twelfth to the variance.
    return max(float(np.rint(mean + x * math.sqrt(-2.0 * math.log(radius) / radius * (mean - 1 / 12)))), 0.0)
