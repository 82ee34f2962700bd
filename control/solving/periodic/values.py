"""Exact values for the periods: a mesh of high degree, and constraints at ever more times by each peak."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from ...arrays import Array
from ...backends.program import Start
from ...checking.contacts import find_contacts
from ...checking.piecewise import spread
from ...checking.policy import Policy, Stage
from ...checking.replay import replay
from ...checking.verdict import TOLERANCE
from ...errors import SolverError
from ..arcs.crossings import crossing_times
from ..newton.sketches import Newton
from ..refining.accuracy import mismatch, roughness
from ..refining.mesh_policy import SHARP, Replayed, corrected_shifts, replay_of
from ..refining.phases import DEGREE, Setting
from ..transcription.levels import Ranges
from ..transcription.meshes import phase_mesh, subdivided
from ..transcription.sketch import KEPT, Sketch, sketch
from ..transcription.timing import aligned

_MOST_ROUNDS, _MOST_INTERVALS = 20, 2500
# A peak may stand this far above its bound, relatively. One below the second is watched no closer.
_BULGE, _FAR_BELOW = 0.01 * TOLERANCE, -1e-3
# The space between the watched times on either side of a peak is cut into so many parts.
_PARTS = 8
_SAMPLES = np.linspace(-1, 1, 65)
_ROUGH_SHARE = 0.03
# An optimum that costs this much more than its sketch may be another, poorer one.
_STRAYED = 2e-3
# Newton's method measures its error at the peaks, where it may be this many times the tolerance.
_NEWTON_ERROR = 5.0
# At this price a constraint gives way only if it must.
SURE = 1e5


def period_mesh(setting: Setting, found: Sketch) -> Array:
    """Edges on all jumps and knots, and as few others as polynomials of high degree need."""
    _, system, scaling = setting
    track = found.track
    times = np.union1d(system.jumps(track.variables, track.end), system.model.knots)
    times = np.r_[0.0, times[times < track.end * (1 - 1e-9)], track.end]
    times = times[np.r_[np.diff(times) > 1e-9 * track.end, True]]
    meshes = (
        start + (end - start) * phase_mesh(system, scaling, track, start, end, held=False)[:-1]
        for start, end in pairwise(times)
    )
    return np.concatenate([*meshes, times[-1:]])


def at_rest(setting: Setting, found: Sketch) -> Replayed | None:
    """The plan of doing nothing, if it costs no more than a sketch. Else noise would be the whole cost."""
    (optimizer, system, _), track = setting, found.track
    end = np.inf if system.declaration.horizon.infinite else track.end
    with suppress(SolverError):
        run = replay(system, Policy([Stage(0.0, system.rest)], end, track.variables), tick=optimizer.tick)
        if run.cost <= found.cost and (contacts := find_contacts(run, TOLERANCE)).violation <= TOLERANCE:
            return Replayed(run, contacts)
    return None


def exact_values(
    setting: Setting, found: Sketch, penalty: float, ranges: Ranges | None = None
) -> Iterator[tuple[Sketch, Replayed]]:
    """Ever more accurate sketches, each with its replay, for as long as they are asked for."""
    optimizer, system, _ = setting
    if (stepped := _by_newton(setting, found, penalty, ranges)) is not None:
        yield stepped, replay_of(setting, stepped)
    edges, between = period_mesh(setting, found), [np.zeros(0)] * len(system.orders)
    shifts, near = np.zeros(len(system.equalities)), False
    for _ in range(_MOST_ROUNDS):
        options: dict[str, Any] = {"penalty": penalty, "between": between, "ranges": ranges, "shifts": shifts}
        options["tolerance"] = max(1e-2 * optimizer.tolerance, 1e-12) if near else 1e-8
        options |= {"degree": DEGREE, "sharpness": SHARP}
        start, found = found, solved(setting, found, edges, near, **options)
        if not near and found.cost > start.cost + _STRAYED * setting.scaling.cost:
            found = min(found, solved(setting, start, edges, True, **options), key=lambda each: each.merit)
        edges, near = found.edges, True
        if found.slack.max(initial=0.0) > KEPT:
            if penalty >= SURE:
                return
            penalty = SURE
            continue
        between, bulge = watched(setting, found, between)
        optimizer.note(f"on {len(edges) - 1} intervals: cost {found.cost:.12g}, peaks {bulge:.1e}")
        rough = roughness(setting, found.track)[0]
        crossings = np.concatenate([[], *crossing_times(system, found.track).values()])
        astray = np.abs(crossings[:, None] - edges).min(axis=1) > 1e-4 * setting.scaling.pace
        if bulge <= _BULGE and not astray.any():
            replayed = replay_of(setting, found)
            yield found, replayed
            shifts = corrected_shifts(shifts, replayed)
            if mismatch(setting, found.track, replayed.run) < optimizer.tolerance and not shifts.any():
                return
            edges = subdivided(edges, 1 + (rough > _ROUGH_SHARE * rough.max()))
        elif astray.any():
            edges = aligned(system, found.track.variables, np.union1d(edges, crossings[astray]))
        if len(edges) > _MOST_INTERVALS:
            return


def _by_newton(setting: Setting, found: Sketch, penalty: float, ranges: Ranges | None) -> Sketch | None:
    """The optimum with no states among the unknowns, if that is found and keeps the constraints."""
    newton, accuracy = Newton(*setting, found.track), _NEWTON_ERROR * setting.optimizer.tolerance
    stepped = newton.sketch(found.track, accuracy, max(penalty, SURE), ranges)
    return stepped if stepped and stepped.slack.max(initial=0.0) <= KEPT else None


def solved(setting: Setting, found: Sketch, edges: Array, near: bool, **options: Any) -> Sketch:
    """A sketch from another, with the gentlest start that works."""
    for start in (Start.NEAR, Start.OWN)[not near :]:
        try:
            return sketch(*setting, found.track, edges, start=start, **options)
        except SolverError as error:
            setting.optimizer.note(str(error))
    return sketch(*setting, found.track, edges, start=Start.FAR, **options)


def watched(setting: Setting, found: Sketch, between: list[Array]) -> tuple[list[Array], float]:
    """The times between the nodes, with more around each high peak; and the height of the highest."""
    _, system, scaling = setting
    times = spread(found.edges, _SAMPLES)

    def heights(at: Array, intervals: Any) -> Array:
        levels, middles = found.levels[intervals, None], times[intervals, len(_SAMPLES) // 2, None]
        points = found.track.points(system, at, levels, middles)
        return scaling.sizes.heights(points) - found.slack[: len(system.orders)]

    sampled, wider, bulge = heights(times, slice(None)), list(between), -np.inf
    for c in (c for c in range(len(system.orders)) if c not in system.kinks):
        padded = np.pad(sampled[..., c], ((0, 0), (1, 1)), constant_values=-np.inf)
        own = padded[:, 1:-1]
        intervals, places = np.nonzero((own >= padded[:, :-2]) & (own > padded[:, 2:]) & (own > _FAR_BELOW))
        if not len(intervals):
            continue
        low, high = (times[intervals, (places + side).clip(0, len(_SAMPLES) - 1)] for side in (-1, 1))
        close = low[:, None] + (high - low)[:, None] * (_SAMPLES + 1) / 2
        fine = heights(close, intervals)[..., c]
        peaks, tops = close[np.arange(len(close)), fine.argmax(axis=1)], fine.max(axis=1)
        known = np.union1d(np.r_[0.0, found.nodes.ravel()], between[c])
        after = np.searchsorted(known, peaks).clip(1, len(known) - 1)
        inside = np.minimum(peaks - known[after - 1], known[after] - peaks) > 1e-9 * found.track.end
        coarse = known[after] - known[after - 1] > np.diff(found.edges)[intervals] / len(_SAMPLES)
        chosen = after[inside & ((tops > _BULGE / 2) | coarse)]
        wider[c] = np.union1d(between[c], np.linspace(known[chosen - 1], known[chosen], _PARTS + 1)[1:-1])
        bulge = max(bulge, tops[inside].max(initial=-np.inf))
    return wider, bulge
