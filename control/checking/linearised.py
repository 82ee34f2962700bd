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
from . import sensitivity
from .contacts import Contacts
from .hamiltonian import control_ranges, control_sizes, period_moves
from .kinks import by_lifts
from .linear_program import COST, LinearProgram, Numbers
from .periodic import held_values
from .piecewise import NODES, WEIGHTS, basis
from .replay import Replay
from .room import MANY, lowest_height, with_room_for_multipliers
from .switches import switches_of

# Shares of its size by which a nonlinear control is moved, within its bounds.
_MOVES = (4.0, 0.25, 0.03, 0.003)
# The cost's size, in units that make the optimiser's absolute tolerances small.
_COST_UNITS = 1e3


# The first and the last node of a piece.
ENDS = [0, -1]


@dataclass(frozen=True)
class Multipliers:
    """Of direct adjoining. `densities` are at the nodes, and `masses` at the two `ENDS` of each piece."""

    costates: Array
    densities: Array
    masses: Array
    ends: Array
    # The costates before a mass at the very start.
    initial: Array
    # For each control with periods, those of the limits on its rise, less those on its fall.
    changes: list[Array]


class Linearised:
    def __init__(self, run: Replay, contacts: Contacts, between_levels: bool):
        self.run = run = with_room_for_multipliers(run, contacts)
        system, s, sizes = run.system, run.system.symbolic, contacts.sizes
        self.widths, paths = np.diff(run.edges), len(system.orders)
        self.held = [
            held_values(run, periods)._replace(movable=between_levels or not periods.levels)
            for periods in system.periods
        ]
        self.switches = switches_of(run)
        excess, scales = sizes.measured(run.points)
        self.slack, self.scales = -excess[..., :paths], scales[..., :paths]
        self.end_slack, self.end_scales = -excess[-1, -1, paths:], scales[-1, -1, paths:]
        self.reach = -lowest_height(-self.slack / self.scales) * self.scales
        self.near = np.asarray((self.slack < self.reach).any(axis=1))
        many = self.near.any(axis=1).sum() > MANY or len(self.widths) > 3 * MANY
        degree, self.stride = (1, 4) if many else (3, 2)
        # Bernstein's polynomials are positive, and so is any density made of them.
        share, powers = (NODES[:, None] + 1) / 2, np.arange(degree + 1)
        self.shapes: Array = (
            np.array([math.comb(degree, k) for k in powers]) * share**powers * (1 - share) ** powers[::-1]
        )

        def outputs() -> list[SX]:
            return [s.steered, *(ca.jacobian(s.steered, by).T for by in (s.t, s.x[s.relevant], s.u))]

        values, by_time, by_states, self.by_controls = (
            sensitivity.finite_ends(array) for array in s.evaluator("directly", outputs)(run.points)
        )
        self.values, self.count = values[..., 0], len(s.relevant)
        self.path_by_time, self.path_slopes = by_time[:, ENDS, 0, self.count :], by_states[..., self.count :]
        forcing = (self.path_slopes[..., None] * self.shapes[:, None, None]).reshape(*by_states.shape[:3], -1)
        response = sensitivity.transitions(by_states[..., : self.count], self.widths, forcing)
        densities = np.zeros((*response.shape[:2], paths, response.shape[-1]))
        densities[..., self.count :] = [np.kron(np.eye(paths), row) for row in self.shapes]
        # From the costates at the end of a piece and the series of its densities, to both at its nodes.
        self.spread = np.concatenate([response, densities], axis=2)
        self.finals = sensitivity.final_slopes(run)

    def integral(self, values: Array) -> Array:
        """Over each piece."""
        return np.einsum("n,p,pn...->p...", WEIGHTS, self.widths / 2, values)  # type: ignore[no-any-return]

    def _multipliers(self, series: Array, masses: Array, ends: Array, changes: list[Array]) -> Multipliers:
        """With the costates that follow from them."""
        jumps = np.einsum("pexc,pec->pex", self.path_slopes[:, ENDS], masses)
        costate, weights = self.finals[1] @ np.r_[1.0, ends], np.empty(self.values.shape)
        for piece in reversed(range(len(self.widths))):
            weights[piece] = self.spread[piece] @ np.r_[costate + jumps[piece, 1], series[piece]]
            costate = weights[piece, 0, : self.count] + jumps[piece, 0]
        return Multipliers(
            weights[..., : self.count], weights[..., self.count :], masses, ends, costate, changes
        )

    def best_multipliers(
        self, cost_size: float, seconds: float, prices: tuple[Array, Array]
    ) -> Multipliers | None:
        """Those of the linear program, or None if it was not solved.

        A kink's constraint gets one only where its price, along the way or at the end, is positive.
        """
        program, system = LinearProgram(cost_size / _COST_UNITS), self.run.system
        units, paths = self._state_units(), len(system.orders)
        terms, real = self.shapes.shape[1], ~np.isin(np.arange(len(system.constraints)), list(system.kinks))
        room = self.integral(np.maximum(self.slack, 0)[..., None] * self.shapes[:, None])
        near = self.near & (real[:paths] | (prices[0].mean(axis=1) > 0))
        spans = np.repeat(self.scales.min(axis=1) * self.widths[:, None], terms, axis=1)
        local = np.hstack(
            [
                program.rows(0 * units, units, True),
                program.rows(room.reshape(spans.shape), spans, False, np.repeat(near, terms, axis=1)),
            ]
        )
        slack = self.slack[:, ENDS]
        bearing = (slack < self.reach[:, ENDS]) & self._may_bear_mass() & real[:paths]
        masses = program.rows(np.maximum(slack, 0), self.scales[:, ENDS], False, bearing)
        end_room = np.where(system.equalities, 0.0, np.maximum(self.end_slack, 0))
        ends = program.rows(end_room, self.end_scales, system.equalities, real[paths:] | (prices[1] > 0))

        # The change of the state at the end of each piece.
        changes = program.columns(units, -np.inf, np.inf)
        program.add(local[:, : self.count], changes, -1.0)
        program.add(local[1:, None], changes[:-1, :, None], self.spread[1:, 0, : self.count])
        program.add(masses[1:, 0, None], changes[:-1, :, None], self.path_slopes[1:, 0])
        program.add(masses[:, 1, None], changes[..., None], self.path_slopes[:, -1])
        program.add(np.r_[COST, ends], changes[-1, :, None], self.finals[1])
        self._add_controls(program, local)
        self._add_kinks(program, local, near)
        self._add_choices(program, local, masses, ends)
        limits = self._add_periods(program, local, masses)
        duals = program.duals(seconds)
        if duals is None:
            return None
        signed = np.where(system.equalities, duals[ends], np.maximum(duals[ends], 0))
        moves = [duals[rise].clip(0) - duals[fall].clip(0) for rise, fall in limits]
        return self._multipliers(duals[local[:, self.count :]].clip(0), duals[masses].clip(0), signed, moves)

    def _may_bear_mass(self) -> Any:
        """Not a constraint that a control could keep for an instant, nor the two sides of a plain edge."""
        system = self.run.system
        slopes = self.by_controls[:, ENDS, :, self.count :]
        lower, upper = (on[:, ENDS, :, None] for on in self.on_bounds())
        closed = system.closed(self.run.points[:, ENDS])[..., None]
        steered = ((slopes > 0) & ~lower | (slopes < 0) & ~upper | (slopes == 0)) & ~closed
        steered &= np.equal(system.reach, 0).reshape(len(system.orders), len(system.controls)).T
        steered[:, :, [periods.control for periods in system.periods]] = False
        bearing = np.ones(self.slack[:, ENDS].shape, dtype=bool)
        bearing[:-1, 1] = np.abs(self.slack[1:, 0] - self.slack[:-1, -1]) > 1e-10 * self.scales[1:, 0]
        for held in self.held:
            bearing[:-1, 1] |= (np.diff(held.of) != 0)[:, None] & np.equal(system.orders, 0)
        return bearing & ~steered.any(axis=2)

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
        evaluate = s.evaluator("rates and path", lambda: [s.steered])
        for j, size in enumerate(control_sizes(run)):
            own = run.controls[:, at, j]
            for held in (held for held in self.held if held.periods.control == j):
                least[held.of >= 0, :, j] = most[held.of >= 0, :, j] = own[held.of >= 0]
            if system.affine[j]:
                moves = program.columns(
                    np.full(own.shape, size),
                    np.minimum(least[..., j] - own, 0),
                    np.maximum(most[..., j] - own, 0),
                    least[..., j] < most[..., j],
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

    def _add_kinks(self, program: LinearProgram, local: Numbers, near: Array) -> None:
        """Columns for how far a kink is passed. Each keeps one term of its multiplier below the price."""
        terms = self.shapes.shape[1]
        for c, kink in self.run.system.kinks.items():
            if c < near.shape[1] and near[:, c].any():
                slopes = by_lifts(self.run)[:, :, kink]
                slopes[..., self.count + c] = 0.0
                effects = self.integral(np.einsum("nk,pnf,pnfy->pnky", self.shapes, slopes, self.spread))
                sizes = self.scales[:, :1, c].repeat(terms, axis=1)
                lifts = program.columns(sizes, 0.0, sizes, near[:, c, None])
                program.add(local[:, None], lifts[..., None], effects)
                program.add(
                    local[:, self.count + c * terms :][:, :terms], lifts, -self.widths[:, None] / terms
                )

    def _add_periods(self, program: LinearProgram, local: Numbers, masses: Numbers) -> list[list[Numbers]]:
        """A column for each period of a control. Returns the rows that limit its rises and its falls."""
        limits = []
        for held in self.held:
            j, most = held.periods.control, held.periods.max_change
            size, moves = control_sizes(self.run)[j], period_moves(self.run, held)
            columns = program.columns(size, moves[:, 0], moves[:, 1], np.isfinite(held.values))
            of_pieces = np.where(held.of >= 0, columns[held.of], 0)[:, None]
            slopes = self.by_controls[:, :, j]
            program.add(local, of_pieces, self.integral(np.einsum("pnf,pnfy->pny", slopes, self.spread)))
            program.add(masses, of_pieces[..., None], slopes[:, ENDS, self.count :])
            rooms = [most - sign * held.changes for sign in (1, -1)]
            limits.append([program.rows(room.clip(0), size, False, np.isfinite(room)) for room in rooms])
            for rows, sign in zip(limits[-1], (1, -1), strict=True):
                program.add(rows, columns[1:], sign)
                program.add(rows, columns[:-1], -sign)
        return limits

    def _add_choices(self, program: LinearProgram, local: Numbers, masses: Numbers, ends: Numbers) -> None:
        """A column for each variable, one for the horizon, and one for each kink that is settled once."""
        run, system, s, paths = self.run, self.run.system, self.run.system.symbolic, self.slack.shape[-1]
        moves = sensitivity.choice_moves(run)
        reach = np.abs(moves).max(axis=1)
        *variables, horizon = program.columns(reach + (reach == 0), moves[:, 0], moves[:, 1], reach > 0)
        rates = self.values[:, ENDS, : self.count]
        program.add(np.r_[COST, ends], horizon, self.finals[0][0] + rates[-1, 1] @ self.finals[1])
        program.add(
            masses[-1, 1], horizon, self.path_by_time[-1, 1] + rates[-1, 1] @ self.path_slopes[-1, -1]
        )
        columns = dict(enumerate(variables))
        for c, kink in ((c - paths, kink) for c, kink in system.kinks.items() if c >= paths):
            place = len(variables) + system.model.equations.lifts.start + kink
            columns[place] = program.columns(self.end_scales[c], 0.0, self.end_scales[c], ends[c] > 0)
            program.add(ends[c], columns[place], 1.0)

        def outputs() -> list[SX]:
            by = ca.vertcat(s.v, s.p)[list(columns)]
            return [ca.jacobian(column, by).T for column in (s.steered, s.lower, s.upper)]

        if not columns:
            return
        slopes, *bounds = map(sensitivity.finite_ends, s.evaluator("by variables", outputs)(run.points))
        start = sensitivity.start_slopes(run)
        for k, (place, column) in enumerate(columns.items()):
            follows = sum(bound[..., k, :] * on for bound, on in zip(bounds, self.on_bounds(), strict=True))
            total = slopes[..., k, :] + np.einsum("pnj,pnjf->pnf", follows, self.by_controls)
            program.add(local, column, self.integral(np.einsum("pnf,pnfy->pny", total, self.spread)))
            program.add(local[0], column, start[place] @ self.spread[0, 0, : self.count])
            program.add(masses, column, slopes[:, ENDS, k, self.count :])
            program.add(masses[0, 0], column, start[place] @ self.path_slopes[0, 0])
            program.add(np.r_[COST, ends], column, self.finals[2][place])
            for edge, _, by, _ in (switch for switch in self.switches if not switch.cornered):
                program.add(
                    local[edge - 1, : self.count], column, by[place] * (rates[edge - 1, 1] - rates[edge, 0])
                )
                for side in ((edge - 1, -1), (edge, 0)):
                    drift = self.path_by_time[side] + rates[edge, 0] @ self.path_slopes[side]
                    program.add(masses[side], column, by[place] * drift)

    def on_bounds(self) -> list[Any]:
        """Whether each control is on its lower bound, and on its upper, at each node."""
        run, near = self.run, np.tile(1e-6 * control_sizes(self.run), (len(self.widths), 1, 1))
        for held in self.held:
            near[held.of >= 0, :, held.periods.control] = 0.0
        lower, upper = (np.abs(run.controls - end) < near for end in run.system.values(run.points)[3:])
        # Where the bounds meet, it follows them once.
        return [lower, upper & ~lower]
