"""Two-strain tuberculosis, from Betts as quoted in opty's examples. Time is in years, states in people."""

from epiarc import Compartment, Control, Flow, Minimize, Parameter, Problem, integral


class Tuberculosis(Problem):
    """Best mix of finding cases and completing their treatment against drug-resistant tuberculosis."""

    people = Parameter(30000, "size of the population", lower=1)
    mu = Parameter(0.0143, "birth and death rate, per year", lower=0)
    beta_1 = Parameter(13, "transmission rate of the ordinary strain, per year", lower=0)
    beta_2 = Parameter(0.029, "transmission rate of the resistant strain, per year", lower=0)
    finding_cost = Parameter(25, "weight of the squared effort to find cases", lower=0)
    holding_cost = Parameter(250, "weight of the squared effort to complete treatment", lower=0)
    horizon = 5

    s = Compartment(people * 76 / 120, "susceptible")
    r = Compartment(people / 120, "treated")
    l_1 = Compartment(people * 36 / 120, "latent, ordinary strain")
    i_1 = Compartment(people * 4 / 120, "infectious, ordinary strain")
    l_2 = Compartment(people * 2 / 120, "latent, resistant strain")
    i_2 = Compartment(people / 120, "infectious, resistant strain")
    u_1 = Control("share of latent cases found", lower=0.05, upper=0.95)
    u_2 = Control("share of treatment failures prevented", lower=0.05, upper=0.95)

    force_1 = beta_1 * i_1 / people
    force_2 = beta_2 * i_2 / people

    birth = Flow(None, s, mu * people)
    infection = Flow(s, l_1, force_1 * s)
    reinfection = Flow(r, l_1, force_1 * r)
    resistant_infection = Flow(s, l_2, force_2 * s)
    resistant_reinfection = Flow(r, l_2, force_2 * r)
    superinfection = Flow(l_1, l_2, force_2 * l_1)
    onset_1 = Flow(l_1, i_1, 0.5 * l_1)
    onset_2 = Flow(l_2, i_2, l_2)
    finding = Flow(l_1, r, 2 * u_1 * l_1)
    cure = Flow(i_1, r, (1 - 0.5 * (1 - u_2)) * i_1)
    relapse = Flow(i_1, l_1, 0.4 * (1 - u_2) * i_1)
    resistance = Flow(i_1, l_2, 0.1 * (1 - u_2) * i_1)
    death_s = Flow(s, None, mu * s)
    death_r = Flow(r, None, mu * r)
    death_l_1 = Flow(l_1, None, mu * l_1)
    death_i_1 = Flow(i_1, None, mu * i_1)
    death_l_2 = Flow(l_2, None, mu * l_2)
    death_i_2 = Flow(i_2, None, mu * i_2)

    burden = Minimize(integral(l_2 + i_2 + finding_cost * u_1**2 + holding_cost * u_2**2))
