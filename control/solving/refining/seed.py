"""Where refining starts, and the ways to solve its program from there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...checking.arcs import Mode
from ...checking.verdict import Verdict
from ...errors import SolverError
from ..arcs.structure import Structure, pinned
from ..transcription.collocation import Grid
from ..transcription.meshes import phase_mesh, subdivided
from ..transcription.track import Track
from . import pins, retiming
from .nodes import nodes_of, on_switches, without_passed_touches
from .phases import DEGREE, SHORTEST, Setting, Solved, solve_phases

_FIRMEST, _LIGHTEST = 1.0, 3e-7
# Each anchor is the first share of the last. After a step that was too long, it is the second.
_EASINGS = (0.03, 0.4)
# The share of its guess to which a phase may shrink as a last resort.
_SLIVER = 1e-6
# In units of the pace, the longest first arc that may be a wait on the edge of feasibility.
_BRIEF = 0.1


@dataclass(frozen=True)
class Seed:
    """`meshes` are kept for as long as the phases stay the same, and `edges` outlast them."""

    structure: Structure
    track: Track
    meshes: tuple[Array, ...] = ()
    # The length of the polynomial that stands for a singular control.
    terms: int = 4
    # The pins, and the edges of the intervals that had to be split.
    edges: tuple[float, ...] = ()
    # Crossings of kinks that have run into another node. For one solve they get none, and so can pass it.
    passing: tuple[float, ...] = ()


class Candidate(NamedTuple):
    """A checked policy, and the seed that gives it again if it came from arcs."""

    verdict: Verdict
    seed: Seed | None = None


def solve_seed(setting: Setting, seed: Seed, *, near: bool, patient: bool = True) -> tuple[Seed, Solved]:
    """If the optimiser loses its way, ever lighter anchors lead it on. A `patient` solve has last resorts."""
    for guarded in (False, True) if near else (True,):
        try:
            return _solved(setting, seed, guarded=guarded)
        except SolverError as error:
            setting.optimizer.note(str(error))
    anchored = None
    try:
        anchored = _solved(setting, seed, anchor=_FIRMEST)
        return _led_on(setting, *anchored)
    except SolverError as error:
        interior = _has_interior(setting, seed)
        # Contacts that cannot be made under the firmest anchor are wrong, and no finer mesh mends that.
        bound = seed.structure.touches or any(mode.active for mode in seed.structure.modes)
        if not patient or seed.meshes or (interior and bound and not anchored):
            raise
        setting.optimizer.note(str(error))
    # A control that is free at every node can steer by the mesh's own error, and so lead far astray.
    return _solved(setting, seed, parts=2) if interior else _with_slivers(setting, seed)


def _with_slivers(setting: Setting, seed: Seed) -> tuple[Seed, Solved]:
    """On the edge of feasibility a wait is far shorter than any sketch shows. A longer one is infeasible."""
    try:
        return _solved(setting, seed, shrinking=_SLIVER)
    except SolverError:
        if seed.structure.times[1] > _BRIEF * setting.scaling.pace:
            raise
        # Its price there is so high that only an anchored program may converge.
        return _solved(setting, seed, anchor=_FIRMEST, shrinking=_SLIVER)


def _is_interior(mode: Mode, affine: Sequence[bool]) -> bool:
    return sum(not affine[j] for j in mode.free) > len(mode.active)


def _led_on(setting: Setting, seed: Seed, solved: Solved) -> tuple[Seed, Solved]:
    """From the optimum under the firmest anchor to that under none. Each step starts where the last ended."""
    anchor, (easing, *gentler) = _FIRMEST, _EASINGS
    while anchor and not solved.vanishing:
        lighter = easing * anchor if easing * anchor > _LIGHTEST else 0.0
        structure = retiming.retimed(seed.structure, solved.nodes, solved.times)
        try:
            start = replace(seed, structure=structure, track=solved.track)
            (seed, solved), anchor = _solved(setting, start, anchor=lighter), lighter
        except SolverError:
            if not lighter:
                # In a valley this flat, the anchored optimum is about as good as any.
                break
            if not gentler or _has_interior(setting, seed):
                raise
            easing, *gentler = gentler
    return seed, solved


def _has_interior(setting: Setting, seed: Seed) -> bool:
    return any(_is_interior(mode, setting.system.affine) for mode in seed.structure.modes)


def _solved(
    setting: Setting,
    seed: Seed,
    *,
    anchor: float = 0.0,
    guarded: bool = True,
    parts: int = 1,
    shrinking: float = SHORTEST,
) -> tuple[Seed, Solved]:
    system, track = setting.system, seed.track
    structure = on_switches(system, seed.structure, track.variables)
    structure = without_passed_touches(system, structure, track) if system.kinks else structure
    nodes, sides = nodes_of(system, structure, track, seed.passing)
    times = [node.time for node in nodes]
    if not np.all(np.diff(times) > 0):
        raise SolverError("a phase has no length.")
    modes, meshes = [structure.modes[structure.arc_at(time)] for time in times[:-1]], seed.meshes
    if len(meshes) != len(modes):
        meshes = tuple(
            pins.mesh(setting, seed.edges, start, end)
            if pinned(system, mode)
            else phase_mesh(
                system,
                setting.scaling,
                track,
                start,
                end,
                held=bool(mode.active),
                steered=len(mode.free) > len(mode.active),
                known=seed.edges,
            )
            for mode, start, end in zip(modes, times, times[1:], strict=False)
        )
        meshes = tuple(
            subdivided(mesh, parts) if _is_interior(mode, system.affine) else mesh
            for mesh, mode in zip(meshes, modes, strict=True)
        )
    counts = [len(mesh) - 1 for mesh in meshes]
    setting.optimizer.note(f"refining {structure.describe()} on {sum(counts)} intervals")
    for node in (node for node in nodes if node.crossings):
        setting.optimizer.note(f"a kink is crossed at {node.time:.6g}")
    if track.levels.series.shape[1] == 1:
        held = np.repeat([bool(mode.active) for mode in modes], counts)
        track = track.smoothed(Grid(np.array(times), meshes, 1).edges(), held)
    solved = solve_phases(
        setting,
        track,
        nodes,
        modes,
        sides,
        meshes,
        seed.terms,
        pins.DEGREE if any(pinned(system, mode) for mode in modes) else DEGREE,
        anchor=anchor,
        guarded=guarded,
        shrinking=shrinking,
    )
    return replace(seed, structure=structure, meshes=meshes, passing=()), solved
