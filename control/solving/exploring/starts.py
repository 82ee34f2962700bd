"""The distinct optima on a mesh from several starts, since a problem may have more than one local optimum."""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from itertools import product

import numpy as np

from ...backends.program import Start
from ...errors import SolverError
from ...modelling.system import System
from ..newton.sketches import ROUGH, Newton
from ..optimizer import Optimizer
from ..transcription.coordinates import scaled_states
from ..transcription.meshes import first_mesh
from ..transcription.scaling import Scaling, scaling_from
from ..transcription.sketch import KEPT, PENALTY, Sketch, sketch
from ..transcription.track import Track
from .diagnosis import invalid_member
from .first_guess import steady_track
from .formulations import CAREFUL, QUICK, Formulation, UnboundedError, sketch_from
from .placing import placed_tracks

# The share of the time left that the starts after the first may take.
_SHARE = 0.4
_DOUBTFUL_SHARE = 0.05
_ALIKE = 0.03


@dataclass(frozen=True)
class Explored:
    sketch: Sketch
    scaling: Scaling
    # The price at which the constraints held.
    penalty: float = PENALTY
    # Whether they give way at any price, by more than a finer mesh could mend.
    infeasible: bool = False

    @property
    def breach(self) -> float:
        breach = float(self.sketch.slack.max(initial=0.0))
        return breach if breach > KEPT else 0.0


def add_sketches(
    optimizer: Optimizer, system: System, found: list[Explored], guess: Track, other: Track
) -> None:
    """Keep `found` in order, the best first. `other` has the controls at half effort."""
    makers: list[Callable[[], Track]] = [
        lambda: guess,
        lambda: other,
        lambda: steady_track(system, guess, 1.0),
    ]
    placed = placed_tracks(optimizer, system, guess) if any(system.model.moving) else []
    makers[:0] = [lambda track=track: track for track in placed]  # type: ignore[misc]
    formulation, first = _first(optimizer, system, found, makers, [guess, other])
    # To hold an epidemic down for ever is no answer, unless conditions change. Then one start is enough.
    steady = system.declaration.horizon.infinite and not (
        system.symbolic.timed or len(system.model.knots) or placed
    )
    single = steady and not len(system.equalities) and np.ptp(guess.levels.series[:, 0], axis=0).any()
    # With no horizon such a start's mesh is so coarse that a long search only finds ways to cheat on it.
    ways = [Start.OWN] if system.declaration.horizon.infinite else [Start.OWN, Start.FAR]
    with optimizer.within(_SHARE):
        for make in (
            makers[first + 1 :] if (system.controls or placed) and optimizer.thorough and not single else ()
        ):
            start = make()
            if start.sound and _by_newton(optimizer, system, found, [start, guess, other]):
                continue
            # A start that is dropped may be the only one in the best basin.
            for how in ways if start.sound else ():
                with suppress(SolverError):
                    _add(optimizer, system, found, formulation, [start, guess, other], how)
                    break


def _first(
    optimizer: Optimizer,
    system: System,
    found: list[Explored],
    makers: list[Callable[[], Track]],
    tracks: list[Track],
) -> tuple[Formulation, int]:
    """Try until a sketch is found. Returns the formulation and the start that gave it."""
    if (start := makers[0]()).sound and _by_newton(optimizer, system, found, [start, *tracks]):
        return QUICK[0], 0
    failures: list[SolverError] = []
    invalid = [invalid_member(system, [track]) for track in tracks if not track.sound]
    # If every run breaks down on an invalid number, the optimiser gets only a short try at avoiding it.
    doubtful = len(invalid) == len(tracks) and all(invalid)
    with optimizer.within(_DOUBTFUL_SHARE) if doubtful else nullcontext():
        for group, index in product((QUICK,) if doubtful else (QUICK, CAREFUL), range(len(makers))):
            start = makers[index]()
            for formulation in group:
                try:
                    _add(
                        optimizer, system, found, formulation, [start, *tracks], Start.FAR if index else None
                    )
                    return formulation, index
                except UnboundedError:
                    raise
                except SolverError as error:
                    optimizer.note(str(error))
                    failures.append(error)
    reason = invalid_member(system, tracks)
    reason = reason or f"{failures[0]} No first sketch of the policy was found, in any formulation."
    raise optimizer.death or SolverError(reason)


def _add(
    optimizer: Optimizer,
    system: System,
    found: list[Explored],
    formulation: Formulation,
    tracks: list[Track],
    how: Start | None,
) -> None:
    sketched = sketch_from(optimizer, system, formulation, tracks, how)
    # The mesh and the scales came from the start, and the optimum may be far from that.
    scaling = scaling_from(system, sketched.track, *tracks[1:], logarithms=formulation.logarithms)
    if any(_alike(system, earlier, sketched) for earlier in found):
        return
    if _far(system, scaling, sketched, tracks[0]) or _chatters(scaling, sketched):
        with suppress(SolverError):
            edges = first_mesh(system, scaling, sketched.track)
            sketched = sketch(optimizer, system, scaling, sketched.track, edges, degree=3, tie_break=True)
    _keep(optimizer, system, found, Explored(sketched, scaling))


def _by_newton(optimizer: Optimizer, system: System, found: list[Explored], tracks: list[Track]) -> bool:
    """Add the optimum from the first track, if the unknowns are few. Whether that could be done."""
    if not system.periods:
        return False
    sketched = Newton(optimizer, system, scaling_from(system, *tracks), tracks[0]).sketch(tracks[0], ROUGH)
    if sketched:
        _keep(optimizer, system, found, Explored(sketched, scaling_from(system, sketched.track, *tracks[1:])))
    return sketched is not None


def _keep(optimizer: Optimizer, system: System, found: list[Explored], new: Explored) -> None:
    optimizer.note(f"sketch: cost {new.sketch.cost:.8g}, breach {new.breach:.1e}")
    if not any(_alike(system, earlier, new.sketch) for earlier in found):
        found.append(new)
        found.sort(key=lambda rival: (rival.breach, rival.sketch.cost))


def _alike(system: System, earlier: Explored, later: Sketch) -> bool:
    """Whether two sketches take the states the same way, by the same means."""
    first, scaling = earlier.sketch.track, earlier.scaling
    shares = np.linspace(0, 1, 200)
    ours, theirs = (
        track.states(system, shares * track.end)[:, system.symbolic.relevant]
        for track in (first, later.track)
    )
    apart = np.abs(ours - theirs).mean(axis=0) / np.maximum(
        np.ptp(ours, axis=0), np.where(scaling.logged, 0, scaling.states)
    )
    # Controls may chatter differently on the same arc, so they are compared by what they have added up to.
    efforts = [track.levels.integral()(shares * track.end) for track in (first, later.track)]
    spent = (
        np.abs(earlier.sketch.levels).T @ np.diff(earlier.sketch.edges) + _ALIKE * scaling.levels * first.end
    )
    drift = np.abs(efforts[0] - efforts[1]).max(axis=0) / spent
    return bool(max(apart.max(), drift.max(initial=0.0), abs(later.track.end / first.end - 1)) < _ALIKE)


def _far(system: System, scaling: Scaling, found: Sketch, start: Track) -> bool:
    """Whether the mesh is too coarse for where the optimum turned out to move."""
    states = scaled_states(system, scaling, found.track.states(system, found.edges), found.edges)
    weights = np.where(scaling.logged, 0.25 * (states[1:] > states.max(axis=0) - 5), 1)
    steps = (np.abs(np.diff(states, axis=0)) * weights)[
        :, np.isin(system.symbolic.relevant, system.symbolic.dynamic)
    ]
    return bool(steps.max() > 0.35 or not 0.5 < found.track.end / start.end < 2)


def _chatters(scaling: Scaling, found: Sketch) -> bool:
    """Whether a control swings to and fro, as a dynamic mode may make it on a singular arc."""
    return bool(np.any(np.abs(np.diff(found.levels, axis=0)).sum(axis=0) > 6 * scaling.levels))
