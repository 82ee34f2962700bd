"""Radau collocation on [0, 1], with the right end among the nodes.

The variant with the left end chatters on boundary arcs, and then reports a cost below the true optimum.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ...arrays import Array
from ...checking.piecewise import basis


@dataclass(frozen=True)
class Radau:
    nodes: Array
    weights: Array
    # The derivative at the nodes, from the values at 0 and at the nodes.
    derivative: Array
    # The value at 0 of the polynomial through the nodes alone.
    to_start: Array


@cache
def radau(degree: int) -> Radau:
    """The scheme with this many nodes, whose order is twice that, less one."""
    roots = np.sort(legendre.legroots([0] * (degree - 1) + [-1, 1]).real)
    roots[-1] = 1.0
    fit, fit_with_start = (
        np.linalg.inv(basis(roots, degree)),
        np.linalg.inv(basis(np.r_[-1, roots], degree + 1)),
    )
    weights = chebyshev.chebint(fit, lbnd=-1).sum(axis=0) / 2
    derivative = 2 * basis(roots, degree) @ chebyshev.chebder(fit_with_start)
    return Radau((roots + 1) / 2, weights, derivative, basis(-1.0, degree) @ fit)
