"""A cap on hospital beds."""

from epiarc import Always, Compartment, Control, Flow, Minimize, Parameter, Problem, integral


class Hospital(Problem):
    """Fewest tests that keep hospital beds from running out, when detected cases get early treatment."""

    beta = Parameter(0.3, "transmission rate, per day", lower=0)
    gamma = Parameter(1 / 14, "recovery rate, per day", lower=0)
    eta = Parameter(0.9, "sensitivity of a molecular test", lower=0, upper=1)
    theta_max = Parameter(2 / 7, "most molecular tests per person per day", lower=0)
    alpha = Parameter(0.003, "admission rate of undetected cases, per day", lower=0)
    efficacy = Parameter(0.7, "share of admissions that early treatment prevents", lower=0, upper=1)
    delta = Parameter(1 / 10, "rate of leaving hospital, per day", lower=0)
    beds = Parameter(0.002, "hospital beds per person", lower=0, upper=1)
    i_0 = Parameter(0.001, "share infected at the start", lower=0, upper=1)

    s = Compartment(1 - i_0, "susceptible")
    i_u = Compartment(i_0, "infected, undetected")
    i_d = Compartment(0, "infected, detected and isolated", observed=True)
    h = Compartment(0, "in hospital", observed=True)
    r = Compartment(0, "recovered")
    theta = Control("molecular tests per person per day", lower=0, upper=theta_max)

    infection = Flow(s, i_u, beta * s * i_u)
    detection = Flow(i_u, i_d, eta * theta * i_u)
    admission = Flow(i_u, h, alpha * i_u)
    treated_admission = Flow(i_d, h, (1 - efficacy) * alpha * i_d)
    recovery = Flow(i_u, r, gamma * i_u)
    release = Flow(i_d, r, gamma * i_d)
    discharge = Flow(h, r, delta * h)

    cap = Always(h <= beds)
    tests = Minimize(integral(theta))
