"""What fixes the time at which one arc gives way to the next.

Where a control jumps, the cost has a sharp minimum in that time and the optimiser finds it. Where the
controls are continuous the cost is flat, and continuity itself must fix the time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ...arrays import Array
from ...checking.arcs import FREE, Mode, acting, orders_on
from ...modelling.system import System


class Continuity(NamedTuple):
    """The sum of the controls with these weights does not jump.

    If the arcs beside it have a control to spare, the optimiser would just bend that one to meet an equality.
    The junction is then `loose`: held fixed, and moved between solves to where the two sides cross.
    """

    weights: Array
    loose: bool


def continuity(system: System, before: Mode, after: Mode, leverage: Array) -> Continuity | None:
    """The continuity that fixes a junction, or None if a control can jump there."""
    changed = [j for j, (old, new) in enumerate(zip(before.sides, after.sides, strict=True)) if old != new]
    turning = sorted(set(before.active) ^ set(after.active))
    if any(FREE not in (before.sides[j], after.sides[j]) for j in changed):
        return None
    affine = system.affine
    earlier, later = orders_on(system, before), orders_on(system, after)
    if any(earlier[c] != later[c] for c in {*before.active} & {*after.active}):
        # The constraint keeps the nearer control continuous, so the time is left to the one that takes over.
        smooth = [j for j in before.free if j in after.free and not affine[j]]
        return Continuity(np.eye(len(affine))[smooth[0]], True) if smooth else None
    orders = np.maximum(earlier, later).tolist()
    leverage = np.where(
        np.isin(np.arange(len(orders)), after.active)[:, None],
        acting(system, after, leverage),
        acting(system, before, leverage),
    )
    # A control that enters nonlinearly has one best value at each instant, and never jumps.
    linear = [j for j in {*before.free, *after.free} if affine[j]]
    if (turning or set(linear) & set(changed)) and _can_jump(before, after, linear, leverage, orders):
        return None
    weights = np.zeros(len(affine))
    if turning:
        weights = leverage[turning[0]] / (np.abs(leverage[turning[0]]).max() or 1.0)
    else:
        weights[min(changed, key=lambda j: affine[j])] = 1.0
    return Continuity(weights, any(len(mode.free) > len(mode.active) for mode in (before, after)))


def _can_jump(before: Mode, after: Mode, controls: list[int], leverage: Array, orders: Sequence[int]) -> bool:
    """Whether these controls have a jump that breaks no bound or constraint on either side."""
    if not controls:
        return False
    unit = np.eye(len(before.sides))
    # Each row, times the jump, must not be negative.
    rows = [(after.sides[j] - before.sides[j]) * unit[j] for j in controls]
    rows += [-leverage[c] for c in before.active]
    rows += [leverage[c] * (1 if c in before.active else (-1) ** orders[c]) for c in after.active]
    cone = np.array(rows)[:, controls]
    cone /= np.maximum(np.abs(cone).max(axis=1, keepdims=True), 1e-300)
    # By Stiemke's lemma, only a jump of zero is left if some positive mix of the rows vanishes.
    return bool(
        np.linalg.matrix_rank(cone, 1e-9) < len(controls) or nnls(cone.T, -cone.sum(axis=0))[1] > 1e-9
    )
