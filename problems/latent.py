"""An SEIR model, in which tests miss the latent stage."""

from epiarc import Compartment, Control, Flow, Parameter

from .reduced import Reduced


class Latent(Reduced):
    """Fewest tests that keep undetected infectious cases under a cap, when tests miss a latent stage."""

    sigma = Parameter(1 / 4, "rate at which the latent become infectious, per day", lower=0)
    theta_max = Parameter(2 / 7, "most molecular tests per person per day", lower=0)

    e = Compartment(0, "latent: infected, but neither infectious nor detectable")
    theta = Control("molecular tests per person per day", lower=0, upper=theta_max)

    infection = Flow(Reduced.s, e, Reduced.beta * Reduced.s * Reduced.i_u)
    onset = Flow(e, Reduced.i_u, sigma * e)
