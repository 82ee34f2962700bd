"""The first problem of Acemoglu et al.: a cap on undetected infections."""

from epiarc import Always, Compartment, Control, Flow, Minimize, Parameter, Problem, integral


class Reduced(Problem):
    """Fewest tests that keep undetected infections under a cap, with no limit on the testing rate."""

    beta = Parameter(0.3, "transmission rate, per day", lower=0)
    gamma = Parameter(1 / 14, "recovery rate, per day", lower=0)
    eta = Parameter(0.9, "sensitivity of a molecular test", lower=0, upper=1)
    i_max = Parameter(0.02, "cap, as a share of the population", lower=0, upper=1)
    i_0 = Parameter(0.001, "share infected at the start", lower=0, upper=1)

    s = Compartment(1 - i_0, "susceptible")
    i_u = Compartment(i_0, "infected, undetected")
    i_d = Compartment(0, "infected, detected and isolated", observed=True)
    r = Compartment(0, "recovered")
    theta = Control("molecular tests per person per day", lower=0)

    infection = Flow(s, i_u, beta * s * i_u)
    detection = Flow(i_u, i_d, eta * theta * i_u)
    recovery = Flow(i_u, r, gamma * i_u)
    discharge = Flow(i_d, r, gamma * i_d)

    cap = Always(i_u <= i_max)
    tests = Minimize(integral(theta))
