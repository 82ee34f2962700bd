"""The state that the steps of refining hand on, and the changes that they make to it."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...backends.program import Indices
from ...checking.replay import Replay, replay
from ...errors import SolverError
from ..arcs.structure import Structure
from ..transcription.meshes import subdivided
from ..transcription.policies import policy_of, track_of
from .junction_search import JunctionSearch
from .phases import Setting
from .seed import Seed
from .tuning import TUNING


@dataclass(frozen=True)
class Attempt:
    """What to solve next, and what has been learnt on the way."""

    seed: Seed
    # The relative jump in the controls that the last change made; infinite after a change of arcs.
    distance: float = np.inf
    junctions: JunctionSearch = JunctionSearch()  # noqa: RUF009
    # The shape of each structure so far, and the knots that its times have passed.
    shapes: tuple[object, ...] = ()
    passed: frozenset[float] = frozenset()
    # The error before each split of the mesh for accuracy, and the failure before each for a failed check.
    errors: tuple[float, ...] = ()
    failures: tuple[float, ...] = ()
    # What to solve if `seed` cannot be: a phase that seemed to vanish may only be very short, and
    # the last optimum may have gone astray.
    retreat: Seed | None = None


def shape_of(setting: Setting, structure: Structure) -> object:
    touches = tuple((structure.arc_at(time), c) for time, c in structure.touches)
    return structure.modes, touches, tuple(np.searchsorted(setting.system.model.knots, structure.times))


def restructured(setting: Setting, attempt: Attempt, structure: Structure) -> Attempt:
    shape = shape_of(setting, structure)
    if attempt.shapes.count(shape) >= TUNING.most_visits:
        raise SolverError("the arcs go round in circles.")
    seed = replace(attempt.seed, structure=structure, meshes=())
    shapes, junctions = (*attempt.shapes, shape), replace(attempt.junctions, jumps=())
    return replace(attempt, seed=seed, distance=np.inf, junctions=junctions, failures=(), shapes=shapes)


def with_mended_arcs(setting: Setting, attempt: Attempt, run: Replay, structure: Structure) -> Attempt | None:
    """Go on with a mended structure, from the replay, if it is really another."""
    if (
        structure == attempt.seed.structure
        or attempt.shapes.count(shape_of(setting, structure)) >= TUNING.most_visits
    ):
        return None
    system = setting.system
    if any(attempt.seed.structure.contacts(c) for c in system.kinks):
        # Only a replay of the new arcs can tell to which side of a kink they lead.
        starts = list(zip(structure.times, structure.modes, strict=False))
        with suppress(SolverError):
            run = replay(
                system,
                policy_of(system, attempt.seed.track, starts, structure.end),
                tick=setting.optimizer.tick,
            )
    return restructured(setting, replace(attempt, seed=replace(attempt.seed, track=track_of(run))), structure)


def on_finer_mesh(attempt: Attempt, rough: Array) -> Attempt | None:
    """Split the roughest intervals, unless the mesh is as large as it may be."""
    meshes = attempt.seed.meshes
    if len(rough) > TUNING.most_intervals + len(meshes):
        return None
    if len(rough) != sum(len(mesh) - 1 for mesh in meshes):
        return replace(attempt, seed=replace(attempt.seed, meshes=()))
    return with_split_intervals(
        attempt, 1 + (rough > min(TUNING.rough_share * rough.max(), TUNING.rough)) + (rough > TUNING.ragged)
    )


def with_split_intervals(attempt: Attempt, parts: Indices) -> Attempt:
    meshes = attempt.seed.meshes
    if parts.sum() > 2 * TUNING.most_intervals + len(meshes):
        raise SolverError("the mesh grows too large.")
    by_phase = np.split(parts, np.cumsum([len(mesh) - 1 for mesh in meshes])[:-1])
    finer = tuple(subdivided(mesh, part) for mesh, part in zip(meshes, by_phase, strict=True))
    edges, fine = attempt.seed.track.curves.edges, subdivided(attempt.seed.track.curves.edges, parts)
    split = np.repeat(parts > 1, parts)
    cut, known = fine[np.r_[split, False] | np.r_[False, split]], np.array(attempt.seed.edges)
    kept = known[parts[np.searchsorted(edges[1:-1], known)] == 1]
    return replace(
        attempt,
        seed=replace(attempt.seed, meshes=finer, edges=tuple(np.union1d(kept, cut).tolist())),
        junctions=attempt.junctions.afresh(),
    )
