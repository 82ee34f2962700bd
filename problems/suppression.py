"""Suppression under a cap. The instance is from EpiPolicies; the policy is Miclo, Spiro and Weibull's."""

from epiarc import Always, Compartment, Control, Flow, Minimize, Parameter, Problem, integral


class Suppression(Problem):
    """Least distancing that keeps infections under a cap for 100 days."""

    beta = Parameter(0.5, "transmission rate, per day", lower=0)
    gamma = Parameter(0.25, "recovery rate, per day", lower=0)
    u_max = Parameter(0.5, "largest share of contacts that can be prevented", lower=0, upper=1)
    i_max = Parameter(0.1, "cap, as a share of the population", lower=0, upper=1)
    i_0 = Parameter(0.01, "share infected at the start", lower=0, upper=1)
    horizon = 100

    s = Compartment(1 - i_0, "susceptible")
    i = Compartment(i_0, "infected")
    r = Compartment(0, "recovered")
    u = Control("share of contacts prevented", lower=0, upper=u_max)

    infection = Flow(s, i, beta * (1 - u) * s * i)
    recovery = Flow(i, r, gamma * i)

    cap = Always(i <= i_max)
    effort = Minimize(integral(u))
