"""Units in which the unknowns of a program are all of about size one."""

from dataclasses import dataclass

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from ...arrays import Array
from ...modelling.sizes import Sizes
from ...modelling.system import System
from .logarithms import Logarithms, lifts
from .track import Track, level_bounds

# A compartment that spans more than this ratio solves better in logarithms.
_WIDE = 5.0
_LOW = 1e-4
_LEAST_SIZE = 1e-2
_GROWTH, _TRACE = 1.5, 1e-6
# The weight of other tracks in a scale, and the share of that below which an optimum does not use a thing.
_OTHERS, _UNUSED = 0.03, 1e-4


@dataclass(frozen=True)
class Scaling:
    """Each relevant state is `origin + states * y`, unless it is in logarithms."""

    logarithms: Logarithms
    origin: Array
    states: Array
    levels: Array
    variables: Array
    sizes: Sizes
    # The size of each constraint where it is nearest to its bound.
    constraints: Array
    cost: float
    # The time in which the state can change much.
    pace: float
    # How far each kink is from being crossed, at most.
    gaps: Array

    @property
    def logged(self) -> NDArray[np.bool_]:
        return self.logarithms.taken

    def row_sizes(self, points: Array) -> Array:
        """The sizes of the constraints along a guess, which may stray to where they all but vanish."""
        return np.maximum(self.sizes(points), _LEAST_SIZE * self.constraints)


def scaling_from(system: System, track: Track, *others: Track, logarithms: bool = True) -> Scaling:
    """Scales from a track. The others stand in for whatever hardly moves along the first."""
    s = system.symbolic
    ranges, levels, costs, points = [], [], [], []
    exploded = [each.points(system, each.samples()) for each in others if each.exploded]
    for each in (track, *(each for each in others if not each.exploded)):
        times = each.samples()
        points.append(each.points(system, times))
        ranges.append(np.ptp(points[-1][:, 1:][:, s.relevant], axis=0))
        levels.append(np.abs(each.levels(times)).max(axis=0))
        cost = system.values(points[-1])[0][:, 0]
        cost = cost[np.isfinite(cost)]
        costs.append(np.array(np.ptp(cost) or np.abs(cost[0]) if len(cost) else 0.0))
    # A track rounds its start, and an empty compartment must stay so.
    points[0][0, 1 : 1 + system.size] = system.initial(track.variables)
    states = points[0][:, 1:][:, s.relevant]

    rates = system.rates(points[0][0])[s.relevant]
    pace = min(system.time_scale(points[0][0]), track.end / 4)
    growth = np.max([_growth(system, each, pace) for each in points + exploded], axis=0)
    with np.errstate(all="ignore"):
        # A track may just balance what grows in another. Without logarithms, the mesh could wipe that out.
        wide = (states.max(axis=0) > _WIDE * states.min(axis=0)) | (growth > _WIDE)[s.relevant]
        # The logarithm of a compartment that fills from almost nothing would begin with a thin layer.
        calm = np.abs(rates / states[0]) * pace < 20
    logged = s.positive[s.relevant] & (states.min(axis=0) > 0) & wide & calm & np.isin(s.relevant, s.dynamic)
    # So would one that starts empty, unless lifted. That pays if it feeds the epidemic and falls very low.
    times = track.samples()
    lift = lifts(times, states, pace) * (system.never_empty & s.feeds)[s.relevant] * ~logged
    lows = [each[each[:, 0] > 2 * pace][:, 1:][:, s.relevant].min(axis=0, initial=np.inf) for each in points]
    lift *= (np.min(lows, axis=0) < _LOW * states.max(axis=0)) & ((states[0] == 0) | ~calm)
    # Small numbers matter if a compartment that drives another grows from them.
    logarithms = logarithms and bool(np.any(growth[s.feeds] > _GROWTH) or _breeds(system, points[0][0]))
    logged, lift = (logged | (lift > 0)) & logarithms, lift * logarithms

    lower, upper = level_bounds(system)
    room = np.where(np.isfinite(upper - lower), upper - lower, 0.0)
    variables = _size([np.abs(track.variables)], 0.0)
    by_variables = s.evaluator("cost by variables", lambda: [ca.gradient(s.cost, s.v)]).vectors(
        points[0][-1]
    )[0]
    costs = [np.maximum(cost, np.abs(np.nan_to_num(by_variables)) @ variables) for cost in costs]
    sizes = _size(ranges, np.abs(states[0]), track.solved)
    constraint_sizes = Sizes(system, points[0] if track.solved else np.concatenate(points))
    return Scaling(
        Logarithms(logged, lift, pace),
        np.where(logged, 0.0, states[0]),
        np.where(logged, 1.0, np.maximum(sizes, 1e-4 * np.abs(states[0]))),
        _size(levels, room, track.solved),
        variables,
        constraint_sizes,
        _binding_sizes(system, constraint_sizes, points[0]),
        float(_size(costs, 1e-100, track.solved)) if np.any(costs) else 1.0,
        pace,
        _size([np.nan_to_num(np.abs(system.gaps(each)), posinf=0).max(axis=0) for each in points], 0.0),
    )


def _binding_sizes(system: System, sizes: Sizes, points: Array) -> Array:
    excess, size = sizes.measured(points)
    nearest = np.nan_to_num(excess / size).argmax(axis=0)
    nearest[len(system.orders) :] = -1
    return size[nearest, np.arange(len(nearest))]  # type: ignore[no-any-return]


def _growth(system: System, points: Array, pace: float) -> Array:
    """The largest factor by which each compartment rises, leaving out the first filling of an empty one."""
    states = points[:, 1 : 1 + system.size]
    early = points[:, :1] < 2 * pace
    least = np.minimum.accumulate(np.where((states > 0) & ~(early & (states[0] <= 0)), states, np.inf))
    with np.errstate(all="ignore"):
        return np.where(system.symbolic.positive, np.fmax.reduce(states / least, initial=0.0), 0.0)


def _breeds(system: System, start: Array) -> bool:
    """Whether a compartment that drives no other, as in an SIS model, would grow back from a trace."""
    s = system.symbolic
    for k in np.flatnonzero(s.positive & ~s.feeds & (start[1 : 1 + system.size] > 0)).tolist():
        points = np.tile(start, (2, 1))
        points[:, 1 + system.size :][:, : len(system.controls)] = system.at_rest(start)
        points[:, 1 + k] *= _TRACE**2, _TRACE
        fainter, trace = system.rates(points)[:, k]
        if k in s.dynamic and 0 < fainter < trace * _TRACE**0.5:
            return True
    return False


def _size(sizes: list[Array], otherwise: Array | float, solved: bool = False) -> Array:
    """The first size, unless it is tiny beside the others. Beside an optimum, a guess counts for less."""
    others = _OTHERS * np.max(sizes, axis=0)
    trusted = solved & (sizes[0] > _UNUSED * others)
    size = np.maximum(sizes[0], np.where(trusted, np.minimum(others, 3 * sizes[0]), others))
    unit = np.where(np.greater(otherwise, 0), otherwise, 1.0)
    return np.where(size > 1e-12 * np.minimum(unit, 1.0), size, unit)
