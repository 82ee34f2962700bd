"""How far a first guess moves each control. A bound that is absent, or very wide, says nothing."""

import casadi as ca
import numpy as np

from ...arrays import Array
from ...modelling.system import System
from ..transcription.track import open_values

# A bound further from the rest than this many units is as good as none.
_WIDE = 12.0


def control_units(system: System, points: Array, pace: float) -> Array:
    """For each control, a change that moves the states about as fast as they move by themselves; or NaN.

    A compartment that is all but empty is filled very fast, so filling counts only if nothing else is moved.
    """
    s, dynamic = system.symbolic, system.symbolic.dynamic
    (pushes,) = s.evaluator("pushes on dynamic states", lambda: [ca.jacobian(s.rates[dynamic], s.u)])(points)
    states = np.abs(points[:, 1:][:, dynamic])
    sizes = np.where(s.positive[dynamic], states, states.max(axis=0))[..., None]
    with np.errstate(all="ignore"):
        effects = np.where(s.positive[dynamic, None], -pushes, np.abs(pushes)) / sizes
        effects = np.nan_to_num(effects, posinf=0, neginf=0)
        moving, filling = effects.max(axis=(0, 1)), (-effects).min(axis=0).max(axis=0)
        effect = np.where(moving > 0, moving, filling)
        return np.where(effect > 0, 1 / (pace * effect), np.nan)


def control_steps(system: System, points: Array, pace: float) -> Array:
    """For each control, the unit of a step down and of a step up from its rest; NaN where its bound will do.

    `points` follow the system at rest.
    """
    units, rest = control_units(system, points, pace), system.at_rest(points)
    lower, upper = open_values(system, points)
    room = np.array([rest - lower, upper - rest]).max(axis=1)
    return np.where((room > _WIDE * units) | np.isinf(room), np.nan_to_num(units, nan=1 / pace), np.nan)
