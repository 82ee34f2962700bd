"""The problem linearised about a replay, and the multipliers that bound what a change of policy can gain.

The states are linearised, but the controls are not: at each node they may take any of several values. That is
a linear program, and its dual gives each path constraint a positive density and point masses. Any such
multipliers give a bound, which `gap.py` computes anew. A crude program only makes it less tight.
"""

import math
from dataclasses import dataclass
from itertools import compress
from typing import Any

import casadi as ca
import numpy as np
from numpy.polynomial import chebyshev

from ..arrays import Array
from ..modelling.equations import SX
from ..modelling.parts import Part, parts_of
from . import sensitivity
from .contacts import Contacts
from .hamiltonian import control_ranges, control_sizes, period_moves
from .kinks import by_lifts
from .linear_program import COST, LinearProgram, Numbers
from .periodic import held_values
from .piecewise import NODES, WEIGHTS, basis
from .replay import Replay
from .responses import ENDS, Response
from .room import MANY, lowest_height, with_room_for_multipliers
from .switches import switches_of

# Shares of its size by which a nonlinear control is moved, within its bounds.
_MOVES = (4.0, 0.25, 0.03, 0.003)
# The cost's size, in units that make the optimiser's absolute tolerances small.
_COST_UNITS = 1e3
_ALL = slice(None)
# In a system of many parts, those nearest to their bounds get multipliers: up to so many states in any case,
# and up to the second number while they are this near, relatively. The others are idle.
_FEW_STATES, _MOST_STATES, _TOUCHING = 60, 240, 1e-3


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
            return [s.steered, *(ca.jacobian(s.steered, by).T for by in (s.t, s.u))]

        values, by_time, self.by_controls = (
            sensitivity.finite_ends(array)
            for array in sensitivity.within_bounds(run, s.evaluator("directly", outputs))
        )
        self.values, self.count = values[..., 0], len(s.relevant)
        self.path_by_time = by_time[:, ENDS, 0, self.count :]
        self.finals = sensitivity.final_slopes(run)
        loaded, idle = self._loaded_and_idle()
        self.responses = [Response(run, part, self.shapes) for part in loaded]
        # The costates of an idle part follow from the cost alone, so the program needs none of its states.
        self.idle, self.idle_start = np.zeros(self.values.shape), np.zeros(self.count)
        self.loaded, none = np.ones(self.count + paths, dtype=bool), np.zeros((len(self.widths), 2, 0))
        for part in idle:
            response = Response(run, part._replace(paths=part.paths[:0]), self.shapes)
            weights = response.weights(self.finals[1][:, 0], none[:, 0], none)
            self.idle[..., part.states], self.idle_start[part.states] = weights
            self.loaded[part.states] = self.loaded[self.count + part.paths] = False

    def integral(self, values: Array) -> Array:
        """Over each piece."""
        return np.einsum("n,p,pn...->p...", WEIGHTS, self.widths / 2, values)  # type: ignore[no-any-return]

    def _loaded_and_idle(self) -> tuple[list[Part], list[Part]]:
        parts = parts_of(self.run.system.symbolic)
        distances = (self.slack / self.scales).min(axis=(0, 1))
        nearest = np.array([distances[part.paths].min(initial=np.inf) for part in parts])
        order = nearest.argsort(kind="stable")
        before = np.cumsum([0, *(len(parts[k].states) for k in order)])[order.argsort()]
        loaded = before < np.where(nearest < _TOUCHING, _MOST_STATES, _FEW_STATES)
        loaded |= [self.finals[1][part.states, 1:].any() for part in parts]
        return list(compress(parts, loaded)), list(compress(parts, ~loaded))

    def _effects(self, changes: Array, pieces: slice = _ALL, nodes: slice = _ALL) -> Array:
        """What changes in the rates and the path constraints do to the rows of their piece, at each node."""
        width = self.count + self.slack.shape[-1] * self.shapes.shape[1]
        effects = np.zeros((*changes.shape[:2], width + 1))
        for own in self.responses:
            spread = own.spread[pieces, nodes]
            effects[..., own.places] = np.einsum("pnf,pnfy->pny", changes[..., own.terms], spread)
        effects[..., -1] = np.einsum("pnf,pnf->pn", changes, self.idle[pieces, nodes])
        return effects

    def _along(self, change: Array, side: tuple[int, int]) -> Array:
        """What a change in the state does to the path constraints, at one end of a piece."""
        found = np.zeros(self.slack.shape[-1])
        for own in self.responses:
            found[own.paths] = change[own.states] @ own.slopes[side]
        return found

    def _multipliers(self, series: Array, masses: Array, ends: Array, changes: list[Array]) -> Multipliers:
        """With the costates that follow from them."""
        final, weights, start = self.finals[1] @ np.r_[1.0, ends], self.idle.copy(), self.idle_start.copy()
        for own in self.responses:
            weights[..., own.terms], start[own.states] = own.weights(final, series, masses)
        return Multipliers(
            weights[..., : self.count], weights[..., self.count :], masses, ends, start, changes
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
        stated, limited = np.split(self.loaded, [self.count])
        near = self.near & limited & (real[:paths] | (prices[0].mean(axis=1) > 0))
        spans = np.repeat(self.scales.min(axis=1) * self.widths[:, None], terms, axis=1)
        # The rows of each piece: its states, the series of its densities, and the cost of the idle parts.
        local = np.hstack(
            [
                program.rows(0 * units, units, True, stated),
                program.rows(room.reshape(spans.shape), spans, False, np.repeat(near, terms, axis=1)),
                np.full((len(units), 1), COST),
            ]
        )
        slack = self.slack[:, ENDS]
        bearing = (slack < self.reach[:, ENDS]) & self._may_bear_mass() & limited & real[:paths]
        masses = program.rows(np.maximum(slack, 0), self.scales[:, ENDS], False, bearing)
        end_room = np.where(system.equalities, 0.0, np.maximum(self.end_slack, 0))
        ends = program.rows(end_room, self.end_scales, system.equalities, real[paths:] | (prices[1] > 0))

        # The change of the state at the end of each piece.
        changes = program.columns(units, -np.inf, np.inf, stated)
        program.add(local[:, : self.count], changes, -1.0)
        for own in self.responses:
            moved, touched = changes[:, own.states, None], masses[..., None, own.paths]
            program.add(local[1:, None, own.places], moved[:-1], own.spread[1:, 0, : len(own.states)])
            program.add(touched[1:, 0], moved[:-1], own.slopes[1:, 0])
            program.add(touched[:, 1], moved, own.slopes[:, 1])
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
        series = duals[local[:, self.count : -1]].clip(0)
        return self._multipliers(series, duals[masses].clip(0), signed, moves)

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
        spans = (self.widths[:, None] * weights / 2)[..., None]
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
                effects = self._effects(spans * self.by_controls[:, at, j], nodes=at)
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
                program.add(local[:, None], shares[..., None], self._effects(spans * change, nodes=at))
                program.add(whole, shares, 1.0)

    def _add_kinks(self, program: LinearProgram, local: Numbers, near: Array) -> None:
        """Columns for how far a kink is passed. Each keeps one term of its multiplier below the price."""
        terms = self.shapes.shape[1]
        for c, kink in self.run.system.kinks.items():
            if c < near.shape[1] and near[:, c].any():
                slopes = by_lifts(self.run)[:, :, kink]
                slopes[..., self.count + c] = 0.0
                effects = self.integral(self.shapes[..., None] * self._effects(slopes)[:, :, None])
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
            program.add(local, of_pieces, self.integral(self._effects(slopes)))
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
        program.add(masses[-1, 1], horizon, self.path_by_time[-1, 1] + self._along(rates[-1, 1], (-1, 1)))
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
            program.add(local, column, self.integral(self._effects(total)))
            first = np.r_[start[place], np.zeros(paths)][None, None]
            program.add(local[0], column, self._effects(first, slice(1), slice(1))[0, 0])
            program.add(masses, column, slopes[:, ENDS, k, self.count :])
            program.add(masses[0, 0], column, self._along(start[place], (0, 0)))
            program.add(np.r_[COST, ends], column, self.finals[2][place])
            for edge, _, by, _ in (switch for switch in self.switches if not switch.cornered):
                jump = by[place] * (rates[edge - 1, 1] - rates[edge, 0])
                program.add(local[edge - 1, : self.count], column, jump)
                program.add(COST, column, jump @ self.idle[edge - 1, -1, : self.count])
                for side in ((edge - 1, -1), (edge, 0)):
                    drift = self.path_by_time[side] + self._along(rates[edge, 0], side)
                    program.add(masses[side], column, by[place] * drift)

    def on_bounds(self) -> list[Any]:
        """Whether each control is on its lower bound, and on its upper, at each node."""
        run, near = self.run, np.tile(1e-6 * control_sizes(self.run), (len(self.widths), 1, 1))
        for held in self.held:
            near[held.of >= 0, :, held.periods.control] = 0.0
        lower, upper = (np.abs(run.controls - end) < near for end in run.system.values(run.points)[3:])
        # Where the bounds meet, it follows them once.
        return [lower, upper & ~lower]
