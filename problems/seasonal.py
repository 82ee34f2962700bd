"""Seasonal transmission, with cases imported from outside."""

import math

from epiarc import Control, Flow, Parameter, cos, t

from .reduced import Reduced


class Seasonal(Reduced):
    """Fewest tests that cap undetected infections for two years, with seasons and imported cases."""

    amplitude = Parameter(0.4, "seasonal swing of transmission, as a share of beta", lower=0, upper=1)
    peak_day = Parameter(60, "day of the year's highest transmission")
    imports = Parameter(2e-5, "rate of infection from outside, per day", lower=0)
    theta_max = Parameter(0.5, "most molecular tests per person per day", lower=0)
    horizon = 730

    theta = Control("molecular tests per person per day", lower=0, upper=theta_max)

    season = 1 + amplitude * cos(2 * math.pi / 365 * (t - peak_day))
    infection = Flow(Reduced.s, Reduced.i_u, Reduced.beta * season * Reduced.s * Reduced.i_u)
    importation = Flow(Reduced.s, Reduced.i_u, imports * Reduced.s)
