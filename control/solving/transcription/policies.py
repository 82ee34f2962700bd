"""From a track to a policy that can be replayed, and back."""

import numpy as np

from ...checking.arcs import FREE, LOWER, UPPER, Mode
from ...checking.policy import Law, Policy, Stage
from ...checking.replay import Replay
from ...modelling.system import System
from .tails import TAIL, fading_time, tail
from .track import Track


def rest_mode(system: System) -> Mode:
    """The mode of a system that is left alone."""
    pairs = zip(system.rest, system.declaration.controls, strict=True)
    return Mode(tuple(LOWER if law == u.lower else UPPER if law == u.upper else FREE for law, u in pairs))


def policy_of(system: System, track: Track, starts: list[tuple[float, Mode]], end: float) -> Policy:
    """The policy that follows a track's free controls. With no horizon, its `tail` follows."""
    controls, stages = system.declaration.controls, []
    for start, mode in starts:
        laws = tuple(
            _law(system, track, j)
            if side == FREE
            else controls[j].lower
            if side == LOWER
            else controls[j].upper
            for j, side in enumerate(mode.sides)
        )
        stages.append(Stage(start, laws, track.levels.edges if mode.free else (), mode.active))
    if not system.declaration.horizon.infinite:
        return Policy(stages, end, track.variables)
    end = min(end, fading_time(system, TAIL))
    stages = [stage for stage in stages if stage.start < end]
    last = tail(system, track, end)
    if last.laws != stages[-1].laws:
        stages.append(last)
    return Policy(stages, np.inf, track.variables)


def track_of(run: Replay) -> Track:
    """A replay as a guess."""
    times, states, controls = run.times.ravel(), np.concatenate(run.states), np.concatenate(run.controls)
    return Track.joining(run.system, times, states, controls, run.policy.variables)


def _law(system: System, track: Track, control: int) -> Law:
    return lambda times: track.controls(system, times)[..., control]
