"""A lockdown budget, after Britton and Leskelä. The instance is from EpiPolicies."""

from epiarc import AtEnd, Minimize, Parameter, integral

from .suppression import Suppression


class Lockdown(Suppression):
    """Fewest infections in 100 days for a fixed budget of distancing."""

    u_total = Parameter(10, "budget, in days without any contact", lower=0)

    i_max = cap = effort = None  # type: ignore[assignment]
    budget = AtEnd(integral(Suppression.u) <= u_total)
    infections = Minimize(1 - Suppression.i_0 - Suppression.s)
