"""Boundary arcs of third order and more, under controls that enter nonlinearly.

Such an arc is reached and left through an endless chain of ever smaller touches (Robbins, 1980), so it has no
junction to solve for. Instead the constraint is kept at *pins*, the edges of the mesh, set so close that it
cannot bulge between them. The touches that stand clear of the check's tolerance are then made touches, and
the rest of each chain counts as part of the arc.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...arrays import Array
from ...checking.arcs import Mode, runs
from ...checking.piecewise import spread
from ...checking.verdict import TOLERANCE
from ...modelling.system import System
from ..arcs.structure import Structure, Touch, pinned
from ..transcription.meshes import subdivided
from .phases import Setting, Solved

_BULGE, _SAG = 0.3 * TOLERANCE, 0.7 * TOLERANCE
# The first distance between pins, in units of the pace, and the fewest and most that one phase starts with.
_SPACING, _FEWEST, _MOST = 0.8, 4, 50
_HEADROOM = 8.0
_SAMPLES = 24
# Between pins the intervals are short.
DEGREE = 6
# A pin this near its bound bears a load.
_LOADED = 1e-3 * TOLERANCE
# An arc that sags too far is kept where it stays this near its bound, if more pins than these bear a load.
_KEPT, _PINS_OF_A_TOUCH = 0.8 * _SAG, 2
# An interval shorter than this share of its neighbour is a sliver.
_SLIVER = 0.1
# A bulge falls at least as this power of its interval's length, which is cut in at most so many parts.
_BULGE_ORDER, _MOST_PARTS = 6, 4


def mesh(setting: Setting, known: tuple[float, ...], start: float, end: float) -> Array:
    """Fractions of a phase, which keep the pins that are known."""
    shares = (np.array(known) - start) / (end - start)
    shares = shares[(shares > 0) & (shares < 1)]
    gaps = np.diff(np.r_[0.0, shares, 1.0])
    if len(shares) > 1:
        # One that is all but on an end would leave a sliver.
        shares = shares[int(gaps[0] < _SLIVER * gaps[1]) : len(shares) - int(gaps[-1] < _SLIVER * gaps[-2])]
    edges = np.r_[0.0, shares, 1.0]
    longest = max(_SPACING * setting.scaling.pace / (end - start), 1 / _MOST)
    return subdivided(edges, np.ceil(np.diff(edges) / min(longest, 1 / _FEWEST)).astype(int))


def times(system: System, solved: Solved) -> tuple[float, ...]:
    edges, held = solved.track.curves.edges, _held(system, solved).any(axis=1)
    return tuple(edges[np.r_[held, False] | np.r_[False, held]].tolist())


def parts(setting: Setting, solved: Solved) -> NDArray[np.intp]:
    """Into how many each interval must be cut."""
    held = _held(setting.system, solved)
    if not held.any():
        return np.ones(len(held), dtype=np.intp)
    bulges = (_heights(setting, solved)[1].max(axis=1) * held).max(axis=1)
    # The load shifts as pins are added, so those that are nearly too far apart are cut too.
    bulges = (bulges * (_HEADROOM if bulges.max() > _BULGE else 1)).clip(_BULGE / 2)
    return np.ceil((bulges / _BULGE) ** (1 / _BULGE_ORDER)).clip(1, _MOST_PARTS).astype(np.intp)  # type: ignore[no-any-return]


def reread(setting: Setting, structure: Structure, solved: Solved) -> Structure:
    """Cut the arcs back to where they keep to the boundary. A lone peak that is left over is a touch."""
    held = _held(setting.system, solved)
    if not held.any():
        return structure
    at, heights = _heights(setting, solved)
    edges, at = solved.track.curves.edges, at.ravel()
    for c in np.flatnonzero(held.any(axis=0)).tolist():
        for first, last in runs(held[:, c]):
            own = heights[first:last, :, c].ravel()
            if own.min() > -_SAG:
                continue
            cuts, touches = [edges[first]], []
            for begin, stop in runs(own > -_KEPT):
                part, when = own[begin:stop], at[first * _SAMPLES :][begin:stop]
                on_pins = np.isin(np.arange(begin, stop) % _SAMPLES, (0, _SAMPLES - 1))
                loaded = np.unique(when[on_pins & (part > -_LOADED)])
                inner = not (begin == 0 and first == 0) and not (stop == len(own) and last == len(held))
                if len(loaded) > _PINS_OF_A_TOUCH:
                    cuts += [loaded[0], loaded[-1]]
                elif len(loaded):
                    touches.append(
                        Touch(float(when[part.argmax()] if inner else loaded[0 if begin == 0 else -1]), c)
                    )
            for start, end in np.reshape([*cuts, edges[last]], (-1, 2)):
                structure = structure.changed(start, end, partial(Mode.without, constraint=c))
            structure = structure.touching([*structure.touches, *touches])
    return structure


def _held(system: System, solved: Solved) -> NDArray[np.bool_]:
    """Whether each path constraint is pinned on each interval."""
    rows = [[c in pinned(system, mode) for c in range(len(system.orders))] for mode in solved.modes]
    middles = spread(solved.track.curves.edges, np.zeros(1))[:, 0]
    return np.array(rows, dtype=bool)[np.searchsorted(solved.times[1:-1], middles)]


def _heights(setting: Setting, solved: Solved) -> tuple[Array, Array]:
    at = spread(solved.track.curves.edges, np.linspace(-1, 1, _SAMPLES))
    return at, setting.scaling.sizes.heights(solved.track.points(setting.system, at))
