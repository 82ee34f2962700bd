"""The first sketch: from a guess to an optimum on a mesh that keeps the constraints and is long enough."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from epiarc.errors import ModelError, SolverError
from epiarc.modelling.system import System
from epiarc.solving.collocation import scaled_states
from epiarc.solving.dynamic_pass import first_sketch
from epiarc.solving.feasibility import least_breach
from epiarc.solving.first_guess import guess_tracks
from epiarc.solving.horizon import lasts
from epiarc.solving.meshes import first_mesh
from epiarc.solving.optimizer import Optimizer
from epiarc.solving.remedies import infeasible
from epiarc.solving.scaling import Scaling, scaling_from
from epiarc.solving.sketch import KEPT, PENALTY, Sketch, sketch
from epiarc.solving.track import Track

_MOST_EXTENSIONS = 5


@dataclass(frozen=True)
class Explored:
    sketch: Sketch
    scaling: Scaling
    # The price at which the constraints held.
    penalty: float


def explore(optimizer: Optimizer, system: System) -> Explored:
    """Raises `InfeasibleError` if no policy keeps the constraints, and `ModelError` if none ever comes to rest."""
    horizon = None
    for _ in range(_MOST_EXTENSIONS + 1):
        found = _explore_once(optimizer, system, horizon)
        if not system.declaration.horizon.infinite or lasts(system, found.scaling, found.sketch):
            return found
        horizon = 2 * found.sketch.track.end
    raise ModelError(
        f"{system.declaration.name} never settles: up to t = {found.sketch.track.end:.4g}, the best policy does not "
        "reach a point from which the system can be left alone for good. Set a horizon, such as `horizon = 365`."
    )


def _explore_once(optimizer: Optimizer, system: System, horizon: float | None) -> Explored:
    guess, other = guess_tracks(system, horizon)
    scaling = scaling_from(system, guess, other)
    edges = first_mesh(system, scaling, guess)
    optimizer.note(f"exploring to t = {edges[-1]:.6g} on {len(edges) - 1} intervals")
    try:
        found = first_sketch(optimizer, system, scaling, guess, edges)
    except SolverError as failure:
        optimizer.note(f"{failure} Trying another guess.")
        scaling = scaling_from(system, other, guess)
        found = sketch(optimizer, system, scaling, other, first_mesh(system, scaling, other), degree=3)

    if found.slack.max(initial=0.0) > KEPT:
        found = least_breach(optimizer, system, scaling, found)
        if found.slack.max() > KEPT and (error := infeasible(optimizer, system, found, scaling.cost)):
            raise error
        for penalty in (30 * PENALTY, 3000 * PENALTY):
            found = sketch(optimizer, system, scaling, found.track, found.edges, degree=3, penalty=penalty)
            if found.slack.max() <= KEPT:
                break
        return Explored(found, scaling_from(system, found.track, guess, other), penalty)

    # The mesh and the scales came from the guess. If the optimum is far from it, take them from the optimum.
    rescaled = scaling_from(system, found.track, guess, other)
    if _far(system, rescaled, found, guess):
        edges = first_mesh(system, rescaled, found.track)
        with suppress(SolverError):
            found = sketch(optimizer, system, rescaled, found.track, edges, degree=3)
    return Explored(found, rescaled, PENALTY)


def _far(system: System, scaling: Scaling, found: Sketch, guess: Track) -> bool:
    edges = found.edges
    ours = scaled_states(system, scaling, found.track.states(system, edges))
    steps = np.abs(np.diff(ours, axis=0)) * np.where(
        scaling.logged, 0.25 * (ours[1:] > ours.max(axis=0) - 5), 1
    )
    dynamic = np.isin(system.symbolic.relevant, system.symbolic.dynamic)
    return bool(steps[:, dynamic].max() > 0.35 or not 0.5 < found.track.end / guess.end < 2)
