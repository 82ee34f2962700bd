"""The extended problem: its five phases, the cost against tau_3, and the constant policy."""

import numpy as np
from matplotlib.figure import Figure

from epiarc import InfeasibleError, Solution, check_policy
from epiarc.problems import Campus, Extended

from ..analytic.solver import FivePhases, cheapest_constant_rate, solve_analytic
from ..comparison import compare
from . import five_phase_figures as figures
from .parts import POPULATION, Claim, Effort, Plate, Section


def section(effort: Effort) -> Section:
    problem = Extended(i_max=0.1, eta=1)
    comparison = compare(problem)
    # The paper found this optimum with GEKKO.
    optimum = comparison.solutions.get("gekko") or solve_analytic(problem)
    exact, family = solve_analytic(problem), FivePhases(problem)
    gain = 1 - family.cost(family.best) / family.cost(family.longest)
    times = ", ".join(f"{name} = {time:.5f}" for name, time in exact.milestones.items())
    claims = [
        Claim(
            "The optimum has five phases: none, capacity, holding the cap, capacity, none.",
            f"{optimum.solver} finds {', '.join(arc.controls['theta'] for arc in optimum.arcs)}",
            bool(optimum.milestones),
        ),
        Claim(
            "The switching times can be computed analytically.",
            f"{times}; cost {exact.cost:.8f}. GEKKO and CasADi "
            f"{'agree' if comparison.agree else 'DISAGREE'}.",
            comparison.agree,
        ),
        *_shape(problem, optimum),
        Claim(
            "The benefit of the last pulse is marginal.",
            f"It lasts {exact.milestones['t_D'] - exact.milestones['t_C']:.2f} days and saves {gain:.2%}",
            0 < gain < 0.01,
        ),
        _generality(),
        *_constant_policy(),
    ]
    plates: list[tuple[str, Figure, str]] = [
        (
            "extended_optimum",
            figures.optimum(problem, optimum),
            "The optimum of the extended problem from GEKKO, for a cap of 10% and η = 1. The inset shows the "
            "dip after the last pulse, and the touch that follows.",
        ),
        ("five_phases", figures.structure(problem, exact), "The five phases, from the analytic solution."),
        (
            "cost_against_tau_3",
            figures.cost_curve(family, cheapest_constant_rate(problem), 365),
            "The cost of the five-phase policy against its stay on the cap, as a share of the cheapest "
            "constant "
            "policy's over 365 days. After a shorter stay than those shown, no last pulse can end the "
            "epidemic.",
        ),
    ]
    return Section("A cap on all infections", claims, [Plate(*plate) for plate in plates])


def _shape(problem: Extended, optimum: Solution) -> list[Claim]:
    named = optimum.milestones
    if not named:
        return []
    days = np.linspace(named["t_B"], named["t_C"], 50)[1:-1]
    gap = np.abs(optimum.sample("theta", days) - optimum.sample(figures.HOLDING_RATE, days)).max()
    meetings = [named["t_B"], named["t_E"]]
    height = np.abs(optimum.sample("cap", meetings) / problem.i_max - 1).max()
    slope = np.abs(optimum.sample("infection", meetings) / (problem.gamma * problem.i_max) - 1).max()
    return [
        Claim(
            "On the cap the rate is (β(s − i_u) − γ − κ)/η.",
            f"The largest difference is {gap:.0e}",
            gap < 1e-5,
        ),
        Claim(
            "Infections meet the cap with zero slope at t_B and at t_E.",
            f"They are within {height:.0e} of the cap, and inflow is within {slope:.0e} of outflow, "
            "relatively",
            max(height, slope) < 1e-4,
        ),
    ]


def _generality() -> Claim:
    problem = Extended(i_max=0.25, eta=1)
    family, pulse = FivePhases(problem), solve_analytic(problem)
    five = family.cost(family.best)
    measured = f"At a cap of 25% one pulse costs {pulse.cost:.6f}, and the best five phases {five:.6f}."
    try:
        solve_analytic(Extended(beta=0.4))
    except InfeasibleError as error:
        measured += (
            f" At β = 0.4 no policy keeps a 2% cap, unless θ_max rises to {error.remedies['theta_max']:.5f}."
        )
    return Claim(
        "The analysis of five phases carries over to any parameters.",
        measured,
        five <= pulse.cost * (1 + 1e-9),
        "The paper optimises within the class of five phases. Under a high cap the optimum lies outside "
        "it: the "
        "epidemic is so near herd immunity that one earlier pulse is cheaper.",
    )


def _constant_policy() -> list[Claim]:
    problem = Extended()
    rate, printed = cheapest_constant_rate(problem), cheapest_constant_rate(problem.replace(kappa=0))
    threshold = (problem.beta - problem.gamma - problem.kappa) / problem.eta
    days = np.arange(0, 3000, 0.25)
    constant, adaptive = check_policy(problem, rate), solve_analytic(problem)
    peak = check_policy(problem, printed).sample("cap", days).max()
    left, herd = float(constant.sample("s", days[-1])), (problem.gamma + problem.kappa) / problem.beta
    fast, slow = (days[run.sample("cap", days) * POPULATION >= 1][-1] for run in (constant, adaptive))
    with_serology = cheapest_constant_rate(Campus())
    return [
        Claim(
            "A constant rate below that for R₀ = 1 is enough to keep the cap.",
            f"{rate:.6f} a day ({with_serology:.6f} with serology each fortnight), against {threshold:.6f}",
            rate < threshold,
        ),
        Claim(
            "The printed relations for the constant rate give the cheapest one.",
            f"They give {printed:.6f} a day, under which infections peak at {peak:.2%}, not at the cap of 2%",
            abs(printed / rate - 1) < 1e-6,
            "They leave out κ. Detection runs at κ + ηθ, so the cheapest rate is lower by κ/η.",
        ),
        Claim(
            "Constant testing ends the epidemic sooner, but short of herd immunity.",
            f"Under one case in {POPULATION:,} from day {fast:.0f}, against day {slow:.0f} for the optimum. "
            f"{left:.1%} stay susceptible; herd immunity needs {herd:.1%}.",
            fast < slow and left > herd,
        ),
    ]
