"""Move the loose junctions to where the controls on their two sides cross."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from ...arrays import Array
from ...checking.arcs import Mode
from ...modelling.system import System
from ..arcs.structure import Structure
from ..transcription.scaling import Scaling
from .phases import Node, Solved

_MEMORY = 4
# Junctions nearer than this, relative to the pace, are one: the phase between them would have no weight.
_TOGETHER = 2e-6


@dataclass(frozen=True)
class _Event:
    """Some controls reach or leave a bound, and some constraints begin or end to bind."""

    time: float
    controls: tuple[int, ...]
    constraints: tuple[int, ...]
    before: Mode
    after: Mode
    weights: Array

    def extended(self, mode: Mode, like: Mode) -> Mode:
        """A mode with this event's part as in another."""
        sides = tuple(like.sides[j] if j in self.controls else side for j, side in enumerate(mode.sides))
        active = {*mode.active} - {*self.constraints} | {*like.active} & {*self.constraints}
        return Mode(sides, tuple(sorted(active))[: len(Mode(sides).free)])

    def way(self, orders: Sequence[int]) -> int:
        """Which way a positive jump says to move, so that a limit which is broken holds for longer."""
        if not self.constraints:
            return -self.before.sides[self.controls[0]] - self.after.sides[self.controls[0]]
        if self.controls or len(self.constraints) > 1:
            return 0
        return -1 if self.constraints[0] in self.before.active or orders[self.constraints[0]] % 2 == 0 else 1

    def reach(self, structure: Structure) -> tuple[float, float]:
        """How far it is to the same controls' or constraints' events before and after."""
        pairs = zip(structure.modes, structure.modes[1:], structure.times[1:], strict=False)
        own = [0.0, *(time for old, new, time in pairs if self.extended(old, new) != old), structure.end]
        before, after = max(t for t in own if t < self.time), min(t for t in own if t > self.time)
        return self.time - before, after - self.time


class Crossings:
    """Newton's method on each event within a trust region, and Anderson's for how they pull on each other."""

    def __init__(self, system: System, scaling: Scaling):
        self.orders, self.scaling = system.orders, scaling
        self._key: object = None
        self._history: list[tuple[Array, Array]] = []
        self._last = self._radius = np.zeros(0)

    def step(self, structure: Structure, nodes: Sequence[Node], solved: Solved) -> tuple[Structure, float]:
        """The solved structure with its events moved, and the largest jump beyond the mesh's error.

        Events of different controls may part, or pass each other.
        """
        events = sorted(
            _events(structure, nodes, solved), key=lambda event: (event.controls, event.constraints)
        )
        if not events:
            return structure, 0.0
        pace, key = self.scaling.pace, [(event.controls, event.constraints) for event in events]
        if key != self._key:
            self._key, self._history = key, []
            self._last, self._radius = np.zeros(len(events)), np.full(len(events), 0.5 * pace)
        now = np.array([event.time for event in events])
        jumps, slopes, noise = np.transpose([_jump(solved, event) for event in events])
        steps = np.nan_to_num(-jumps / slopes, posinf=0, neginf=0)
        # Far from a crossing the slopes may point the wrong way, but the sign of the jump never does.
        ways = np.sign(jumps) * [event.way(self.orders) for event in events]
        steps = self._accelerated(now, np.where(ways * steps < 0, ways * self._radius, steps))

        before, after = np.transpose([event.reach(structure) for event in events])
        room, insistent = np.where(steps < 0, before, after), steps * self._last > 0
        self._radius = np.where(steps * self._last < 0, self._radius / 2, self._radius * (1 + insistent))
        steps = self._last = np.sign(steps) * np.minimum.reduce(
            [np.abs(steps), self._radius, np.where(insistent, 1, 0.45) * room]
        )
        taken = [time for time in structure.times if time not in now]
        for event, time in zip(events, now + steps, strict=True):
            nearest = taken[int(np.abs(np.subtract(taken, time)).argmin())]
            taken.append(nearest if abs(nearest - time) < _TOGETHER * pace else float(time))
            like = event.after if taken[-1] < event.time else event.before
            start, end = sorted([event.time, taken[-1]])
            structure = structure.changed(start, end, partial(event.extended, like=like))
        sizes = np.array([np.abs(event.weights) @ self.scaling.levels for event in events])
        moved = np.abs(taken[-len(events) :] - now) > 0.1 * np.abs(steps)
        return structure, float(np.max(np.abs(jumps) * ((np.abs(jumps) > noise) & moved) / sizes))

    def forget(self) -> None:
        """The mesh has changed, and with it the function whose zero is sought."""
        self._history, self._last = [], 0 * self._last

    def _accelerated(self, now: Array, steps: Array) -> Array:
        near = np.all(np.abs(steps) < 0.3 * self.scaling.pace)
        self._history = [*self._history[1 - _MEMORY :], (now, steps)] if near else []
        if len(self._history) < 2:
            return steps
        moves, changes = np.diff(self._history, axis=0).transpose(1, 2, 0)
        mixed = steps - (moves + changes) @ np.linalg.lstsq(changes, steps, rcond=1e-6)[0]
        return mixed if np.abs(mixed).max() < 10 * np.abs(steps).max() else steps


def _events(structure: Structure, nodes: Sequence[Node], solved: Solved) -> Iterator[_Event]:
    for node, time in zip(nodes, solved.times.tolist(), strict=True):
        if node.continuity and node.continuity.loose:
            arc = structure.arc_at(time)
            before, after = structure.modes[arc - 1 : arc + 1]
            controls = tuple(np.flatnonzero(np.subtract(before.sides, after.sides)).tolist())
            constraints = tuple(sorted({*before.active} ^ {*after.active}))
            if constraints:
                yield _Event(time, controls, constraints, before, after, node.continuity.weights)
            else:
                yield from (
                    _Event(time, (j,), (), before, after, np.eye(len(before.sides))[j]) for j in controls
                )


def _jump(solved: Solved, event: _Event) -> tuple[float, float, float]:
    """By how much the controls and their slope fall at an event, and the error of their two polynomials."""
    levels = solved.track.levels
    piece = int(np.abs(levels.edges - event.time).argmin())
    both, widths = (
        levels.series[piece - 1 : piece + 1] @ event.weights,
        np.diff(levels.edges[piece - 1 : piece + 2]),
    )
    sides = [
        [chebyshev.chebval(position, s) for s in (series, chebyshev.chebder(series) * 2 / width)]
        for series, width, position in zip(both, widths, (1.0, -1.0), strict=True)
    ]
    jump, slope = np.subtract(sides[0], sides[1])
    return jump, slope, np.abs(both[:, -1]).max()
