"""From a guess to an optimum on a mesh that keeps the constraints and is long enough."""

from contextlib import suppress

import numpy as np

from ...errors import ModelError, SolverError
from ...modelling.system import System
from ..newton.sketches import Newton
from ..optimizer import Optimizer
from ..transcription.meshes import first_mesh
from ..transcription.sketch import KEPT, PENALTY, sketch
from ..transcription.tails import FAINT, NEGLIGIBLE, fading_time
from ..transcription.track import Track
from .first_guess import guess_tracks, steady_track
from .horizon import lasts
from .least_breach import least_breach
from .starts import Explored, add_sketches

_MOST_EXTENSIONS, _PATIENCE = 5, 2
# A sketch that gives way by less than this is near the edge of feasibility.
_NEAR = 0.05
# The share of a sketch that is taken to be the same with any later end.
_UNSPOILT = 0.7


def explore(optimizer: Optimizer, system: System, found: list[Explored]) -> None:
    """Leave in `found` the sketches of distinct shapes, the best first.

    If none keeps the constraints, it is the one that breaks them least. The list is kept up to date, in case
    the time runs out. Raises `ModelError` if no policy ever comes to rest.
    """
    horizon, faint = None, fading_time(system, FAINT)
    for extensions in range(_MOST_EXTENSIONS + 1):
        end = _sketch_until(optimizer, system, found, horizon)
        # Under discounting, the controls need never rest.
        final = not system.declaration.horizon.infinite or end >= fading_time(system, NEGLIGIBLE)
        if found[0].infeasible:
            return
        rivals = [rival for rival in found if rival.breach <= found[0].breach]
        lasting = [r for r in rivals if final or (end < faint and lasts(system, r.scaling, r.sketch))]
        # A well-placed window puts the epidemic off, so the best placement may be the last to fit.
        early = (
            any(system.model.moving) and extensions < _PATIENCE and not any(r is rivals[0] for r in lasting)
        )
        if lasting and not early:
            found[:] = lasting
            return
        last = extensions + 1 == _MOST_EXTENSIONS and faint < np.inf
        horizon = fading_time(system, NEGLIGIBLE) if last or 4 * end > faint else 2 * end
    raise ModelError(
        f"{system.declaration.name} never settles: up to t = {end:.4g}, the best policy does not reach "
        "a point from which the system can be left alone for good. Set a horizon, such as `horizon = 365`."
    )


def _sketch_until(
    optimizer: Optimizer, system: System, found: list[Explored], horizon: float | None
) -> float:
    """Fill `found` anew, and return the end of the guess."""
    guess, other = guess_tracks(system, horizon)
    # Of several optima, the starts may not find the best again on a longer mesh.
    earlier = [_prolonged(system, rival.sketch.track, guess) for rival in found if len(found) > 1]
    found.clear()
    add_sketches(optimizer, system, found, guess, other, earlier)
    for longer in (4, 16) if system.declaration.horizon.free else ():
        # From too short a start, a free horizon may shrink to nothing instead of reaching the goal.
        if found[0].breach:
            with suppress(SolverError):
                end = min(longer * guess.end, system.model.horizon[1])
                add_sketches(optimizer, system, found, *guess_tracks(system, end))
    if found[0].breach:
        found[:] = [_made_feasible(optimizer, system, found)]
    return guess.end


def _prolonged(system: System, track: Track, guess: Track) -> Track:
    """The track for as long as the guess. It stands still from a time at which its end is not yet felt."""
    times = guess.samples()
    held = np.minimum(times, _UNSPOILT * track.end)
    return Track.joining(
        system, times, track.states(system, held), track.controls(system, held), track.variables
    )


def _made_feasible(optimizer: Optimizer, system: System, rivals: list[Explored]) -> Explored:
    """Find out whether the constraints gave way because they must, or only because that was cheap."""
    optimizer.begin("looking for a policy that keeps the constraints")
    starts = [(rival.scaling, rival.sketch.track, rival.sketch.edges) for rival in rivals]
    tried: list[Explored] = []
    near, scaling = rivals[0].breach < _NEAR, rivals[0].scaling
    # Near the edge a sketch locks on to its mesh, and cannot slide to where the constraints hold.
    if near or not system.declaration.horizon.infinite:
        hardest = steady_track(system, rivals[0].sketch.track, 1.0)
        starts.insert(0 if near else len(starts), (scaling, hardest, first_mesh(system, scaling, hardest)))
    for scaling, track, edges in starts:
        with suppress(SolverError):
            sure = next((rival.sketch for rival in tried if rival.infeasible), None)
            found, certain = least_breach(optimizer, system, scaling, track, edges, sure)
            tried.append(Explored(found, scaling, infeasible=certain))
            if not tried[-1].breach:
                break
    if not tried:
        # That proves nothing, so the search goes on from the nearest.
        return rivals[0]
    least = min(tried, key=lambda rival: (rival.infeasible, rival.breach))
    found = least.sketch
    for penalty in () if least.infeasible else (30 * PENALTY, 3000 * PENALTY):
        with suppress(SolverError):
            newton = Newton(optimizer, system, least.scaling, found.track)
            found = newton.sketch(found.track, KEPT, penalty) or sketch(
                optimizer,
                system,
                least.scaling,
                found.track,
                found.edges,
                degree=found.nodes.shape[1],
                penalty=penalty,
            )
            if found.slack.max() <= least.breach + KEPT:
                return Explored(found, least.scaling, penalty)
    return least
