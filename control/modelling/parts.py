"""The parts of a large system that act on each other only through what is chosen, as scenarios do."""

from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .symbolic import Symbolic

# Up to this many states, one dense matrix is quicker than several.
_FEW_STATES = 40


class Part(NamedTuple):
    """Places among the relevant states, and among the path constraints."""

    states: NDArray[np.intp]
    paths: NDArray[np.intp]


def parts_of(s: Symbolic) -> list[Part]:
    """Between them they have each state and path constraint once. The cost and the ends may use them all."""
    return s.made("parts", lambda: _parts(s))


def _parts(s: Symbolic) -> list[Part]:
    count, terms = len(s.relevant), s.steered.numel()
    labels = np.zeros(terms, dtype=np.intp)
    if count > _FEW_STATES:
        rows, columns = ca.jacobian_sparsity(s.steered, s.x[s.relevant]).get_triplet()
        links = coo_array((np.ones(len(rows)), (rows, columns)), (terms, terms))
        labels[:] = connected_components(links, directed=False)[1]
        # A constraint on the controls alone could go with any.
        labels[~np.isin(labels, labels[:count])] = labels[0]
    return [
        Part(np.flatnonzero(labels[:count] == k), np.flatnonzero(labels[count:] == k))
        for k in np.unique(labels)
    ]
