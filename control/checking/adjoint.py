"""The costates along a replay, as linear functions of the multipliers that are not yet known.

On a boundary arc, the derivative of the constraint in which the controls first appear is adjoined to the
Hamiltonian. Its multiplier `mu` then follows from stationarity, so the costates obey a linear equation. What
remains unknown is one number for each active end constraint, touch and entry to a boundary arc. Every array
here has a last axis of *columns*: the part due to the cost, and then the parts due to the unknowns.
"""

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from ..arrays import Array
from ..modelling.equations import SX
from ..modelling.evaluation import Evaluator
from . import sensitivity
from .arcs import LOWER, UPPER, Mode, orders_on, runs
from .contacts import Contacts
from .piecewise import COUNT, DIFFERENTIATE
from .replay import Replay
from .switches import by_switches, switches_of

_MOST_GROWTH = 1e4
# A constraint that changes by more than this across an edge, relatively, jumps there.
_JUMP = 1e-9


class Unknown(NamedTuple):
    """The multiplier of an "end" constraint, or the jump at a "touch" or an "entry", on this edge."""

    kind: str
    constraint: int
    edge: int


class Ride(NamedTuple):
    """A path constraint is active from the piece `first` up to, but not on, the piece `last`."""

    constraint: int
    first: int
    last: int
    order: int


@dataclass(frozen=True)
class Jump:
    """Before an edge the costates are larger by `weights` times the gradients of a constraint's chain."""

    constraint: int
    edge: int
    weights: Array


class Adjoint:
    def __init__(self, run: Replay, contacts: Contacts, tolerance: float):
        self.run, self.system = run, run.system
        system, s = run.system, run.system.symbolic
        self.modes: list[Mode] = [contacts.modes[stage] for stage in run.stage_of]
        self.sides = np.array([mode.sides for mode in self.modes]).reshape(len(self.modes), -1)
        self.widths, self.sizes = np.diff(run.edges), contacts.sizes
        known = {mode: orders_on(system, mode) for mode in self.modes}
        self.orders = [known[mode] for mode in self.modes]
        self.rides = _rides(self.modes, self.orders)
        binding = np.flatnonzero(system.equalities | (contacts.end_excess >= -tolerance))
        self.unknowns = [Unknown("end", int(c), len(self.modes)) for c in binding]
        # Where only the order changes, the mass at the end of the earlier ride is the one unknown.
        ends = {(ride.constraint, ride.last) for ride in self.rides}
        self.unknowns += [
            Unknown("entry", c, first)
            for c, first, _, order in self.rides
            if order and (c, first) not in ends
        ]
        self.unknowns += [
            Unknown("touch", peak.constraint, int(np.abs(run.edges - peak.time).argmin()))
            for peak in contacts.peaks
            if system.orders[peak.constraint]
        ]
        self.switches = switches_of(run)
        self.columns = 1 + len(self.unknowns)

        def linearised(orders: tuple[int, ...]) -> list[SX]:
            f, g = s.rates[s.relevant], sensitivity.adjoined(system, orders)
            return [f, *(ca.jacobian(h, by).T for h in (f, g) for by in (s.x[s.relevant], s.u))]

        def evaluator(own: tuple[int, ...]) -> Evaluator:
            return s.evaluator(("linearised", own, system.reach), lambda: linearised(own))

        rates, f_x, self.f_u, g_x, self.g_u = sensitivity.within_bounds(
            run, lambda points: sensitivity.by_orders(evaluator, points, self.orders)
        )
        self.rates = rates[..., 0]
        gain = np.zeros((*g_x.shape[:2], g_x.shape[3], g_x.shape[2]))
        for mode in set(self.modes):
            if mode.active:
                pieces = np.flatnonzero([other == mode for other in self.modes])
                push = self.g_u[pieces][:, :, mode.free][..., list(mode.active)]
                gain[np.ix_(pieces, np.arange(COUNT), np.array(mode.active))] = (
                    -_inverse(push) @ self.f_u[pieces][:, :, mode.free]
                )

        self.final_weights = np.zeros((1 + len(system.equalities), self.columns))
        self.final_weights[0, 0] = 1.0
        self.final_weights[1 + binding, 1 + np.arange(len(binding))] = 1.0
        self.final_slopes = sensitivity.final_slopes(run)
        self.jumps: list[Jump] = []
        self.costates = np.empty((len(self.modes), COUNT, len(s.relevant), self.columns))
        self.mu = np.empty((len(self.modes), COUNT, len(system.orders), self.columns))
        costate = self._cross(len(self.modes), self.final_slopes[1] @ self.final_weights)
        # With hundreds of states, another array of this size is hundreds of megabytes.
        for piece in np.flatnonzero([bool(mode.active) for mode in self.modes]).tolist():
            f_x[piece] += g_x[piece] @ gain[piece]
        sizes = np.abs(run.states[..., s.relevant])
        transitions = sensitivity.transitions(f_x, self.widths, sizes)
        self.to_unknowns, grown = np.eye(self.columns), 1.0
        ends = sizes + 1e-3 * sizes.max(axis=(0, 1)) + 1e-300
        for piece in reversed(range(len(self.modes))):
            self.costates[piece] = transitions[piece] @ costate
            self.mu[piece] = gain[piece] @ self.costates[piece]
            costate = self._cross(piece, self.costates[piece, 0].copy())
            growth = (np.abs(transitions[piece, 0]) * ends[piece, 0, :, None] / ends[piece, -1]).max()
            grown *= max(growth, 1.0) if self.modes[piece].active else 1.0
            if grown > _MOST_GROWTH:
                costate, grown = self._rebase(piece, costate, ends[piece, 0]), 1.0
        self.initial_costate = costate
        self.switching = self.f_u @ self.costates + self.g_u @ self.mu
        for ride in self.rides:
            # The links take a nearer control to be constant, so that one needs the direct costates.
            part, nearer = slice(ride.first, ride.last), np.less(system.reach[ride.constraint], ride.order)
            if nearer.any():
                direct = self.costates[part] + self.carried(ride, self.mu[part, :, ride.constraint])
                others = np.delete(self.g_u[part], ride.constraint, -1) @ np.delete(
                    self.mu[part], ride.constraint, -2
                )
                self.switching[part, :, nearer] = (self.f_u[part] @ direct + others)[:, :, nearer]

    def chain_slopes(self, constraint: int, order: int, points: Array) -> list[Array]:
        """The gradients of a constraint's derivatives below an order: by time, state, and constants."""
        system = self.system

        def outputs() -> list[SX]:
            return sensitivity.gradients(system, ca.vertcat(*system.chain(constraint, order - 1)))

        return system.symbolic.evaluator(("slopes", constraint, order, system.reach), outputs)(points)

    def jump_slopes(self, jump: Jump) -> list[Array]:
        return self.chain_slopes(jump.constraint, len(jump.weights), self.at_edge(jump.edge, jump.constraint))

    def carried(self, ride: Ride, mu: Array) -> Array:
        """What the direct costates have on a ride beyond these, given its multiplier."""
        part = slice(ride.first, ride.last)
        slopes = self.chain_slopes(ride.constraint, ride.order, self.run.points[part])[1]
        return slopes @ np.stack(self.moments(ride.order, mu, self.widths[part]), axis=-2)

    def at_edge(self, edge: int, constraint: int) -> Array:
        """The point just after an edge; but the one before at the end, or if the constraint jumps down."""
        sides: Array = self.run.points[[edge - 1, edge % len(self.modes)], [-1, 0]]
        before = edge == len(self.modes)
        if edge and not before and self.system.model.equations.conditions:
            heights = self.sizes.heights(sides)[:, constraint]
            before = heights[0] > heights[1] + _JUMP and constraint not in self.modes[edge].active
        return sides[int(not before)]  # type: ignore[no-any-return]

    def fall(self, edge: int) -> Array:
        """Of the Hamiltonian across an edge: the derivative of the Lagrangian by its time."""
        before = self.rates[edge - 1, -1] @ self.costates[edge - 1, -1]
        return before - self.rates[edge, 0] @ self.costates[edge, 0] + self.time_slope(edge)  # type: ignore[no-any-return]

    def moments(self, order: int, mu: Array, widths: Array) -> list[Array]:
        """What the multiplier `mu` adds to each link of the chain: its derivatives, backwards in time.

        The last is `mu` itself, and the first is the mass of the constraint's multiplier that is yet to come.
        """
        found = [mu]
        for _ in range(order - 1):
            found.insert(0, -DIFFERENTIATE @ found[0] * (2 / widths)[..., None, None])
        return found

    def time_slope(self, edge: int) -> Array:
        """What the constraints that bind on an edge add to the Hamiltonian there, by depending on time."""
        total = np.zeros(self.columns)
        for jump in self.jumps:
            if jump.edge == edge:
                total += (self.jump_slopes(jump)[0] @ jump.weights)[0]
        return total

    def horizon_slope(self) -> Array:
        """The derivative of the Lagrangian by the final time."""
        hamiltonian = self.rates[-1, -1] @ self.costates[-1, -1]
        explicit = (self.final_slopes[0] @ self.final_weights)[0]
        return hamiltonian + explicit + self.time_slope(len(self.modes))  # type: ignore[no-any-return]

    def gradient(self, mix: Array) -> tuple[Array, Array]:
        """The derivative of the Lagrangian by the variables and constants, and the size of its terms.

        `mix` gives the weight of each column.
        """
        switching = self.switching @ mix
        at_bounds = [switching * (self.sides == side)[:, None] for side in (LOWER, UPPER)]
        weights = [self.costates @ mix, self.mu @ mix, *at_bounds]
        terms = [
            *sensitivity.running_gradient(self.run, weights, self.orders),
            self.final_slopes[2] @ self.final_weights @ mix,
            sensitivity.start_slopes(self.run) @ self.initial_costate @ mix,
            *(self.jump_slopes(j)[2] @ j.weights @ mix for j in self.jumps),
            *by_switches(self.switches, lambda edge: float(self.fall(edge) @ mix)),
        ]
        return np.sum(terms, axis=0), np.abs(terms).sum(axis=0)

    def constraint_of(self, unknown: Unknown) -> int:
        """Its index among all constraints, those on the path first."""
        return unknown.constraint + len(self.system.orders) * (unknown.kind == "end")

    def _rebase(self, piece: int, costate: Array, sizes: Array) -> Array:
        """Make the columns orthogonal here, and return the costates in the new ones.

        Where holding a constraint makes the rest of the state unstable, one mode of the costates grows
        backwards until it is all that any column holds. The true costates have next to none of it.
        """
        scaled = costate * sizes[:, None]
        live = 1 + np.flatnonzero(np.abs(scaled[:, 1:]).max(axis=0, initial=0) > 0)
        change = np.eye(self.columns)
        if len(live):
            left, values, right = np.linalg.svd(scaled[:, live])
            count = int(np.sum(values > 1e-9 * values[0]))
            change[np.ix_(live, live)] = right.T / np.r_[values[:count], np.ones(len(live) - count)]
            change[live, 0] = -change[np.ix_(live, live[:count])] @ (left[:, :count].T @ scaled[:, 0])
        for columns in (self.costates[piece:], self.mu[piece:], self.final_weights, self.to_unknowns):
            columns[...] = columns @ change
        for jump in self.jumps:
            jump.weights[...] = jump.weights @ change
        return costate @ change

    def _cross(self, edge: int, costate: Array) -> Array:
        """The costates before an edge, from those after it."""
        weights = {
            c: np.array([moment[0] for moment in self.moments(order, self.mu[edge, :, c], self.widths[edge])])
            for c, first, _, order in self.rides
            if first == edge and order
        }
        for column, (kind, c, place) in enumerate(self.unknowns, start=1):
            if place == edge and kind != "end":
                weights.setdefault(c, np.zeros((1, self.columns)))[0, column] += 1.0
        for c, own in weights.items():
            self.jumps.append(Jump(c, edge, own))
            costate = costate + self.jump_slopes(self.jumps[-1])[1] @ own
        return costate


def _rides(modes: list[Mode], orders: list[tuple[int, ...]]) -> list[Ride]:
    return [
        Ride(c, first, last, order)
        for c in range(len(orders[0]))
        for order in {each[c] for each in orders}
        for first, last in runs(
            [c in mode.active and each[c] == order for mode, each in zip(modes, orders, strict=True)]
        )
    ]


def _inverse(matrices: Array) -> Array:
    if matrices.shape[-1] == 1:
        return np.swapaxes(matrices / ((matrices**2).sum(axis=-2, keepdims=True) + 1e-300), -1, -2)
    return np.asarray(np.linalg.pinv(matrices), dtype=float)
