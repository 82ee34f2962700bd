"""From a track to a policy that can be replayed, and back."""

import numpy as np

from ...arrays import Array
from ...checking.arcs import FREE, LOWER, UPPER, Mode
from ...checking.policy import Law, Policy, Stage
from ...checking.replay import Replay
from ...modelling.switches import TOGETHER
from ...modelling.system import System
from .tails import TAIL, fading_time, tail
from .track import Track

_MOST_ROUNDS = 12
_ON_BOUND = 5e-7


def rest_mode(system: System) -> Mode:
    """The mode of a system that is left alone."""
    pairs = zip(system.rest, system.declaration.controls, strict=True)
    return Mode(tuple(LOWER if law == u.lower else UPPER if law == u.upper else FREE for law, u in pairs))


def policy_of(system: System, track: Track, starts: list[tuple[float, Mode]], end: float) -> Policy:
    """The policy that follows a track's free controls. With no horizon, its `tail` follows."""
    controls, stages = system.declaration.controls, []
    for start, mode in _on_jumps(system, track, starts, end):
        laws = tuple(
            _law(system, track, j, start)
            if side == FREE or controls[j].periodic
            else controls[j].lower
            if side == LOWER
            else controls[j].upper
            for j, side in enumerate(mode.sides)
        )
        stages.append(Stage(start, laws, track.levels.edges if any(map(callable, laws)) else (), mode.active))
    if not system.declaration.horizon.infinite:
        return Policy(stages, end, track.variables)
    end = whole_periods(system, min(end, fading_time(system, TAIL)))
    stages = [stage for stage in stages if stage.start < end]
    last = tail(system, track, end)
    if last.laws != stages[-1].laws:
        stages.append(last)
    return Policy(stages, np.inf, track.variables)


def free_policy(system: System, track: Track) -> Policy:
    """A track's controls just as they are, with no arcs read into them."""
    return policy_of(system, track, [(0.0, Mode((FREE,) * len(system.controls)))], track.end)


def stages_of_steps(edges: Array, values: Array, sides: Array) -> list[Stage]:
    """For controls that are constant between edges: a stage for each stretch with the same row of `sides`."""

    def law(own: Array) -> Law:
        return lambda times: own[edges[1:-1].searchsorted(times, side="right")]

    laws = tuple(map(law, values.T))
    changes = np.r_[0, 1 + np.flatnonzero(np.diff(sides, axis=0).any(axis=1))]
    return [Stage(float(edges[k]), laws, edges) for k in changes]


def track_of(run: Replay) -> Track:
    """A replay as a guess."""
    times, states, controls = run.times.ravel(), np.concatenate(run.states), np.concatenate(run.controls)
    return Track.joining(run.system, times, states, controls, run.policy.variables)


def whole_periods(system: System, end: float) -> float:
    """The first time from this one on at which the periods of all controls end, as far as they ever agree."""
    for _ in range(_MOST_ROUNDS if system.periods else 0):
        end = max(periods.every * periods.count(end) for periods in system.periods)
    return end


def _on_jumps(
    system: System, track: Track, starts: list[tuple[float, Mode]], end: float
) -> list[tuple[float, Mode]]:
    """With a start on each jump. One that the optimiser left a hair beside it is moved there."""
    modes = dict(starts)
    for jump in system.jumps(track.variables, end).tolist():
        near = 2 * TOGETHER * max(jump, min(end, 1.0))
        last = max(time for time in modes if time <= jump + near)
        mode = modes[last]
        modes = {time: own for time, own in modes.items() if not time or abs(time - jump) > near} | {
            jump: mode
        }
    return sorted(modes.items())


def _law(system: System, track: Track, control: int, start: float) -> Law:
    if system.declaration.controls[control].periodic:
        point = track.points(system, start + 4 * TOGETHER * max(start, min(track.end, 1.0)))
        value, size = point[1 + system.size + control], np.abs(track.levels.series[:, 0, control]).max()
        # The optimiser stops just short of a bound.
        bounds = (bound[control] for bound in system.values(point)[3:])
        return float(next((bound for bound in bounds if abs(bound - value) < _ON_BOUND * size), value))
    return lambda times: track.controls(system, times)[..., control]
