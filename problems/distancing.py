"""Testing together with distancing."""

from epiarc import Control, Flow, Minimize, Parameter, integral

from .reduced import Reduced


class Distancing(Reduced):
    """Cheapest mix of testing and distancing that caps undetected infections, when tests are scarce."""

    theta_max = Parameter(1 / 7, "most molecular tests per person per day", lower=0)
    u_max = Parameter(0.6, "largest share of contacts that can be prevented", lower=0, upper=1)
    u_cost = Parameter(1, "daily cost of preventing every contact, in tests per person", lower=0)

    theta = Control("molecular tests per person per day", lower=0, upper=theta_max)
    u = Control("share of contacts prevented", lower=0, upper=u_max)

    infection = Flow(Reduced.s, Reduced.i_u, Reduced.beta * (1 - u) * Reduced.s * Reduced.i_u)

    tests = None  # type: ignore[assignment]
    # The first contacts to go are those that are missed least.
    spending = Minimize(integral(theta + u_cost * u**2))
