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
from ..modelling.system import System
from . import piecewise
from .arcs import LOWER, UPPER, Mode, runs
from .contacts import Contacts
from .piecewise import COUNT, DIFFERENTIATE
from .replay import Replay

_BATCH_ENTRIES = 4_000_000
_MOST_GROWTH = 1e4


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
        self.widths, self.scales = np.diff(run.edges), contacts.scales
        self.rides = _rides(self.modes, len(system.orders))
        binding = np.flatnonzero(system.equalities | (contacts.end_excess >= -tolerance))
        self.unknowns = [Unknown("end", int(c), len(self.modes)) for c in binding]
        self.unknowns += [Unknown("entry", c, first) for c, first, _ in self.rides if system.orders[c]]
        self.unknowns += [
            Unknown("touch", peak.constraint, int(np.abs(run.edges - peak.time).argmin()))
            for peak in contacts.peaks
            if system.orders[peak.constraint]
        ]
        self.columns = 1 + len(self.unknowns)

        def linearised() -> list[SX]:
            f, g = s.rates[s.relevant], _adjoined(system)
            return [f, *(ca.jacobian(h, by).T for h in (f, g) for by in (s.x[s.relevant], s.u))]

        rates, f_x, self.f_u, g_x, self.g_u = s.evaluator(("linearised", system.orders), linearised)(
            run.points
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
        finals = ca.vertcat(s.cost, s.end)
        self.final_slopes = s.evaluator("finals", lambda: _gradients(system, finals))(run.points[-1, -1])
        self.jumps: list[Jump] = []
        self.costates = np.empty((len(self.modes), COUNT, len(s.relevant), self.columns))
        self.mu = np.empty((len(self.modes), COUNT, len(system.orders), self.columns))
        costate = self._cross(len(self.modes), self.final_slopes[1] @ self.final_weights)
        transitions = _transitions(f_x + g_x @ gain, self.widths)
        self.to_unknowns, grown = np.eye(self.columns), 1.0
        sizes = np.abs(run.states[..., s.relevant])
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

    def chain_slopes(self, constraint: int, points: Array) -> list[Array]:
        """The gradients of the derivatives below a constraint's order: by time, state, and constants."""
        system = self.system

        def outputs() -> list[SX]:
            return _gradients(system, ca.vertcat(*system.chain(constraint)[:-1]))

        return system.symbolic.evaluator(("slopes", constraint, system.orders[constraint]), outputs)(points)

    def at_edge(self, edge: int) -> Array:
        """The point just after an edge, or at the very end."""
        return self.run.points[edge, 0] if edge < len(self.modes) else self.run.points[-1, -1]  # type: ignore[no-any-return]

    def moments(self, constraint: int, mu: Array, widths: Array) -> list[Array]:
        """What the multiplier `mu` adds to each link of the chain: its derivatives, backwards in time.

        The last is `mu` itself, and the first is the mass of the constraint's multiplier that is yet to come.
        """
        found = [mu]
        for _ in range(self.system.orders[constraint] - 1):
            found.insert(0, -DIFFERENTIATE @ found[0] * (2 / widths)[..., None, None])
        return found

    def time_slope(self, edge: int) -> Array:
        """What the constraints that bind on an edge add to the Hamiltonian there, by depending on time."""
        total = np.zeros(self.columns)
        for jump in self.jumps:
            if jump.edge == edge:
                total += (self.chain_slopes(jump.constraint, self.at_edge(edge))[0] @ jump.weights)[0]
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
        system, s = self.system, self.system.symbolic
        switching = self.switching @ mix
        at_bounds = [switching * (self.sides == side)[:, None] for side in (LOWER, UPPER)]
        inputs = np.concatenate([self.run.points, self.costates @ mix, self.mu @ mix, *at_bounds], axis=-1)
        (running,) = s.made(("lagrangian", system.orders), lambda: _lagrangian(system)).vectors(inputs)
        at_start = s.evaluator("start", lambda: _gradients(system, s.initial[s.relevant])[2:])
        terms = [
            *(piecewise.WEIGHTS @ running * self.widths[:, None] / 2),
            self.final_slopes[2] @ self.final_weights @ mix,
            at_start(self.run.points[0, 0])[0] @ self.initial_costate @ mix,
            *(self.chain_slopes(j.constraint, self.at_edge(j.edge))[2] @ j.weights @ mix for j in self.jumps),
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
        for column, (kind, c, place) in enumerate(self.unknowns, start=1):
            if place == edge and kind != "end":
                weights = np.zeros((self.system.orders[c], self.columns))
                if kind == "entry":
                    weights += [
                        moment[0] for moment in self.moments(c, self.mu[edge, :, c], self.widths[edge])
                    ]
                weights[0, column] += 1.0
                self.jumps.append(Jump(c, edge, weights))
                costate = costate + self.chain_slopes(c, self.at_edge(edge))[1] @ weights
        return costate


def _rides(modes: list[Mode], count: int) -> list[Ride]:
    return [Ride(c, *run) for c in range(count) for run in runs([c in mode.active for mode in modes])]


def _adjoined(system: System) -> SX:
    return ca.vertcat(ca.SX(0, 1), *(system.chain(c)[-1] for c in range(len(system.orders))))


def _gradients(system: System, column: SX) -> list[SX]:
    s = system.symbolic
    return [ca.jacobian(column, by).T for by in (s.t, s.x[s.relevant], ca.vertcat(s.v, s.p))]


def _lagrangian(system: System) -> Evaluator:
    s = system.symbolic
    weighed = ca.vertcat(s.rates[s.relevant], _adjoined(system), s.lower, s.upper)
    weights = ca.SX.sym("weights", weighed.numel())
    return Evaluator(ca.vertcat(s.point, weights), [ca.jtimes(weighed, ca.vertcat(s.v, s.p), weights, True)])


def _inverse(matrices: Array) -> Array:
    if matrices.shape[-1] == 1:
        return np.swapaxes(matrices / ((matrices**2).sum(axis=-2, keepdims=True) + 1e-300), -1, -2)
    return np.asarray(np.linalg.pinv(matrices), dtype=float)


def _transitions(slopes: Array, widths: Array) -> Array:
    """For `y' = -slopes y`, the matrices that give `y` at the nodes of each piece from `y` at its end."""
    pieces, inner, size = len(slopes), COUNT - 1, slopes.shape[-1]
    identity = np.eye(size)
    derivative, from_end = (
        np.kron(DIFFERENTIATE[:-1, :-1], identity),
        -np.kron(DIFFERENTIATE[:-1, -1:], identity),
    )
    result = np.empty((pieces, COUNT, size, size))
    result[:, -1] = identity
    batch, diagonal = max(1, _BATCH_ENTRIES // derivative.size), np.arange(inner)
    for first in range(0, pieces, batch):
        part = slice(first, first + batch)
        blocks = slopes[part, :-1] * widths[part, None, None, None] / 2
        matrices = np.tile(derivative, (len(blocks), 1, 1))
        matrices.reshape(-1, inner, size, inner, size)[:, diagonal, :, diagonal] += blocks.swapaxes(0, 1)
        result[part, :-1] = np.linalg.solve(matrices, from_end[None]).reshape(-1, inner, size, size)
    return result
