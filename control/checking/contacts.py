"""Where a replay meets its bounds and constraints, and by how much it breaks them."""

from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..arrays import Array
from ..modelling.arc import Arc
from . import piecewise
from .arcs import FREE, LOWER, UPPER, Mode, holders, kinds
from .replay import Replay

_FINE = chebyshev.chebpts2(4 * piecewise.COUNT - 3)
_TO_FINE = piecewise.basis(_FINE) @ piecewise.TO_SERIES
_SLOPE = chebyshev.chebder(piecewise.TO_SERIES)
_CURVATURE = chebyshev.chebder(piecewise.TO_SERIES, 2)


class Peak(NamedTuple):
    """A local maximum of a path constraint. `height` is relative, and positive for a breach."""

    constraint: int
    time: float
    height: float


@dataclass(frozen=True)
class Contacts:
    # One for each stage.
    modes: list[Mode]
    arcs: tuple[Arc, ...]
    # The peaks off the boundary arcs that reach the bound or pass it.
    peaks: list[Peak]
    # For the path constraints and then the end constraints.
    scales: Array
    end_excess: Array
    # The worst relative breach, by name of constraint, control or variable.
    breaches: dict[str, float]
    # How far a constraint strays from its bound on an arc that claims to follow it.
    drift: float

    @property
    def violation(self) -> float:
        return max([0.0, *self.breaches.values()])


def find_contacts(run: Replay, tolerance: float) -> Contacts:
    """A constraint within `tolerance` of its bound, relatively, counts as active."""
    system, count = run.system, len(run.system.orders)
    _, path, end, lower, upper = system.values(run.points)
    scales = system.constraint_scales(run.points)
    path, end_excess = path / scales[:count], end[-1, -1] / scales[count:]
    fine = _TO_FINE @ path
    size = np.maximum(np.abs(run.controls).max(axis=(0, 1)), 1e-300)
    below, above = (lower - run.controls) / size, (run.controls - upper) / size
    leverage = np.abs(system.leverage(run.points[:, 1:-1:7])).mean(axis=1) * size

    modes, arcs, drift = [], [], 0.0
    riding = np.zeros((len(run.stage_of), count), dtype=bool)
    stages = run.policy.stages
    for index, stage in enumerate(stages):
        inside = run.stage_of == index
        at_lower, at_upper = (np.all(np.abs(gap[inside]) < 1e-10, axis=(0, 1)) for gap in (below, above))
        sides = tuple(np.where(at_lower, LOWER, np.where(at_upper, UPPER, FREE)).tolist())
        distance = np.abs(fine[inside]).max(axis=(0, 1))
        near = tuple(np.flatnonzero(distance <= tolerance).tolist()) if stage.active is None else stage.active
        held = holders(Mode(sides, near), leverage[inside].mean(axis=0), system.affine)
        mode = Mode(sides, tuple(sorted(held)))
        modes.append(mode)
        # A constraint that only repeats an active one has no peaks of its own there.
        riding[inside] = (distance <= tolerance) & bool(mode.active)
        riding[np.ix_(inside, mode.active)] = True
        drift = max([drift, *distance[list(mode.active)]])
        controls = dict(zip(system.controls, kinds(mode, held, system.affine), strict=True))
        stop = stages[index + 1].start if index + 1 < len(stages) else run.policy.end
        arcs.append(Arc(stage.start, stop, controls, tuple(system.constraints[c].name for c in mode.active)))

    peaks = []
    breaches = {}
    for c in range(count):
        found = _peaks(run, c, path[..., c], fine[..., c], riding[:, c], tolerance)
        breaches[system.constraints[c].name] = max([fine[..., c].max(), *(peak.height for peak in found)])
        peaks += found
    ends = np.where(system.equalities, np.abs(end_excess), end_excess)
    breaches |= {c.name: excess for c, excess in zip(system.constraints[count:], ends, strict=True)}
    for j, name in enumerate(system.controls):
        gaps = [_TO_FINE @ gap[..., j, None] for gap in (below, above) if np.isfinite(gap[0, 0, j])]
        breaches[name] = max((gap.max() for gap in gaps), default=0.0)
    chosen = zip(system.declaration.variables, run.policy.variables, system.variable_bounds, strict=True)
    for variable, value, (least, most) in chosen:
        breaches[variable.name] = max(least - value, value - most) / (abs(value) or 1.0)
    breaches = {name: float(np.nan_to_num(breach, nan=np.inf)) for name, breach in breaches.items()}
    peaks.sort(key=lambda peak: peak.time)
    return Contacts(modes, _merged(arcs, modes), peaks, scales, end_excess, breaches, float(drift))


def _merged(arcs: list[Arc], modes: list[Mode]) -> tuple[Arc, ...]:
    runs = [
        [arc for arc, _ in run] for _, run in groupby(zip(arcs, modes, strict=True), key=lambda pair: pair[1])
    ]
    return tuple(Arc(float(r[0].start), float(r[-1].end), r[0].controls, r[0].constraints) for r in runs)


def _peaks(
    run: Replay, constraint: int, nodal: Array, fine: Array, riding: Array, tolerance: float
) -> list[Peak]:
    width = fine.shape[1]
    heights = fine.ravel()
    on_boundary = np.repeat(riding, width).astype(bool)
    padded = np.r_[-np.inf, heights, -np.inf]
    # Between samples a peak may be somewhat higher than at them.
    tops = np.flatnonzero(
        (heights >= padded[:-2]) & (heights > padded[2:]) & (heights > -0.02) & ~on_boundary
    )
    # A peak must be parted from a boundary arc, and from a higher peak, by a dip deeper than the noise.
    noise = 1e-10 + (np.abs(heights[on_boundary]).max() if riding.any() else 0.0)
    noise = min(noise, tolerance)
    peaks = []
    for top in tops:
        dips = np.flatnonzero(heights < min(heights[top], tolerance) - noise)
        place = int(np.searchsorted(dips, top))
        first, last = dips[place - 1] + 1 if place else 0, dips[place] if place < len(dips) else len(heights)
        if heights[top] <= tolerance and on_boundary[first:last].any():
            continue
        if heights[top] <= tolerance and last - 1 - np.argmax(heights[first:last][::-1]) != top:
            continue
        piece, sample = divmod(int(top), width)
        candidates = [(piece, sample)]
        # The two sides of an edge are samples of their own, and the peak may lie on either.
        if sample == 0 and piece > 0:
            candidates.append((piece - 1, width - 1))
        if sample == width - 1 and piece + 1 < len(fine):
            candidates.append((piece + 1, 0))
        height, time = max(_summit(run, nodal, *candidate) for candidate in candidates)
        # A compartment that dies out nears `x >= 0` for ever, but touches it at no instant.
        away = np.flatnonzero(heights[:top] < -tolerance)
        fading = height <= tolerance and heights[top:].min() >= -tolerance and len(away)
        if height >= -tolerance and not (fading and run.edges[away[-1] // width + 1] < 0.97 * run.edges[-1]):
            # A constraint that starts on its bound has not come back to it, if it has not yet dipped.
            peaks.append(
                Peak(constraint, float(run.edges[0]) if first == 0 and height <= tolerance else time, height)
            )
    return peaks


def _summit(run: Replay, nodal: Array, piece: int, sample: int) -> tuple[float, float]:
    """The height and time of the maximum near a sample, by Newton's method on the series."""
    slope, curvature = _SLOPE @ nodal[piece], _CURVATURE @ nodal[piece]
    position = _FINE[sample]
    least, most = _FINE[max(sample - 1, 0)], _FINE[min(sample + 1, len(_FINE) - 1)]
    for _ in range(4):
        terms = piecewise.basis(position)
        bend = terms[:-2] @ curvature
        if bend < 0:
            position = min(max(position - terms[:-1] @ slope / bend, least), most)
    time = piecewise.spread(run.edges[piece : piece + 2], np.array([position]))[0, 0]
    return float(piecewise.basis(position) @ piecewise.TO_SERIES @ nodal[piece]), float(time)
