"""The ends of a boundary arc of third order that a linear control holds.

The optimum reaches and leaves such an arc through an endless chain of links, each of two pulses and a touch,
and each about a third as long as the last (Robbins, 1980). Links are added until the check is content.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ...arrays import Array
from ...checking.arcs import FREE, LOWER, UPPER, holders
from ...modelling.system import System
from ..transcription.track import Track, level_bounds
from .structure import Structure, Touch

_ORDER = 3
# The length of a link beside that of the last, and the place of its touch in the innermost old pulse.
_RATIO, _TOUCH = 0.33, 0.22
# In units of the pace. A link after a smaller pulse would change the cost by less than rounding.
_SMALLEST = 1e-3


class End(NamedTuple):
    """An entry, from which the chain runs backwards (`way` is -1), or an exit."""

    time: float
    way: int
    constraint: int
    control: int
    # The bound that the pulse next to the arc must be on, lest the constraint be broken at once.
    side: int
    # How far the boundary control is from that bound, as a share of its range.
    share: float
    # The length of the boundary arc.
    room: float


def ends(system: System, structure: Structure, track: Track) -> Iterator[End]:
    lower, upper = level_bounds(system)
    for k, mode in enumerate(structure.modes):
        start, stop = structure.times[k : k + 2]
        if not any(system.order_with(c, mode.free) == _ORDER for c in mode.active):
            continue
        leverage = system.leverage(track.points(system, (start + stop) / 2))
        for c, j in holders(system, mode, leverage).items():
            for way, time in ((-1, start), (1, stop)):
                beside = structure.modes[k + way] if 0 <= k + way < len(structure.modes) else mode
                if (
                    system.affine[j]
                    and system.reach[c][j] == _ORDER
                    and beside.sides[j] != FREE
                    and np.isfinite(upper[j] - lower[j])
                ):
                    side = way * (UPPER if leverage[c, j] < 0 else LOWER)
                    level = np.median(
                        track.levels(time - way * (stop - start) * np.linspace(0.01, 0.3, 9))[:, j]
                    )
                    share = abs((upper if side == UPPER else lower)[j] - level) / (upper[j] - lower[j])
                    yield End(time, way, c, j, side, float(np.clip(share, 0.02, 0.98)), stop - start)


def with_whole_links(system: System, structure: Structure, track: Track, pace: float) -> Structure:
    """A sketch shows a chain only in part. This adds a pulse or drops a touch, so that it can be solved."""
    for end in list(ends(system, structure, track)):
        side, lengths = _pulses(structure, end)
        time = end.time
        if side != end.side:
            area = _RATIO**0.5 * min(lengths[0] * (1 - end.share), 0.3 * pace)
            time -= end.way * min(area / end.share, end.room / 4)
            structure = _pulsed(structure, end, end.time, time, end.side)
            lengths = np.r_[abs(time - end.time), lengths]
        clear = lengths[: 2 if end.way < 0 else 1].sum()
        structure = structure.touching(
            t
            for t in structure.touches
            if not (t.constraint == end.constraint and 0 <= end.way * (t.time - time) < clear)
        )
    return structure


def size(structure: Structure, end: End) -> float:
    """The area of the innermost pulse."""
    return float(_pulses(structure, end)[1][0] * end.share)


def with_another_link(structure: Structure, end: End, pace: float) -> Structure:
    """One more link at this end, which keeps the control's first three moments, and so all else."""
    side, old = _pulses(structure, end)
    if side != end.side or size(structure, end) < _SMALLEST * pace:
        return structure
    inner = min(old[0], pace / end.share / 2)
    known = np.r_[0.0, np.cumsum(old[:2])] / inner
    moved = _matched(known, end.share)
    if not (np.all(np.diff(moved) > 0) and -moved[0] * inner < end.room / 2):
        return structure
    times = np.clip(end.time + end.way * inner * moved, 0, structure.end)
    far = end.time + end.way * inner * known[-1]
    if end.way * (far - times[-1]) > 0:
        structure = _pulsed(structure, end, times[-1], far, end.side * (-1) ** (len(times) - 1))
    for k in range(len(times) - 1):
        structure = _pulsed(structure, end, times[k], times[k + 1], end.side * (-1) ** k)
    return structure.touching(
        [*structure.touches, Touch(end.time + end.way * _TOUCH * inner, end.constraint)]
    )


def _matched(known: Array, share: float) -> Array:
    """The switches outwards from the arc, with two new pulses first, in units of the innermost old pulse."""
    heights = np.array([share, share - 1] * 3)
    new = _RATIO, _RATIO**0.5 * share / (1 - share)

    def switches(moves: Array) -> Array:
        return np.concatenate([moves[0] - np.array([sum(new), new[1]]), known + moves[: len(known)]])

    def moments(times: Array) -> Array:
        return np.asarray(
            np.diff(times[:, None] ** np.arange(1, _ORDER + 1), axis=0).T @ heights[: len(times) - 1]
        )

    def misfit(moves: Array) -> Array:
        # The pulse after the last that moves makes up the difference.
        return np.concatenate([moments(np.r_[switches(moves), known[-1]]) - moments(known), 1e-3 * moves])

    return switches(least_squares(misfit, np.zeros(_ORDER)).x)


def _pulses(structure: Structure, end: End) -> tuple[int, Array]:
    """The side of the pulse next to the arc, and the lengths of all from there outwards."""
    arcs = zip(structure.modes, structure.times, structure.times[1:], strict=False)
    outside = [
        (mode.sides[end.control], b - a) for mode, a, b in arcs if end.way * ((a + b) / 2 - end.time) > 0
    ]
    pulses = [
        (side, sum(length for _, length in run))
        for side, run in groupby(outside[:: end.way], key=lambda arc: arc[0])
    ]
    return pulses[0][0], np.array([length for _, length in pulses])


def _pulsed(structure: Structure, end: End, one: float, other: float, side: int) -> Structure:
    start, stop = sorted((one, other))
    return structure.changed(
        start, stop, lambda mode: mode.without(end.constraint).with_side(end.control, side)
    )
