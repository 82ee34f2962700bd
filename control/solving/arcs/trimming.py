"""Where the arcs of an infinite horizon are cut off."""

from dataclasses import replace

import numpy as np

from ...checking.piecewise import Piecewise
from ...modelling.system import System
from ..exploring.horizon import finals
from ..transcription.scaling import Scaling
from ..transcription.tails import fading_time
from ..transcription.track import Track
from .structure import Structure


def until_faded(system: System, structure: Structure, track: Track, factor: float) -> tuple[Structure, Track]:
    """Past this discount factor a sketch is too faintly weighted to be read. It goes on as it was then."""
    faint = fading_time(system, factor)
    if faint >= structure.end:
        return structure, track
    count, touches = 1 + structure.arc_at(faint), [touch for touch in structure.touches if touch.time < faint]
    pieces = 1 + int(track.curves.piece_at(faint))
    curves, levels = (
        Piecewise(each.edges[: pieces + 1], each.series[:pieces]) for each in (track.curves, track.levels)
    )
    cut = Structure.of(structure.modes[:count], [*structure.times[:count], structure.end], touches)
    return cut, replace(track, curves=curves, levels=levels)


def trimmed(system: System, scaling: Scaling, track: Track, structure: Structure) -> Structure:
    """The structure cut off soon after its last touch, if it has no horizon and nothing changes later."""
    if not system.declaration.horizon.infinite:
        return structure
    end = structure.last_event + scaling.pace
    changes = np.ptp(finals(system, scaling, track.points(system, np.array([end, track.end]))), axis=0)
    if structure.last_event > structure.times[-2] and changes.max() < 1e-5:
        return structure.until(end)
    return structure.until(max(end, structure.end))
