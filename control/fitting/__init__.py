"""From counts to the parameters of a declared problem, by maximum likelihood.

A `Course` gives the expected counts. LSODA integrates the states together with their derivatives by the
unknowns, which CasADi forms exactly, also for the day of a switch.

Fisher scoring climbs the `Likelihood` from the declared values, and from the best of several others within a
factor of 5. If those disagree, or the fit misses, it tries more within a factor of 30 and then of 1,000.

Draws are normal, with the correlations of the Fisher information, and stretched to the profile intervals. One
that fits the data badly, as beside a curved ridge, is moved back to the ridge.
"""

from .fitter import fit
from .result import Fit

__all__ = ["Fit", "fit"]
