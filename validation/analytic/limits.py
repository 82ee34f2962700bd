"""What a constant testing rate can do: the peak it leaves, the cheapest one that serves, and feasibility.

As functions of s, both i_u and i_u + i_d fall wherever testing rises. So no policy has a lower peak than
testing at capacity from the start.
"""

import math
from decimal import ROUND_CEILING, Context

from epiarc.errors import InfeasibleError

from .course import Course, Point, root
from .setting import Setting

# A peak this close to the cap, relatively, is on it.
ROUNDING = 1e-12


def origin(setting: Setting) -> Point:
    return Point(0.0, setting.s, setting.i_u, setting.i_u + setting.i_d)


def peak(setting: Setting, theta: float) -> float:
    """The highest value of the capped quantity under a constant rate and a constant beta."""
    if setting.beta * setting.s * setting.i_u == 0 or (math.isinf(theta) and setting.eta > 0):
        return setting.capped
    theta = theta if setting.eta > 0 else 0.0
    if setting.extended:
        return max(setting.capped, Course(setting, origin(setting), theta).peak().i)
    rho = min(setting.s, (setting.removal + setting.eta * theta) / setting.beta)
    return setting.i_u + (setting.s - rho) - rho * math.log(setting.s / rho)


def over(setting: Setting, level: float) -> bool:
    return level > setting.i_max * (1 + ROUNDING)


def least_constant_rate(setting: Setting) -> float:
    """The lowest constant rate that keeps the cap, whatever the capacity; infinite if none does."""
    if not over(setting, peak(setting, 0.0)):
        return 0.0
    if setting.eta == 0 or over(setting, setting.capped):
        return math.inf
    ceiling = setting.i_max
    if setting.capped >= setting.i_max * (1 - ROUNDING):
        if not setting.extended:
            return (setting.beta * setting.s - setting.removal) / setting.eta
        if over(setting, setting.beta * setting.s * setting.i_u / setting.gamma):
            return math.inf
        # From a start on the cap the peak is never below it, so aim just above.
        ceiling = setting.i_max * (1 + ROUNDING)
    lower, upper = 0.0, setting.beta * setting.s / setting.eta
    for _ in range(60):
        if peak(setting, upper) < ceiling:
            return root(lambda theta: peak(setting, theta) / ceiling - 1, lower, upper)
        lower, upper = upper, 2 * upper
    return math.inf


def infeasible(setting: Setting, lowest_peak: float) -> InfeasibleError:
    """The error for a cap below the lowest peak that any policy achieves."""
    remedies = {}
    rate = least_constant_rate(setting) if setting.extended else math.inf
    # The margin keeps the remedies on the feasible side of rounding errors.
    if math.isfinite(rate):
        remedies["theta_max"] = rate * (1 + 1e-10)
    remedies["i_max"] = lowest_peak * (1 + 1e-10) if lowest_peak > setting.capped else lowest_peak
    if over(setting, setting.capped):
        cause = "it is broken at the start"
    elif setting.eta == 0:
        cause = "with eta = 0 tests find nobody"
    else:
        cause = f"testing at theta_max = {setting.theta_max:.6g} from day 0 still breaks it"
    upward = Context(prec=6, rounding=ROUND_CEILING)
    advice = ", or ".join(
        f"{name} must be at least {float(upward.create_decimal(repr(value))):.6g}"
        for name, value in remedies.items()
    )
    name = setting.declaration.path_constraints[0].name
    return InfeasibleError(f"No policy can meet {name!r}: {cause}. To meet it, {advice}.", name, remedies)
