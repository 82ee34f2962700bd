"""The three figures of the extended problem."""

import numpy as np
from matplotlib.figure import Figure

from epiarc import Solution
from epiarc.drawing.style import BLACK, BLUE, GREEN, GREY, ORANGE, VERMILION, new_figure
from epiarc.problems import Extended

from ..analytic.solver import FivePhases
from ..overlay import sample_times
from .parts import ABOVE, DAY, RATE, SHARE

HOLDING_RATE = (Extended.beta * (Extended.s - Extended.i_u) - Extended.gamma - Extended.kappa) / Extended.eta
_LAW = r"$(\beta(s-i_u)-\gamma-\kappa)/\eta$"


def optimum(problem: Extended, solution: Solution) -> Figure:
    days = sample_times(solution)
    with new_figure(8, 6) as figure:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 2))
        top.plot(days, solution.sample("s", days), "-", color=GREEN, label="susceptible $s$")
        top.set(ylabel=SHARE, ylim=(0, 1.02))
        inset = top.inset_axes((0.64, 0.56, 0.34, 0.41))
        near = np.linspace(70, 97, 300)
        for axes, times in ((top, days), (inset, near)):
            axes.plot(times, solution.sample("cap", times), "-", color=BLUE, label="infected $i_u+i_d$")
            axes.axhline(problem.i_max, color=BLACK, linestyle="--", linewidth=1, label=r"cap $i_{\max}$")
        inset.set(xlim=(near[0], near[-1]), ylim=(0.0965, 0.1012))
        inset.tick_params(labelsize=8)
        for name in ("t_C", "t_E"):
            if name in solution.milestones:
                point = solution.milestones[name], problem.i_max
                inset.plot(*point, "o", color=BLACK, markersize=3)
                inset.annotate(f"${name}$", point, (0, 4), textcoords="offset points", ha="center")
        bottom.plot(
            days, solution.sample(HOLDING_RATE, days), "-", color=ORANGE, linewidth=6, alpha=0.6, label=_LAW
        )
        bottom.plot(
            days, solution.sample("theta", days), "-", color=VERMILION, label=r"optimal rate $\theta$"
        )
        bottom.axhline(problem.theta_max, color=GREY, linestyle=":", label=r"capacity $\theta_{\max}$")
        bottom.set(xlabel=DAY, ylabel=RATE, xlim=(0, 140))
        top.legend(**ABOVE)
        bottom.legend(**ABOVE)
    return figure


def structure(problem: Extended, solution: Solution) -> Figure:
    days, named = sample_times(solution), solution.milestones
    with new_figure(8, 5) as figure:
        top, bottom = figure.subplots(2, sharex=True)
        top.plot(days, solution.sample("cap", days), "-", color=BLUE)
        top.axhline(problem.i_max, color=BLACK, linestyle="--", linewidth=1)
        top.text(1, problem.i_max * 1.02, r"cap $i_{\max}$", va="bottom")
        top.set(ylabel="infected $i_u+i_d$ (share)", ylim=(0, 1.2 * problem.i_max))
        bottom.plot(days, solution.sample("theta", days), "-", color=VERMILION)
        bottom.set(xlabel=DAY, ylabel=RATE, xlim=(0, 115))
        for name, time in named.items():
            for axes in (top, bottom):
                axes.axvline(time, color=GREY, linestyle=":", linewidth=1)
            side = {"t_C": "right", "t_D": "left"}.get(name, "center")
            top.text(time, 1.02, f"${name}$", transform=top.get_xaxis_transform(), ha=side, size=11)
        height = 0.8 * problem.theta_max
        bottom.annotate("", (named["t_B"], height), (named["t_C"], height), arrowprops={"arrowstyle": "<->"})
        stay = rf"$\tau_3$ = {named['t_C'] - named['t_B']:.2f} days"
        bottom.text((named["t_B"] + named["t_C"]) / 2, 1.03 * height, stay, ha="center", va="bottom")
    return figure


def cost_curve(family: FivePhases, constant_rate: float, period: float) -> Figure:
    def relative(stay: float) -> float:
        return family.cost(stay) / (constant_rate * period)

    close = np.linspace(1.6 * family.best - 0.6 * family.longest, family.longest, 40)
    wide = np.r_[np.linspace(0, close[0], 90), close]
    with new_figure(8, 4.4) as figure:
        axes = figure.subplots()
        inset = axes.inset_axes((0.6, 0.45, 0.38, 0.5))
        for panel, stays in ((axes, wide), (inset, close)):
            panel.plot(stays, list(map(relative, stays)), "-", color=VERMILION, label="five phases")
            panel.axhline(
                relative(family.longest), color=BLACK, linestyle="--", linewidth=1, label="no last pulse"
            )
            panel.plot(family.best, relative(family.best), "o", color=BLUE, label="optimum")
        inset.tick_params(labelsize=8)
        axes.set(xlabel=r"stay on the cap $\tau_3$ (days)", ylabel="cost, relative to constant testing")
        axes.legend(**ABOVE)
    return figure
