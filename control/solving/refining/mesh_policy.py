"""A policy on a mesh that keeps the constraints between its nodes too. It needs no arcs."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...backends.program import Start
from ...checking.arcs import FREE, Mode
from ...checking.contacts import Contacts, find_contacts
from ...checking.gap import Bound
from ...checking.piecewise import spread
from ...checking.policy import Policy
from ...checking.replay import Replay, replay
from ...checking.verdict import TOLERANCE
from ...errors import SolverError
from ...modelling.system import System
from ..arcs.intervals import Intervals
from ..exploring.least_breach import finer
from ..optimizer import Optimizer
from ..transcription.meshes import subdivided
from ..transcription.policies import free_policy, policy_of
from ..transcription.sketch import KEPT, Sketch, sketch
from ..transcription.track import Track, level_bounds
from .accuracy import mismatch, roughness
from .phases import Setting

_MOST_TIGHTENINGS = 8
_DEGREE = 3
# Tightening moves the peaks a little, so each is lowered by this many times its breach.
_OVERSHOOT = 1.2
# A mesh whose states are further than this from the replay's is too coarse to be mended by margins.
_COARSE = 1e-4
# Its intervals are then cut if they are this rough, beside the roughest.
_ROUGH = 0.1
_MOST_INTERVALS, _MOST_PARTS = 900, 6
_HIGHEST_PENALTY = 1e5
# How closely an accurate sketch follows a kink.
SHARP = 3000.0
_BLENDS = (0.0, 0.003, 0.03, 0.3)


class Replayed(NamedTuple):
    run: Replay
    contacts: Contacts


def tightened(
    setting: Setting, found: Sketch, edges: Array, penalty: float, *, from_afar: bool = True
) -> Iterator[tuple[Sketch, Replayed, bool]]:
    """The optimum on these edges, and then with the constraints drawn in until its replay keeps them.

    The flag says that the mesh is fine enough, so that later ones differ only by being tighter and dearer.
    A search `from_afar` is the last resort. On a fine mesh it outlasts all other steps.
    """
    optimizer, system, scaling = setting
    margins, shifts = np.zeros((len(edges) - 1, len(system.orders))), np.zeros(len(system.equalities))
    degree, slack = max(_DEGREE, found.nodes.shape[1]), np.inf
    starts = [Start.COARSE, Start.OWN] + [Start.FAR] * from_afar
    for _ in range(_MOST_TIGHTENINGS):
        options = {
            "degree": degree,
            "penalty": penalty,
            "margins": margins,
            "shifts": shifts,
            "sharpness": SHARP,
        }
        for start in starts:
            try:
                found = sketch(
                    optimizer, system, scaling, found.track, edges, start=start, tie_break=True, **options
                )
                break
            except SolverError:
                if start is starts[-1]:
                    raise
        run, contacts = replayed = replay_of(setting, found)
        edges = found.edges
        optimizer.note(
            f"on {len(edges) - 1} intervals: cost {found.cost:.10g}, breach {contacts.violation:.1e}"
        )
        coarse = mismatch(setting, found.track, run) > max(_COARSE, contacts.violation / 3)
        yield found, replayed, not coarse
        if contacts.violation <= 0.5 * TOLERANCE:
            return
        if found.slack.max(initial=0.0) > KEPT and penalty < _HIGHEST_PENALTY:
            penalty = _HIGHEST_PENALTY
            continue
        if found.slack.max(initial=0.0) > KEPT:
            # A finer mesh that gives way as much shows that the constraints cannot be drawn in.
            if found.slack.max() > slack / 2:
                return
            slack, edges = found.slack.max(), finer(system, scaling, found)
        elif coarse:
            rough = roughness(setting, found.track)[0]
            parts = 1 + (rough > _ROUGH * rough.max()) * (1 + (degree > _DEGREE))
            edges, degree = subdivided(edges, parts), max(degree, _DEGREE + 2)
        if len(edges) != len(margins) + 1:
            if len(edges) > _MOST_INTERVALS:
                return
            margins, shifts = np.zeros((len(edges) - 1, len(system.orders))), 0 * shifts
            continue
        excess = _excess(replayed, edges)
        # What is left after the first time is taken off everywhere.
        again = margins.any() * excess.max(axis=0)
        # The nodes beside a peak may lie well below it, and a margin acts only from there.
        nodes = _spread(found.heights(system, scaling).max(axis=1))
        margins = np.where(excess > 0, np.maximum(margins, -nodes), margins) + _OVERSHOOT * excess + again
        shifts = corrected_shifts(shifts, replayed)


def corrected_shifts(shifts: Array, replayed: Replayed) -> Array:
    """What to add to the end constraints of a program, so that the next replay meets them."""
    run, contacts = replayed
    ends = contacts.end_excess * contacts.sizes(run.points[-1, -1])[len(run.system.orders) :]
    return np.asarray(shifts + np.where(run.system.equalities, ends, _OVERSHOOT * ends.clip(0)))


def finer_mesh(edges: Array, bound: Bound, factor: float) -> Array:
    """A mesh for a gap that is smaller by this factor. An interval's share falls as its length squared."""
    total = np.r_[0.0, np.cumsum(np.nan_to_num(bound.shares, posinf=0).clip(0))]
    shares = np.diff(np.interp(edges, bound.run.edges, total)) + 1e-300
    # A switch may move into the next interval.
    weights = np.cbrt(np.maximum.reduce([shares, np.r_[shares[1:], 0] / 4, np.r_[0, shares[:-1]] / 4]))
    wanted = weights * np.sqrt(factor * weights.sum() / shares.sum())
    wanted *= min(1.0, 0.8 * _MOST_INTERVALS / wanted.clip(1, _MOST_PARTS).sum())
    added = np.rint(wanted + 0.2).clip(1, _MOST_PARTS).astype(int) - 1
    # No time limit can stop the factorisation of a huge program. The neediest intervals are served first.
    order = np.argsort(-wanted)
    added[order[len(added) + np.cumsum(added[order]) > _MOST_INTERVALS]] = 0
    return subdivided(edges, 1 + added)


def blends(setting: Setting, found: Sketch, other: Track) -> Iterator[Replayed]:
    """The sketch moved ever further towards another policy, and last that policy. This needs no optimiser."""
    track, levels = found.track, other.levels(spread(found.edges, np.zeros(1)))
    moved = [
        replace(
            track, levels=replace(track.levels, series=(1 - share) * track.levels.series + share * levels)
        )
        for share in _BLENDS
    ]
    for each in (*moved, other):
        with suppress(SolverError):
            yield as_simulated(setting.optimizer, setting.system, each)


def as_simulated(optimizer: Optimizer, system: System, track: Track) -> Replayed:
    return _replayed(optimizer, system, free_policy(system, track))


def replay_of(setting: Setting, found: Sketch) -> Replayed:
    optimizer, system, scaling = setting
    # Only a control that is all but on its bound may be put there, or the replay would drift.
    lower, upper = level_bounds(system)
    loose = np.minimum(found.levels - lower, upper - found.levels) > 1e-6 * scaling.levels
    intervals = Intervals(system, scaling, found)
    spelt = (intervals.spelt_out(mode, k) for k, mode in enumerate(intervals.modes()))
    modes = [
        Mode(tuple(FREE if off else side for side, off in zip(mode.sides, row, strict=True)), mode.active)
        for mode, row in zip(spelt, loose, strict=True)
    ]
    starts = [
        next(group)
        for _, group in groupby(zip(found.edges.tolist(), modes, strict=False), key=lambda pair: pair[1])
    ]
    return _replayed(optimizer, system, policy_of(system, found.track, starts, found.track.end))


def _replayed(optimizer: Optimizer, system: System, policy: Policy) -> Replayed:
    run = replay(system, policy, tick=optimizer.tick)
    return Replayed(run, find_contacts(run, TOLERANCE))


def _excess(replayed: Replayed, edges: Array) -> Array:
    """How far each path constraint is broken in or beside each interval."""
    run = replayed.run.split(edges)
    contacts = find_contacts(run, TOLERANCE)
    heights = np.zeros((len(edges) - 1, len(run.system.orders)))
    np.maximum.at(heights, np.searchsorted(edges[1:-1], run.times.mean(axis=1)), contacts.tops)
    return _spread(heights)


def _spread(values: Array) -> Array:
    """The largest of each row and its neighbours."""
    padded = np.pad(values, ((1, 1), (0, 0)), mode="edge")
    return np.asarray(np.maximum.reduce([padded[:-2], values, padded[2:]]))
