"""A hypothesis about the optimum: its arcs and their rough times, and where constraints are touched."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...checking.arcs import LOWER, Mode
from ...modelling.system import System


class Touch(NamedTuple):
    time: float
    constraint: int


@dataclass(frozen=True)
class Structure:
    """`modes[k]` holds from `times[k]` to `times[k + 1]`. An infinite horizon is cut off at the last time."""

    modes: tuple[Mode, ...]
    times: tuple[float, ...]
    touches: tuple[Touch, ...] = ()

    @classmethod
    def of(cls, modes: Iterable[Mode], times: Iterable[float], touches: Iterable[Touch] = ()) -> "Structure":
        """With empty arcs left out, equal neighbours joined, and no touch on a boundary arc."""
        kept: list[Mode] = []
        edges = list(map(float, times))
        starts = []
        for mode, start, end in zip(modes, edges, edges[1:], strict=False):
            if end - start > 1e-12 * edges[-1] and kept[-1:] != [mode]:
                kept.append(mode)
                starts.append(start)
        bounds = (0.0, *starts[1:], edges[-1])
        riding = [
            (c, start, end)
            for mode, start, end in zip(kept, bounds, bounds[1:], strict=False)
            for c in mode.active
        ]
        apart = {
            Touch(float(time), int(c))
            for time, c in touches
            if not any(c == other and start <= time <= end for other, start, end in riding)
        }
        return cls(tuple(kept), bounds, tuple(sorted(apart)))

    @property
    def end(self) -> float:
        return self.times[-1]

    @property
    def last_event(self) -> float:
        return max([self.times[-2], *(touch.time for touch in self.touches)])

    def arc_at(self, time: float) -> int:
        return int(np.searchsorted(self.times[1:-1], time, side="right"))

    def contacts(self, constraint: int) -> list[tuple[float, float]]:
        """From when to when a constraint is on its bound, arc by arc and touch by touch."""
        arcs = zip(self.modes, self.times, self.times[1:], strict=False)
        rides = [(start, end) for mode, start, end in arcs if constraint in mode.active]
        return sorted(rides + [(time, time) for time, c in self.touches if c == constraint])

    def changed(self, start: float, end: float, change: Callable[[Mode], Mode]) -> "Structure":
        """The same, but with another mode between two times."""
        times = sorted({*self.times, *np.clip([start, end], 0, self.end).tolist()})
        modes = [self.modes[self.arc_at(time)] for time in times[:-1]]
        changed = (
            change(mode) if start <= time < end else mode for mode, time in zip(modes, times, strict=False)
        )
        return Structure.of(changed, times, self.touches)

    def at_bound(self, start: float, end: float, control: int, side: int) -> "Structure":
        """The same with a control at a bound, less the constraints that no control is left to hold."""

        def change(mode: Mode) -> Mode:
            bound = mode.with_side(control, side)
            return Mode(bound.sides, bound.active[: len(bound.free)])

        return self.changed(start, end, change)

    def touching(self, touches: Iterable[Touch]) -> "Structure":
        """The same arcs with these touches."""
        return Structure.of(self.modes, self.times, touches)

    def until(self, end: float) -> "Structure":
        return replace(self, times=(*self.times[:-1], end))

    def describe(self) -> str:
        arcs = (
            f"{start:.6g} "
            + "".join("_~^"[side + 1] for side in mode.sides)
            + "".join(f"[{c}]" for c in mode.active)
            for mode, start in zip(self.modes, self.times, strict=False)
        )
        touches = "".join(f", touch [{c}] at {time:.6g}" for time, c in self.touches)
        return f"{' '.join(arcs)} {self.end:.6g}{touches}"


def pinned(system: System, mode: Mode) -> list[int]:
    """The active constraints that are kept at points rather than by their derivative; see `pins.py`."""
    linear = any(system.affine[j] for j in mode.free)
    return [c for c in mode.active if system.order_with(c, mode.free) > 2 and not linear]


def has_bound(system: System, control: int, side: int) -> bool:
    spec = system.declaration.controls[control]
    return spec.lower != -np.inf if side == LOWER else spec.upper != np.inf
