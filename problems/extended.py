"""The second problem of Acemoglu et al.: a cap on all infections, and limited testing."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from epiarc import Always, Compartment, Control, Flow, Minimize, Parameter, Problem, integral

if TYPE_CHECKING:
    from epiarc.modelling.arc import Arc


class Extended(Problem):
    """Fewest tests that keep all infections under a cap, with symptoms, serology and a testing capacity."""

    beta = Parameter(0.3, "transmission rate, per day", lower=0)
    gamma = Parameter(1 / 14, "recovery rate, per day", lower=0)
    eta = Parameter(0.9, "sensitivity of a molecular test", lower=0, upper=1)
    kappa = Parameter(0.04, "rate of detection by symptoms, per day", lower=0)
    theta_max = Parameter(2 / 7, "most molecular tests per person per day", lower=0)
    theta_b = Parameter(0, "serology tests per person per day", lower=0)
    eta_bi = Parameter(0.6, "sensitivity of serology to a current infection", lower=0, upper=1)
    eta_br = Parameter(0.8, "sensitivity of serology to a past infection", lower=0, upper=1)
    serology_cost = Parameter(0.4, "cost of a serology test, in molecular tests", lower=0)
    i_max = Parameter(0.02, "cap, as a share of the population", lower=0, upper=1)
    i_0 = Parameter(0.001, "share infected at the start", lower=0, upper=1)

    s = Compartment(1 - i_0, "susceptible")
    i_u = Compartment(i_0, "infected, undetected")
    i_d = Compartment(0, "infected, detected and isolated", observed=True)
    r_u = Compartment(0, "recovered, undetected")
    r_d = Compartment(0, "recovered, detected", observed=True)
    theta = Control("molecular tests per person per day", lower=0, upper=theta_max)

    infection = Flow(s, i_u, beta * s * i_u)
    detection = Flow(i_u, i_d, (eta * theta + kappa + theta_b * eta_bi) * i_u)
    recovery = Flow(i_u, r_u, gamma * i_u)
    discharge = Flow(i_d, r_d, gamma * i_d)
    serology = Flow(r_u, r_d, theta_b * eta_br * r_u)

    serology_tests = theta_b

    cap = Always(i_u + i_d <= i_max)
    tests = Minimize(integral(theta))

    def milestones(self, arcs: Sequence["Arc"], touch_times: Sequence[float]) -> dict[str, float]:
        """The paper's t_A to t_E, if the policy has its five phases."""
        kinds = [arc.controls.get("theta") for arc in arcs]
        if kinds != ["lower", "upper", "boundary", "upper", "lower"] or len(touch_times) != 1:
            return {}
        times = [*(arc.start for arc in arcs[1:]), *touch_times]
        return dict(zip(("t_A", "t_B", "t_C", "t_D", "t_E"), times, strict=True))
