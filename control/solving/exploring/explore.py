"""The first sketch: from a guess to an optimum on a mesh that keeps the constraints and is long enough."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...backends.program import Start
from ...errors import ModelError, SolverError
from ...modelling.system import System
from ..infeasibility.least_breach import least_breach
from ..infeasibility.remedies import infeasible
from ..optimizer import Optimizer
from ..transcription.collocation import scaled_states
from ..transcription.meshes import first_mesh
from ..transcription.scaling import Scaling, scaling_from
from ..transcription.sketch import KEPT, PENALTY, Sketch, sketch
from ..transcription.track import Track
from .dynamic_pass import first_sketch
from .first_guess import guess_tracks, steady_track
from .horizon import lasts

_MOST_EXTENSIONS = 5
# Sketches whose costs differ by less than this, relatively, cannot be ranked until they are refined.
_CLOSE = 0.02


@dataclass(frozen=True)
class Explored:
    sketch: Sketch
    scaling: Scaling
    # The price at which the constraints held.
    penalty: float

    @property
    def feasible(self) -> bool:
        return bool(self.sketch.slack.max(initial=0.0) <= KEPT)


def explore(optimizer: Optimizer, system: System) -> list[Explored]:
    """The best sketch, and then any other that is about as good but of another shape.

    Raises `InfeasibleError` if no policy keeps the constraints, and `ModelError` if none ever comes to rest.
    """
    horizon, infinite = None, system.declaration.horizon.infinite
    for _ in range(_MOST_EXTENSIONS + 1):
        guess, other = guess_tracks(system, horizon)
        rivals = _sketches(optimizer, system, guess, other)
        for longer in (4, 16) if system.declaration.horizon.free else ():
            # From too short a start, a free horizon may shrink to nothing instead of reaching the goal.
            if not any(rival.feasible for rival in rivals):
                with suppress(SolverError):
                    end = min(longer * guess.end, system.model.horizon[1])
                    rivals += _sketches(optimizer, system, *guess_tracks(system, end), starts=1)
        if not any(rival.feasible for rival in rivals):
            rivals = [
                _made_feasible(optimizer, system, min(rivals, key=lambda rival: rival.sketch.slack.max()))
            ]
        else:
            rivals = [rival for rival in rivals if rival.feasible]
        horizon = 2 * guess.end
        lasting = [rival for rival in rivals if not infinite or lasts(system, rival.scaling, rival.sketch)]
        if lasting:
            best = min(lasting, key=lambda rival: rival.sketch.cost)
            close = best.sketch.cost + _CLOSE * best.scaling.cost
            return sorted(
                (rival for rival in lasting if rival.sketch.cost <= close), key=lambda r: r.sketch.cost
            )
    raise ModelError(
        f"{system.declaration.name} never settles: up to t = {guess.end:.4g}, the best policy does not reach "
        "a point from which the system can be left alone for good. Set a horizon, such as `horizon = 365`."
    )


def _sketches(
    optimizer: Optimizer, system: System, guess: Track, other: Track, starts: int = 3
) -> list[Explored]:
    """The distinct optima from several starts, since a problem may have more than one local optimum."""
    found: list[Explored] = []
    s, failure = system.symbolic, None
    # To hold an epidemic down for ever is no answer, unless conditions change. Then one start is enough.
    steady = system.declaration.horizon.infinite and not (s.timed or len(system.model.knots))
    single = steady and not len(system.equalities) and np.ptp(guess.levels.series[:, 0], axis=0).any()
    for index, effort in enumerate((0.0, 0.5, 1.0)[:starts]):
        if found and (single or not system.controls):
            break
        start = guess if index == 0 else other if index == 1 else steady_track(system, guess, effort)
        if found and not start.sound:
            continue
        scaling = scaling_from(system, start, guess, other)
        edges = first_mesh(system, scaling, start)
        optimizer.note(f"exploring to t = {edges[-1]:.6g} on {len(edges) - 1} intervals")
        try:
            if index:
                sketched = sketch(
                    optimizer,
                    system,
                    scaling,
                    start,
                    edges,
                    degree=2,
                    start=Start.OWN if found else Start.FAR,
                    thrifty=True,
                )
            else:
                sketched = first_sketch(optimizer, system, scaling, start, edges)
        except SolverError as error:
            optimizer.note(str(error))
            failure = failure or error
            continue
        # The mesh and the scales came from the start, and the optimum may be far from that.
        scaling = scaling_from(system, sketched.track, guess, other)
        if any(_alike(system, earlier, sketched) for earlier in found):
            continue
        if _far(system, scaling, sketched, start) or _chatters(scaling, sketched):
            with suppress(SolverError):
                edges = first_mesh(system, scaling, sketched.track)
                sketched = sketch(optimizer, system, scaling, sketched.track, edges, degree=3, thrifty=True)
        if not any(_alike(system, earlier, sketched) for earlier in found):
            found.append(Explored(sketched, scaling, PENALTY))
    if not found:
        raise SolverError(
            f"{failure} No first sketch of the policy was found. It may help to bound every control, to "
            "shorten the horizon, or to give the solution of an easier instance as `guess`."
        )
    return found


def _made_feasible(optimizer: Optimizer, system: System, nearest: Explored) -> Explored:
    """Find out whether the constraints gave way because they must, or only because that was cheap."""
    scaling = nearest.scaling
    found = least_breach(optimizer, system, scaling, nearest.sketch)
    if found.slack.max() > KEPT and (error := infeasible(optimizer, system, found, scaling.cost)):
        raise error
    for penalty in (30 * PENALTY, 3000 * PENALTY):
        found = sketch(optimizer, system, scaling, found.track, found.edges, degree=3, penalty=penalty)
        if found.slack.max() <= KEPT:
            break
    return Explored(found, scaling, penalty)


def _alike(system: System, earlier: Explored, later: Sketch) -> bool:
    """Whether two sketches take the states the same way."""
    first, scaling = earlier.sketch.track, earlier.scaling
    shares = np.linspace(0, 1, 200)
    ours, theirs = (
        track.states(system, shares * track.end)[:, system.symbolic.relevant]
        for track in (first, later.track)
    )
    apart = np.abs(ours - theirs).mean(axis=0) / np.maximum(
        np.ptp(ours, axis=0), np.where(scaling.logged, 0, scaling.states)
    )
    return bool(apart.max() < 0.03 and abs(first.end - later.track.end) < 0.03 * first.end)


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
