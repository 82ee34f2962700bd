"""The setting of the stochastic experiment in Acemoglu et al."""

from epiarc import Parameter

from .extended import Extended


class Campus(Extended):
    """Fewest tests that keep all infections under a cap, when everyone has a serology test each fortnight."""

    theta_b = Parameter(1 / 14, "serology tests per person per day", lower=0)
