"""The problem linearised about a replay, and the multipliers that bound what a change of policy can gain.

The states are linearised, but the controls are not: at each node they may take any of several values. That is
a linear program, and its dual gives each path constraint a positive density and point masses. Any such
multipliers give a bound, which `gap.py` computes anew. A crude program only makes it less tight.
"""

import math
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.polynomial import chebyshev

from ..arrays import Array
from ..modelling.equations import SX
from ..modelling.sizes import Sizes
from . import sensitivity
from .hamiltonian import control_ranges, control_sizes
from .linear_program import COST, LinearProgram, Numbers
from .piecewise import COUNT, NODES, WEIGHTS, basis
from .replay import Replay

# A constraint gets no multiplier where it is this much further from its bound than twice its least distance.
_NEAR = 0.1
# With more pieces than this near a bound, each is short enough for a straight density and five nodes.
_MANY, _FEW = 100, 10
_MOST_PEAKS = 60
# Shares of its size by which a nonlinear control is moved, within its bounds.
_MOVES = (4.0, 0.25, 0.03, 0.003)
# The cost's size, in units that make the optimiser's absolute tolerances small.
_COST_UNITS = 1e3


@dataclass(frozen=True)
class Multipliers:
    """Of direct adjoining. `densities` are at the nodes, and `masses` on the edges."""

    costates: Array
    densities: Array
    masses: Array
    ends: Array
    # The costates before a mass at the very start.
    initial: Array


def with_room_for_multipliers(run: Replay, sizes: Sizes) -> Replay:
    """The replay with an edge at each peak of a constraint, and with short pieces near its bound."""
    heights, widths = sizes.heights(run.points), np.diff(run.edges)
    tops, cuts = heights.max(axis=1), [np.zeros(0)]
    near = (tops > _lowest(heights)).any(axis=1)
    total, pace = widths[near].sum(), run.system.time_scale(run.points[0, 0])
    longest = np.clip(pace / 2, 2 * total / _MANY, total / _FEW)
    for piece in np.flatnonzero(near & (widths > longest)):
        cuts.append(
            np.linspace(run.edges[piece], run.edges[piece + 1], math.ceil(widths[piece] / longest) + 1)[1:-1]
        )
    padded, fine = np.pad(tops, ((1, 1), (0, 0)), constant_values=-np.inf), np.linspace(-1, 1, 201)
    pieces, constraints = np.nonzero((tops >= padded[:-2]) & (tops > padded[2:]) & (tops > _lowest(heights)))
    for piece, c in sorted(zip(pieces, constraints, strict=True), key=lambda at: -tops[at])[:_MOST_PEAKS]:
        top = int(chebyshev.chebval(fine, chebyshev.chebfit(NODES, heights[piece, :, c], COUNT - 1)).argmax())
        cuts.append(run.edges[piece] + widths[piece] * (fine[1:-1][max(top - 1, 0) : top] + 1) / 2)
    return run.split(np.concatenate(cuts))


def _lowest(heights: Array) -> Array:
    """The height below which each constraint gets no multiplier."""
    return np.asarray(2 * heights.max(axis=(0, 1)).clip(None, 0) - _NEAR)


class Linearised:
    def __init__(self, run: Replay, sizes: Sizes):
        self.run, system, s = run, run.system, run.system.symbolic
        self.widths, paths = np.diff(run.edges), len(system.orders)
        excess, scales = sizes.measured(run.points)
        self.slack, self.scales = -excess[..., :paths], scales[..., :paths]
        self.end_slack, self.end_scales = -excess[-1, -1, paths:], scales[-1, -1, paths:]
        self.reach = -_lowest(-self.slack / self.scales) * self.scales
        self.near = np.asarray((self.slack < self.reach).any(axis=1))
        many = self.near.any(axis=1).sum() > _MANY or len(self.widths) > 3 * _MANY
        degree, self.stride = (1, 4) if many else (3, 2)
        # Bernstein's polynomials are positive, and so is any density made of them.
        share, powers = (NODES[:, None] + 1) / 2, np.arange(degree + 1)
        self.shapes: Array = (
            np.array([math.comb(degree, k) for k in powers]) * share**powers * (1 - share) ** powers[::-1]
        )

        def outputs() -> list[SX]:
            f = ca.vertcat(s.rates[s.relevant], s.path)
            return [f, *(ca.jacobian(f, by).T for by in (s.t, s.x[s.relevant], s.u))]

        values, by_time, by_states, self.by_controls = (
            sensitivity.finite_ends(array) for array in s.evaluator("directly", outputs)(run.points)
        )
        self.values, self.count = values[..., 0], len(s.relevant)
        self.path_by_time, self.path_slopes = by_time[-1, -1, 0, self.count :], by_states[..., self.count :]
        forcing = (self.path_slopes[..., None] * self.shapes[:, None, None]).reshape(*by_states.shape[:3], -1)
        response = sensitivity.transitions(by_states[..., : self.count], self.widths, forcing)
        densities = np.zeros((*response.shape[:2], paths, response.shape[-1]))
        densities[..., self.count :] = [np.kron(np.eye(paths), row) for row in self.shapes]
        # From the costates at the end of a piece and the series of its densities, to both at its nodes.
        self.spread = np.concatenate([response, densities], axis=2)
        self.finals = sensitivity.final_slopes(run)

    def on_edges(self, values: Array) -> Array:
        """Values at the nodes, taken just after each edge and at the very end."""
        return np.concatenate([values[:, 0], values[-1:, -1]])

    def integral(self, values: Array) -> Array:
        """Over each piece."""
        return np.einsum("n,p,pn...->p...", WEIGHTS, self.widths / 2, values)  # type: ignore[no-any-return]

    def multipliers(self, series: Array, masses: Array, ends: Array) -> Multipliers:
        """With the costates that follow from them."""
        jumps = np.einsum("exc,ec->ex", self.on_edges(self.path_slopes), masses)
        costate, weights = self.finals[1] @ np.r_[1.0, ends] + jumps[-1], np.empty(self.values.shape)
        for piece in reversed(range(len(self.widths))):
            weights[piece] = self.spread[piece] @ np.r_[costate, series[piece]]
            costate = weights[piece, 0, : self.count] + jumps[piece]
        return Multipliers(weights[..., : self.count], weights[..., self.count :], masses, ends, costate)

    def best_multipliers(self, cost_size: float, seconds: float) -> Multipliers | None:
        """Those of the linear program, or None if it was not solved."""
        program, system = LinearProgram(cost_size / _COST_UNITS), self.run.system
        units = self._state_units()
        terms, on_state = self.shapes.shape[1], np.greater(system.orders, 0)
        room = self.integral(np.maximum(self.slack, 0)[..., None] * self.shapes[:, None])
        pressed = np.repeat(self.near, terms, axis=1)
        spans = np.repeat(self.scales.min(axis=1) * self.widths[:, None], terms, axis=1)
        local = np.hstack(
            [
                program.rows(0 * units, units, True),
                program.rows(room.reshape(spans.shape), spans, False, pressed),
            ]
        )
        slack, scales = self.on_edges(self.slack), self.on_edges(self.scales)
        masses = program.rows(
            np.maximum(slack, 0), scales, False, (slack < self.on_edges(self.reach)) & on_state
        )
        end_room = np.where(system.equalities, 0.0, np.maximum(self.end_slack, 0))
        ends = program.rows(end_room, self.end_scales, system.equalities)

        # The change of the state on each edge after the first.
        changes = program.columns(units, -np.inf, np.inf)
        program.add(local[:, : self.count], changes, -1.0)
        program.add(local[1:, None], changes[:-1, :, None], self.spread[1:, 0, : self.count])
        program.add(masses[1:, None], changes[..., None], self.on_edges(self.path_slopes)[1:])
        program.add(np.r_[COST, ends], changes[-1, :, None], self.finals[1])
        self._add_controls(program, local)
        self._add_choices(program, local, masses, ends)
        duals = program.duals(seconds)
        if duals is None:
            return None
        signed = np.where(system.equalities, duals[ends], np.maximum(duals[ends], 0))
        return self.multipliers(duals[local[:, self.count :]].clip(0), duals[masses].clip(0), signed)

    def _state_units(self) -> Array:
        """On each piece, the size of each state or of what the controls could soon make it."""
        run, s = self.run, self.run.system.symbolic
        states = np.abs(run.states[..., s.relevant]).max(axis=1)
        pushes = control_sizes(run) @ np.abs(self.by_controls[..., : self.count]).max(axis=1)
        units = states + pushes * min(run.system.time_scale(run.points[0, 0]), run.edges[-1])
        # A small compartment may grow large, so it keeps its own unit.
        units += np.where(s.positive[s.relevant] & (units > 0), 1e-12, 1e-2) * units.max(axis=0)
        return np.where(units > 0, units, 1.0)

    def _add_controls(self, program: LinearProgram, local: Numbers) -> None:
        """A column for each other value of each control at each node, or rather its share of the time."""
        run, system, at = self.run, self.run.system, slice(None, None, self.stride)
        s, (least, most) = system.symbolic, (ends[:, at] for ends in control_ranges(run))
        nodes = NODES[at]
        weights = chebyshev.chebint(np.linalg.inv(basis(nodes, len(nodes))), lbnd=-1).sum(axis=0)
        spread = self.spread[:, at] * (self.widths[:, None] * weights / 2)[..., None, None]
        evaluate = s.evaluator("rates and path", lambda: [ca.vertcat(s.rates[s.relevant], s.path)])
        for j, size in enumerate(control_sizes(run)):
            own = run.controls[:, at, j]
            if system.affine[j]:
                moves = program.columns(
                    np.full(own.shape, size),
                    np.minimum(least[..., j] - own, 0),
                    np.maximum(most[..., j] - own, 0),
                )
                effects = np.einsum("pnf,pnfy->pny", self.by_controls[:, at, j], spread)
                program.add(local[:, None], moves[..., None], effects)
                continue
            whole = program.rows(np.ones(own.shape), np.ones(own.shape), False)
            for move in (*_MOVES, *np.negative(_MOVES)):
                trial = run.points[:, at].copy()
                value = np.clip(own + move * size, least[..., j], most[..., j])
                trial[..., 1 + system.size + j] = value
                change = np.nan_to_num(evaluate.vectors(trial)[0] - self.values[:, at], posinf=0, neginf=0)
                # Only the longest move stands in for a bound that cuts it short.
                needed = _MOVES[-1] / 10 if abs(move) == _MOVES[0] else 0.999 * abs(move)
                shares = program.columns(np.ones(own.shape), 0.0, 1.0, np.abs(value - own) > needed * size)
                program.add(local[:, None], shares[..., None], np.einsum("pnf,pnfy->pny", change, spread))
                program.add(whole, shares, 1.0)

    def _add_choices(self, program: LinearProgram, local: Numbers, masses: Numbers, ends: Numbers) -> None:
        """A column for each variable, and one for the horizon."""
        run, s = self.run, self.run.system.symbolic
        moves = sensitivity.choice_moves(run)
        reach = np.abs(moves).max(axis=1)
        *variables, horizon = program.columns(reach + (reach == 0), moves[:, 0], moves[:, 1], reach > 0)
        rates = self.values[-1, -1, : self.count]
        program.add(np.r_[COST, ends], horizon, self.finals[0][0] + rates @ self.finals[1])
        program.add(masses[-1], horizon, self.path_by_time + rates @ self.path_slopes[-1, -1])

        def outputs() -> list[SX]:
            f = ca.vertcat(s.rates[s.relevant], s.path)
            return [ca.jacobian(column, s.v).T for column in (f, s.lower, s.upper)]

        if not variables:
            return
        slopes, *bounds = map(sensitivity.finite_ends, s.evaluator("by variables", outputs)(run.points))
        start = sensitivity.start_slopes(run)
        for k, column in enumerate(variables):
            follows = sum(bound[..., k, :] * on for bound, on in zip(bounds, self.on_bounds(), strict=True))
            total = slopes[..., k, :] + np.einsum("pnj,pnjf->pnf", follows, self.by_controls)
            program.add(local, column, self.integral(np.einsum("pnf,pnfy->pny", total, self.spread)))
            program.add(local[0], column, start[k] @ self.spread[0, 0, : self.count])
            program.add(masses, column, self.on_edges(slopes[..., k, self.count :]))
            program.add(masses[0], column, start[k] @ self.path_slopes[0, 0])
            program.add(np.r_[COST, ends], column, self.finals[2][k])

    def on_bounds(self) -> list[Any]:
        """Whether each control is on its lower bound, and on its upper, at each node."""
        near = 1e-6 * control_sizes(self.run)
        return [np.abs(self.run.controls - end) < near for end in self.run.system.values(self.run.points)[3:]]
