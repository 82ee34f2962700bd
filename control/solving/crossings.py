"""Move the loose junctions to where the controls on their two sides cross."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev

from epiarc.modelling.model import Array
from epiarc.solving.phases import Node, Solved

_MEMORY = 4


class Crossings:
    """Newton's method on each junction alone, with Anderson's acceleration for how they pull on each other."""

    def __init__(self) -> None:
        self._history: list[tuple[Array, Array]] = []

    def step(self, nodes: Sequence[Node], solved: Solved, sizes: Array) -> tuple[Array, float]:
        """New times for the nodes, and the largest relative jump in a control that exceeds the mesh's own error."""
        loose = [
            (k, n.continuity.control) for k, n in enumerate(nodes) if n.continuity and n.continuity.loose
        ]
        times = solved.times.copy()
        if not loose:
            return times, 0.0
        at = [k for k, _ in loose]
        jumps, slopes, noise = np.transpose([_jump(solved, times[k], j) for k, j in loose])
        now, steps = times[at], np.nan_to_num(-jumps / slopes, posinf=0, neginf=0)
        events = times[[node.switch or k in (0, len(nodes) - 1) for k, node in enumerate(nodes)]]
        place = np.searchsorted(events, now)
        before, after = now - events[place - 1], events[place + 1] - now

        small = np.all(np.abs(steps) < 0.2 * np.minimum(before, after))
        kept = [past for past in self._history[1 - _MEMORY :] if len(past[0]) == len(now)]
        self._history = [*kept, (now, steps)] if small else []
        if len(self._history) > 1:
            moves, changes = np.diff(self._history, axis=0).transpose(1, 2, 0)
            mixed = steps - (moves + changes) @ np.linalg.lstsq(changes, steps, rcond=1e-6)[0]
            steps = mixed if np.abs(mixed).max() < 10 * np.abs(steps).max() else steps

        # An arc that is already short, and that the step would more than use up, is closed.
        room = np.where(steps < 0, before, after)
        closing = (np.abs(steps) > 2 * room) & (room < 0.05 * (before + after))
        reached = np.where(steps < 0, events[place - 1], events[place + 1])
        times[at] = np.where(closing, reached, now + np.clip(steps, -0.45 * before, 0.45 * after))
        relative = np.abs(jumps) * (np.abs(jumps) > noise) / sizes[[j for _, j in loose]]
        return times, float(relative.max())


def _jump(solved: Solved, time: float, control: int) -> tuple[float, float, float]:
    """By how much a control and its slope fall at a junction, and the error of its two polynomials."""
    levels = solved.track.levels
    piece = int(np.abs(levels.edges - time).argmin())
    sides = []
    for index, position in ((piece - 1, 1.0), (piece, -1.0)):
        series, width = levels.series[index, :, control], levels.edges[index + 1] - levels.edges[index]
        sides.append(
            [chebyshev.chebval(position, s) for s in (series, chebyshev.chebder(series) * 2 / width)]
        )
    jump, slope = np.subtract(*sides)
    return jump, slope, np.abs(levels.series[piece - 1 : piece + 1, -1, control]).max()
