"""How the costates of one part of a system follow from its multipliers, piece by piece."""

import casadi as ca
import numpy as np

from ..arrays import Array
from ..modelling.parts import Part
from . import sensitivity
from .replay import Replay

# The first and the last node of a piece.
ENDS = [0, -1]


class Response:
    """`spread` leads from the costates at the end of a piece and the series of its densities, to both at its
    nodes. Among those of the whole system, the former are at `places` and the latter at `terms`.

    `shapes` has each term of a series at each node. `slopes` are those of the constraints, at the `ENDS`.
    """

    def __init__(self, run: Replay, part: Part, shapes: Array):
        s, (self.states, self.paths) = run.system.symbolic, part
        count, degrees = len(self.states), shapes.shape[1]
        self.terms = np.r_[self.states, len(s.relevant) + self.paths]
        series = (degrees * self.paths[:, None] + np.arange(degrees)).ravel()
        self.places = np.r_[self.states, len(s.relevant) + series]

        terms, states = self.terms.tolist(), [s.relevant[k] for k in self.states]
        evaluate = s.evaluator(("part", *terms), lambda: [ca.jacobian(s.steered[terms], s.x[states]).T])
        slopes = sensitivity.finite_ends(evaluate(run.points)[0])
        forcing = (slopes[..., count:, None] * shapes[:, None, None]).reshape(*slopes.shape[:3], -1)
        response = sensitivity.transitions(
            slopes[..., :count], np.diff(run.edges), run.states[..., states], forcing
        )
        densities = np.zeros((*response.shape[:2], len(self.paths), response.shape[-1]))
        densities[..., count:] = np.array([np.kron(np.eye(len(self.paths)), row) for row in shapes])
        self.spread = np.concatenate([response, densities], axis=2)
        self.slopes = slopes[:, ENDS, :, count:]

    def weights(self, final: Array, series: Array, masses: Array) -> tuple[Array, Array]:
        """Its `terms` at the nodes, and its costates before the start. The arguments are of the whole."""
        count = len(self.states)
        jumps = np.einsum("pexc,pec->pex", self.slopes, masses[..., self.paths])
        own = series[:, self.places[count:] - len(final)]
        costate, weights = final[self.states], np.empty(self.spread.shape[:3])
        for piece in reversed(range(len(weights))):
            weights[piece] = self.spread[piece] @ np.concatenate([costate + jumps[piece, 1], own[piece]])
            costate = weights[piece, 0, :count] + jumps[piece, 0]
        return weights, costate
