"""Contact tracing under a cap. The instance is from cuizhizhong/optimal-threshold-control."""

from epiarc import Always, Compartment, Control, Flow, Minimize, Parameter, Problem, integral


class Tracing(Problem):
    """Least contact tracing that keeps infections under a cap, when traced contacts leave the epidemic."""

    p = Parameter(0.5, "chance that a contact transmits", lower=0, upper=1)
    c = Parameter(2, "contacts per person per day", lower=0)
    gamma = Parameter(0.3, "recovery rate, per day", lower=0)
    i_max = Parameter(0.15, "cap, as a share of the population", lower=0, upper=1)
    i_0 = Parameter(0.01, "share infected at the start", lower=0, upper=1)

    s = Compartment(1 - i_0, "susceptible")
    i = Compartment(i_0, "infected")
    r = Compartment(0, "recovered or quarantined")
    q = Control("share of contacts traced", lower=0, upper=1)

    infection = Flow(s, i, p * c * (1 - q) * s * i)
    quarantine = Flow(s, r, c * q * s * i)
    recovery = Flow(i, r, gamma * i)

    cap = Always(i <= i_max)
    effort = Minimize(integral(p * c * q))
