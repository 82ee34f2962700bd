"""The reduced problem: Theorems 1 and 2, and the dominance on which their proof rests."""

import numpy as np
from matplotlib.figure import Figure

from epiarc import Solution, check_policy, exp, solve, t
from epiarc.drawing.style import BLACK, BLUE, GREEN, GREY, ORANGE, VERMILION, new_figure
from epiarc.problems import Reduced

from ..analytic.solver import solve_analytic
from ..overlay import sample_times
from .parts import ABOVE, DAY, RATE, SHARE, Claim, Effort, Plate, Section


def section(effort: Effort) -> Section:
    problem = Reduced(i_max=0.1, eta=1)
    optimum = solve(problem)
    start, herd = optimum.switching_times
    at_herd = float(optimum.sample("i_u", herd))
    dominance, picture = _dominance(problem, optimum)
    claims = [
        _theorem("Theorem 1: wait for the cap, test at (βs − γ)/η, and stop at herd immunity.", optimum),
        _theorem(
            "Theorem 2: the same holds for a β(t) that never rises.", solve(Reduced(beta=0.3 * exp(-t / 200)))
        ),
        Claim(
            "Undetected infections are on the cap when herd immunity is reached.",
            f"i_u = {at_herd:.8f} on day {herd:.3f}, with a cap of {problem.i_max}",
            abs(at_herd / problem.i_max - 1) < 1e-6,
        ),
        dominance,
    ]
    plates = [
        Plate(
            "reduced_optimum",
            _optimum(problem, optimum),
            "The optimum of the reduced problem, for a cap of 10% and η = 1. Testing runs from day "
            f"{start:.2f} "
            f"to day {herd:.2f}.",
        ),
        Plate(
            "dominance",
            picture,
            "Until the optimum reaches herd immunity, any other policy that keeps the cap has no more "
            "undetected infections and no fewer susceptibles. The other policy here holds infections at "
            "60% of the cap.",
        ),
    ]
    return Section("A cap on undetected infections", claims, plates)


def _theorem(statement: str, numerical: Solution) -> Claim:
    """The numerical solver is told nothing of the theorem, so agreement tests it."""
    analytic = solve_analytic(numerical.problem)
    kinds = [arc.controls["theta"] for arc in numerical.arcs]
    days = np.arange(0.5, 300)
    gap = np.abs(numerical.sample("theta", days) - analytic.sample("theta", days)).max()
    return Claim(
        statement,
        f"The numerical optimum has the arcs {', '.join(kinds)}, and costs {numerical.cost:.8f} against the "
        f"theorem's {analytic.cost:.8f}. The rates differ by at most {gap:.0e}.",
        kinds == ["lower", "boundary", "lower"]
        and abs(numerical.cost / analytic.cost - 1) < 1e-7
        and gap < 1e-5,
    )


def _optimum(problem: Reduced, optimum: Solution) -> Figure:
    days = sample_times(optimum)
    with new_figure(8, 5.4) as figure:
        top, bottom = figure.subplots(2, sharex=True)
        top.plot(days, optimum.sample("s", days), "-", color=GREEN, label="susceptible $s$")
        top.plot(days, optimum.sample("i_u", days), "-", color=BLUE, label="undetected $i_u$")
        top.axhline(problem.i_max, color=BLACK, linestyle="--", linewidth=1, label=r"cap $i_{\max}$")
        top.axhline(
            problem.gamma / problem.beta, color=GREY, linestyle=":", label=r"herd immunity $\gamma/\beta$"
        )
        top.set(ylabel=SHARE, ylim=(0, 1.02))
        law = (problem.beta * optimum.sample("s", days) - problem.gamma) / problem.eta
        bottom.plot(days, law, "-", color=ORANGE, linewidth=6, alpha=0.6, label=r"$(\beta s-\gamma)/\eta$")
        bottom.plot(days, optimum.sample("theta", days), "-", color=VERMILION, label=r"optimal rate $\theta$")
        bottom.set(xlabel=DAY, ylabel=RATE, xlim=(0, 120))
        top.legend(**ABOVE)
        bottom.legend(**ABOVE)
    return figure


def _dominance(problem: Reduced, optimum: Solution) -> tuple[Claim, Figure]:
    herd, law = optimum.switching_times[-1], (Reduced.beta * Reduced.s - Reduced.gamma) / Reduced.eta
    rivals = []
    for share in (0.3, 0.6, 0.9):
        start, end = solve_analytic(problem.replace(i_max=share * problem.i_max)).switching_times
        rivals.append(check_policy(problem, [(0, 0.0), (start, law), (end, 0.0)]))
    rivals += [check_policy(problem, [(0, rate), (150, 0.0)]) for rate in (0.11, 0.12)]
    before = np.linspace(0, herd, 400)
    lead = max(
        max(
            (rival.sample("i_u", before) - optimum.sample("i_u", before)).max(),
            (optimum.sample("s", before) - rival.sample("s", before)).max(),
        )
        for rival in rivals
    )
    claim = Claim(
        "Until herd immunity, no feasible policy has a higher i_u or a lower s than the optimum.",
        f"Of {len(rivals)} other feasible policies, none is ahead by more than {lead:.0e}. The cheapest "
        "costs "
        f"{min(rival.cost for rival in rivals):.3f}, against {optimum.cost:.3f}.",
        lead < 1e-8 and all(rival.feasible and rival.cost > optimum.cost for rival in rivals),
    )
    days = np.linspace(0, 140, 600)
    with new_figure(9, 3.4) as figure:
        levels = (problem.i_max, "cap"), (problem.gamma / problem.beta, "herd immunity")
        panels = zip(figure.subplots(1, 2), ("i_u", "s"), ("undetected", "susceptible"), levels, strict=True)
        for axes, name, words, (level, label) in panels:
            axes.plot(days, optimum.sample(name, days), "-", color=BLUE, label="optimum")
            axes.plot(days, rivals[1].sample(name, days), "-.", color=VERMILION, label="another policy")
            axes.axhline(level, color=BLACK, linestyle="--", linewidth=1, label=label)
            axes.set(xlabel=DAY, ylabel=f"{words} ${name}$ (share)", xlim=(0, days[-1]), ylim=(0, None))
            axes.legend(**ABOVE)
    return claim, figure
