"""Random epidemics under the filter and the receding-horizon policy."""

from dataclasses import dataclass

import numpy as np

from epiarc import Solution
from epiarc.arrays import Array
from epiarc.policies import Observation
from epiarc.problems import Campus
from epiarc.simulation import Ensemble

from ..analytic.solver import solve_analytic
from .loop_figures import four_panels
from .parts import POPULATION, Claim, Effort, Plate, Section

# The days on which the deterministic optimum is well within its stay on the cap.
_PLATEAU = slice(80, 251)
_HORIZON, _DAYS = 3, 450


@dataclass(frozen=True)
class PrintedRule:
    """The paper's closed form for the receding-horizon rate, as printed or `corrected`, from day `start`."""

    problem: Campus
    start: float
    corrected: bool

    def __call__(self, seen: Observation) -> Array:
        p, s, i_u = self.problem, seen.estimate["s"], seen.estimate["i_u"]
        incidence = p.gamma * p.i_max
        later = s - _HORIZON / 2 * (incidence + p.beta * s * i_u)
        removal = (incidence / later - p.beta * (s + i_u - later)) / np.log(later / s)
        rate = (removal - p.gamma - p.kappa - p.theta_b * p.eta_bi) / p.eta if self.corrected else removal
        return np.asarray(np.clip(rate, 0, p.theta_max) * (seen.day >= self.start))


def section(effort: Effort) -> Section:
    problem = Campus()
    optimum, ensemble = solve_analytic(problem), effort.ensemble(problem, 500, days=_DAYS)
    level, spread = _plateau(ensemble)
    cap = POPULATION * problem.i_max
    days = np.arange(_DAYS + 1.0)[_PLATEAU]
    rates, planned = ensemble.band("theta")["mean"].to_numpy()[_PLATEAU], optimum.sample("theta", days + 0.5)
    gap = abs(rates.mean() / planned.mean() - 1)
    claims = [
        Claim(
            "The true state lies within the filter's confidence bounds.",
            f"Its 95% intervals cover I_u on {ensemble.coverage:.1%} of days",
            0.92 < (ensemble.coverage or 0) < 0.98,
        ),
        Claim(
            "The policy keeps infections around the cap.",
            f"Over days 80 to 250 they average {level:,.0f} for a cap of {cap:,.0f}, with a standard "
            f"deviation of {spread:.0f}",
            abs(level / cap - 1) < 0.03,
            f"Around is not under: {ensemble.held:.0%} of runs never pass the cap, and the median peak is "
            f'{ensemble.peak_median:,.0f}. The policy "safe" keeps under it in most runs, at a price.',
        ),
        Claim(
            "The mean rate follows the deterministic optimum.",
            f"Over days 80 to 250 the means differ by {gap:.1%}. In all, {ensemble.tests_per_person:.2f} "
            "tests a "
            f"person against {optimum.cost:.2f}.",
            gap < 0.05 and abs(ensemble.tests_per_person / optimum.cost - 1) < 0.05,
        ),
        *_fluctuations(effort, problem, spread),
        *_printed_rule(effort, problem, optimum),
    ]
    caption = (
        f"{ensemble.runs} exact stochastic epidemics among {POPULATION:,} people, with serology each "
        "fortnight. A and B "
        "show means with bands for 95% of runs, and A five single runs. C and D show one run, with the "
        "filter's "
        "estimates and 95% intervals."
    )
    return Section("The closed loop", claims, [Plate("closed_loop", four_panels(problem, ensemble), caption)])


def _plateau(ensemble: Ensemble) -> tuple[float, float]:
    """The mean of infections, and their standard deviation between runs."""
    infected = np.array([ensemble.run(k)["cap"].to_numpy()[_PLATEAU] for k in range(min(ensemble.runs, 200))])
    return float(infected.mean()), float(np.sqrt(infected.var(axis=0, ddof=1).mean()))


def _fluctuations(effort: Effort, problem: Campus, spread: float) -> list[Claim]:
    _, larger = _plateau(effort.ensemble(problem, 200, days=260, population=4 * POPULATION))
    _, diffusion = _plateau(effort.ensemble(problem, 200, days=260, method="langevin"))
    return [
        Claim(
            "Fluctuations about the cap grow as √N.",
            f"Four times the people give {larger / spread:.2f} times the standard deviation",
            1.6 < larger / spread < 2.4,
        ),
        Claim(
            "The Langevin equation describes the Markov chain for large N.",
            f"Its standard deviation is {diffusion:.0f} people, against {spread:.0f}",
            abs(diffusion / spread - 1) < 0.2,
        ),
    ]


def _printed_rule(effort: Effort, problem: Campus, optimum: Solution) -> list[Claim]:
    t_a = optimum.milestones["t_A"]
    printed, corrected, early = (
        effort.ensemble(problem, 200, PrintedRule(problem, start, mended))
        for start, mended in ((t_a, False), (t_a, True), (0.0, True))
    )
    low, right = (one.band("cap")["mean"].to_numpy()[_PLATEAU].mean() for one in (printed, corrected))
    extra = early.tests_per_person / corrected.tests_per_person - 1
    return [
        Claim(
            "The printed formula for θ_rh is the testing rate that reaches the cap in three days.",
            f"As printed, infections settle at {low:,.0f} for {printed.tests_per_person:.1f} tests a person; "
            f"corrected, at {right:,.0f} for {corrected.tests_per_person:.1f}",
            abs(low / (POPULATION * problem.i_max) - 1) < 0.03,
            "The formula gives the whole rate of removal. Subtract γ + κ + θ_B η_BI, then divide by η.",
        ),
        Claim(
            "Starting the policy on day 0 rather than at t_A costs little.",
            f"The cost changes by {extra:+.1%}, and the 95th percentile of the peak from "
            f"{corrected.peak_p95:,.0f} "
            f"to {early.peak_p95:,.0f}",
            abs(extra) < 0.1,
            "We take little to mean under 10%.",
        ),
    ]
