"""What fixes the time at which one arc gives way to the next.

Where a control jumps, the cost has a sharp minimum in that time and the optimiser finds it. Where the controls
are continuous the cost is flat, and continuity itself must fix the time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epiarc.checking.arcs import FREE, Mode
from epiarc.modelling.model import Array


class Continuity(NamedTuple):
    """This control does not jump.

    If the arcs beside it have a control to spare, the optimiser would just bend that one to meet an equality.
    The junction is then `loose`: held fixed, and moved between solves to where the two sides cross.
    """

    control: int
    loose: bool


def continuity(
    before: Mode, after: Mode, leverage: Array, orders: Sequence[int], affine: Sequence[bool]
) -> Continuity | None:
    """The control whose continuity fixes a junction, or None if the optimiser should."""
    control = _continuous_control(before, after, leverage, orders, affine)
    if control is None:
        return None
    return Continuity(control, any(len(mode.free) > len(mode.active) for mode in (before, after)))


def _continuous_control(
    before: Mode, after: Mode, leverage: Array, orders: Sequence[int], affine: Sequence[bool]
) -> int | None:
    changed = [j for j, (old, new) in enumerate(zip(before.sides, after.sides, strict=True)) if old != new]
    entered, left = set(after.active) - set(before.active), set(before.active) - set(after.active)
    if any(FREE not in (before.sides[j], after.sides[j]) for j in changed):
        return None
    if any(sum(affine[j] for j in mode.free) > len(mode.active) for mode in (before, after)) and any(
        affine[j] for j in changed
    ):
        return None
    reaches_state = any(orders[c] for c in entered)
    if reaches_state and len(before.free) == len(before.active):
        # Meeting the constraint already fixes the time.
        return None
    linear = [j for j in changed if affine[j]]
    if not linear:
        regular = changed or [j for j in after.free if not affine[j]]
        if not changed and any(affine[j] for j in after.free):
            return None
        effect = np.abs(leverage[list(entered | left)]).sum(axis=0)
        return max(regular, key=lambda j: effect[j], default=None)
    if reaches_state:
        return None

    def push(c: int, j: int) -> float:
        """The sign of what a jump of this control would do to a constraint."""
        return float(np.sign(leverage[c, j]) * (after.sides[j] - before.sides[j]))

    # A jump must not break a constraint that is left, nor have broken one that is entered.
    for constraints, sign in ((left, 1), (entered, -1)):
        for c in constraints:
            pushes = {push(c, j) for j in linear} - {0.0}
            if pushes == {sign}:
                return next(j for j in linear if push(c, j))
    if not (entered or left):
        # On a constraint that stays active, one jump needs another to cancel it.
        for c in after.active:
            if len({push(c, j) for j in linear} - {0.0}) == 1:
                return next(j for j in linear if push(c, j))
    return None
