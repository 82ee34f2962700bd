"""Why Acemoglu et al. add serology: twins that molecular tests confuse, and the state from exact counts."""

import numpy as np
from numpy.typing import ArrayLike

from epiarc import InputError, Table
from epiarc.arrays import Array
from epiarc.modelling.problem import declaration_of
from epiarc.modelling.rules import value_at

from .extended import Extended
from .reduced import Reduced


def twin_epidemic(problem: Reduced, theta: float, immune: float, days: float) -> Reduced:
    """An epidemic with the same i_u and i_d as `problem` under the testing rate `theta`, for this many days.

    A share `immune` of its people start recovered instead of susceptible, and its beta is a table that makes
    up for them: beta s / (s - immune).
    """
    from epiarc import check_policy

    if not 0 < days <= 3650:
        raise InputError(f"days must be above 0 and at most 3650, but is {days}.")
    times = np.linspace(0, days, int(10 * days) + 2)
    run = check_policy(problem.replace(horizon=days), [(0, theta)])
    s, beta, r = (run.sample(name, times) for name in ("s", "beta", "r"))
    if not 0 < immune < s[-1]:
        raise InputError(f"immune must lie between 0 and {s[-1]:.4g}, the share that is never infected.")
    return problem.replace(s=s[0] - immune, r=r[0] + immune, beta=Table(times, beta * s / (s - immune)))


def reconstruct(
    problem: Extended, times: ArrayLike, i_d: ArrayLike, r_d: ArrayLike, theta: ArrayLike
) -> dict[str, Array]:
    """`s`, `i_u`, `r_u` and `beta` at these times, from smooth, exact series of the detected compartments.

    The problem's own beta and initial state play no part. It takes two derivatives, so noisy counts need the
    filter.
    """
    from scipy.interpolate import make_interp_spline

    try:
        at, i_d, r_d, theta = np.broadcast_arrays(
            *(np.asarray(x, dtype=float) for x in (times, i_d, r_d, theta))
        )
    except (TypeError, ValueError):
        raise InputError("i_d, r_d and theta must each have a number for each time.") from None
    if (
        at.ndim != 1
        or len(at) < 6
        or not (np.diff(at) > 0).all()
        or not np.isfinite([at, i_d, r_d, theta]).all()
    ):
        raise InputError("It takes at least 6 increasing times, with finite values at each.")
    d = declaration_of(problem)
    gamma, eta, kappa, theta_b, eta_bi, eta_br = (
        value_at(d, ("name", name), at) for name in ("gamma", "eta", "kappa", "theta_b", "eta_bi", "eta_br")
    )
    detection, serology = eta * theta + kappa + theta_b * eta_bi, theta_b * eta_br
    if not (np.all(detection > 0) and np.all(serology > 0)):
        raise InputError(
            "The state can be reconstructed only while both current and past infections are being found: "
            "eta * theta + kappa + theta_b * eta_bi > 0 and theta_b * eta_br > 0."
        )

    def slope(values: Array) -> Array:
        return np.asarray(make_interp_spline(at, values, k=5)(at, 1), dtype=float)

    i_u = (slope(i_d) + gamma * i_d) / detection
    r_u = (slope(r_d) - gamma * i_d) / serology
    s = 1 - i_u - i_d - r_u - r_d
    with np.errstate(divide="ignore", invalid="ignore"):
        beta = (slope(i_u) / i_u + gamma + detection) / s
    return {"s": s, "i_u": i_u, "r_u": r_u, "beta": beta}
