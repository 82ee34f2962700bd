"""PCR and antigen tests, which differ in cost, sensitivity and capacity."""

from epiarc import Always, Compartment, Control, Flow, Minimize, Parameter, Problem, integral


class TwoTests(Problem):
    """Cheapest mix of PCR and antigen tests that keeps all infections under a cap."""

    beta = Parameter(0.3, "transmission rate, per day", lower=0)
    gamma = Parameter(1 / 14, "recovery rate, per day", lower=0)
    kappa = Parameter(0.04, "rate of detection by symptoms, per day", lower=0)
    eta_pcr = Parameter(0.9, "sensitivity of a PCR test", lower=0, upper=1)
    eta_antigen = Parameter(0.6, "sensitivity of an antigen test", lower=0, upper=1)
    pcr_max = Parameter(2 / 7, "most PCR tests per person per day", lower=0)
    antigen_max = Parameter(1 / 7, "most antigen tests per person per day", lower=0)
    antigen_cost = Parameter(0.25, "cost of an antigen test, in PCR tests", lower=0)
    i_max = Parameter(0.05, "cap, as a share of the population", lower=0, upper=1)
    i_0 = Parameter(0.001, "share infected at the start", lower=0, upper=1)

    s = Compartment(1 - i_0, "susceptible")
    i_u = Compartment(i_0, "infected, undetected")
    i_d = Compartment(0, "infected, detected and isolated", observed=True)
    r = Compartment(0, "recovered")
    pcr = Control("PCR tests per person per day", lower=0, upper=pcr_max)
    antigen = Control("antigen tests per person per day", lower=0, upper=antigen_max)

    infection = Flow(s, i_u, beta * s * i_u)
    detection = Flow(i_u, i_d, (eta_pcr * pcr + eta_antigen * antigen + kappa) * i_u)
    recovery = Flow(i_u, r, gamma * i_u)
    discharge = Flow(i_d, r, gamma * i_d)

    cap = Always(i_u + i_d <= i_max)
    spending = Minimize(integral(pcr + antigen_cost * antigen))
