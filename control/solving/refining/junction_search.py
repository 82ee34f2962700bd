"""Move the loose junctions to where the controls on their two sides cross."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev

from ...arrays import Array
from ...checking.arcs import Mode
from ...modelling.system import System
from ..arcs.structure import Structure, pinned
from .phases import Setting, Solved
from .tuning import TUNING

_MEMORY = 4
_SLOWEST = 0.01
# In units of the pace: the first trust region, and the steps that are short enough to be accelerated.
_FIRST_RADIUS, _NEAR = 0.5, 0.3
# A first step goes at most this share of the way to the next event of its kind.
_CAUTION = 0.45
# Junctions nearer than this, relative to the pace, are one: the phase between them would have no weight.
_TOGETHER = 2e-6
# If so many steps leave more than this share of the jump, the arcs have no crossing to be found.
_PATIENCE, _PROGRESS = 8, 0.5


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

    def way(self, system: System) -> int:
        """Which way a positive jump says to move, so that a limit which is broken holds for longer."""
        if not self.constraints and not self.weights[self.controls[0]]:
            return 0
        if not self.constraints:
            return -self.before.sides[self.controls[0]] - self.after.sides[self.controls[0]]
        if self.controls or len(self.constraints) > 1:
            return 0
        return (
            -1
            if self.constraints[0] in self.before.active
            or system.order_with(self.constraints[0], self.after.free) % 2 == 0
            else 1
        )

    def reach(self, structure: Structure) -> tuple[float, float]:
        """How far it is to the same controls' or constraints' events before and after."""
        pairs = zip(structure.modes, structure.modes[1:], structure.times[1:], strict=False)
        own = [0.0, *(time for old, new, time in pairs if self.extended(old, new) != old), structure.end]
        before, after = max(t for t in own if t < self.time), min(t for t in own if t > self.time)
        return self.time - before, after - self.time


@dataclass(frozen=True)
class JunctionSearch:
    """Newton's method on each event within a trust region, and Anderson's for how they pull on each other."""

    key: object = None
    # The last few times of the events, each with its Newton step.
    history: tuple[tuple[Array, Array], ...] = ()
    last: Array | float = 0.0
    radius: Array | float = 0.0
    # The largest jump at each step since the arcs changed, or were last joined.
    jumps: tuple[float, ...] = ()

    def step(self, setting: Setting, structure: Structure, solved: Solved) -> tuple[Self, Structure, float]:
        """The next state, the structure with its events moved, and the largest jump beyond the mesh's error.

        Events of different controls may part, or pass each other. The jump is zero once the search is over.
        If it has stalled, the check of the policy can tell which arc is missing.
        """
        events = sorted(_events(setting.system, structure, solved), key=lambda e: (e.controls, e.constraints))
        if not events:
            return self, structure, 0.0
        # In a stiff system the junctions move on a far slower scale than the fastest state.
        pace = max(setting.scaling.pace, _SLOWEST * min(structure.end, np.diff(structure.times).min() * 10))
        key = [(event.controls, event.constraints) for event in events]
        known = self if key == self.key else type(self)(key, radius=_FIRST_RADIUS * pace)
        now = np.array([event.time for event in events])
        jumps, slopes, noise = np.transpose([_jump(solved, event) for event in events])
        steps = np.nan_to_num(-jumps / slopes, posinf=0, neginf=0)
        # Far from a crossing the slopes may point the wrong way, but the sign of the jump never does.
        ways = np.sign(jumps) * [event.way(setting.system) for event in events]
        steps = np.where(ways * steps < 0, ways * known.radius, steps)
        near = np.all(np.abs(steps) < _NEAR * pace)
        history = (*known.history[1 - _MEMORY :], (now, steps)) if near else ()
        steps = _accelerated(history) if len(history) > 1 else steps

        before, after = np.transpose([event.reach(structure) for event in events])
        room, insistent = np.where(steps < 0, before, after), steps * known.last > 0
        radius = np.where(steps * known.last < 0, known.radius / 2, known.radius * (1 + insistent))
        limits = [np.abs(steps), radius, np.where(insistent, 1, _CAUTION) * room]
        steps = np.sign(steps) * np.minimum.reduce(limits)
        taken = [time for time in structure.times if time not in now]
        for event, time in zip(events, now + steps, strict=True):
            nearest = taken[int(np.abs(np.subtract(taken, time)).argmin())]
            taken.append(nearest if abs(nearest - time) < _TOGETHER * pace else float(time))
            like = event.after if taken[-1] < event.time else event.before
            start, end = sorted([event.time, taken[-1]])
            structure = structure.changed(start, end, partial(event.extended, like=like))
        sizes = np.array([np.abs(event.weights) @ setting.scaling.levels for event in events])
        moved = np.abs(taken[-len(events) :] - now) > 0.1 * np.abs(steps)
        jump = float(np.max(np.abs(jumps) * ((np.abs(jumps) > noise) & moved) / sizes))
        seen = (*known.jumps, jump) if jump > TUNING.jump_per_tolerance * setting.optimizer.tolerance else ()
        going = seen and min(seen[-_PATIENCE:]) < _PROGRESS * min(seen[:-_PATIENCE], default=np.inf)
        return type(self)(key, history, steps, radius, seen), structure, jump if going else 0.0

    def afresh(self) -> Self:
        """The mesh has changed, and with it the function whose zero is sought."""
        return replace(self, history=(), last=0.0)


def _accelerated(history: Sequence[tuple[Array, Array]]) -> Array:
    steps, (moves, changes) = history[-1][1], np.diff(history, axis=0).transpose(1, 2, 0)
    mixed = steps - (moves + changes) @ np.linalg.lstsq(changes, steps, rcond=1e-6)[0]
    return mixed if np.abs(mixed).max() < 10 * np.abs(steps).max() else steps


def _events(system: System, structure: Structure, solved: Solved) -> Iterator[_Event]:
    for node, time in zip(solved.nodes, solved.times.tolist(), strict=True):
        if node.continuity and node.continuity.loose:
            arc = structure.arc_at(time)
            before, after = structure.modes[arc - 1 : arc + 1]
            controls = tuple(np.flatnonzero(np.subtract(before.sides, after.sides)).tolist())
            constraints = tuple(
                sorted(
                    ({*before.active} ^ {*after.active}) - {*pinned(system, before), *pinned(system, after)}
                )
            )
            if constraints or not node.continuity.weights[list(controls)].any():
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
