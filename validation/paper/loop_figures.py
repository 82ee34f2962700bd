"""Figures of random epidemics in the closed loop."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from epiarc.drawing.style import BLACK, BLUE, GREEN, GREY, ORANGE, new_figure
from epiarc.problems import Campus
from epiarc.simulation import Ensemble

from .parts import DAY, RATE

_SERIES = (("cap", ORANGE, "all infected $I$"), ("i_u", BLUE, "undetected $I_u$"))


def four_panels(problem: Campus, ensemble: Ensemble) -> Figure:
    days, cap = np.arange(ensemble.days + 1), ensemble.population * problem.i_max
    with new_figure(10, 7) as figure:
        (a, b), (c, d) = figure.subplots(2, 2)
        for name, colour, label in _SERIES:
            for number in range(5):
                a.plot(days, ensemble.run(number)[name], "-", color=colour, linewidth=0.4, alpha=0.7)
            _band(a, ensemble, name, colour, label)
        a.axhline(cap, color=BLACK, linestyle=":", linewidth=1.2, label=r"cap $I_{\max}$")
        a.set(title="A  Infections", ylabel="people", ylim=(0, 1.9 * cap))

        _band(b, ensemble, "theta", GREEN, r"rate $\theta$")
        s, i_u = (ensemble.band(name)["mean"] / ensemble.population for name in ("s", "i_u"))
        removal = problem.gamma + problem.kappa + problem.theta_b * problem.eta_bi
        law = (problem.beta * (s - i_u) - removal) / problem.eta
        b.plot(days, law.where(law >= 0), ":", color=BLACK, label="rate that holds the cap")
        b.axhline(problem.theta_max, color=GREY, linestyle="--", linewidth=1.2, label="capacity")
        b.set(title="B  Testing", ylabel=RATE, ylim=(0, 1.25 * problem.theta_max))

        one_run(c, ensemble, cap)
        c.set(title="C  One run and its estimates", ylim=(0, 1.9 * cap))
        one_run(d, ensemble, cap)
        d.set(title="D  Its first weeks", ylim=(0, 1.9 * cap))
        for axes in (a, b, c, d):
            axes.set(xlabel=DAY, xlim=(0, 45 if axes is d else ensemble.days))
            axes.legend(
                loc="upper right", ncols=2 if axes in (c, d) else 3, columnspacing=1, handlelength=1.6
            )
    return figure


def one_run(axes: Any, ensemble: Ensemble, cap: float) -> None:
    run = ensemble.run(0)
    for name, colour, label in _SERIES:
        # The detected are counted exactly, so all the doubt about I is that about I_u.
        known = run["i_d"] if name == "cap" else 0
        low, estimate, high = (run[f"i_u_{key}"] + known for key in ("low", "estimate", "high"))
        axes.fill_between(run.index, low, high, color=colour, alpha=0.25, linewidth=0)
        axes.plot(run[name], "-", color=colour, linewidth=1.4, label=label)
        axes.plot(estimate, "--", color=BLACK, linewidth=0.7, label="estimate" if name == "i_u" else None)
    axes.axhline(cap, color=BLACK, linestyle=":", linewidth=1.2, label=r"cap $I_{\max}$")
    axes.set_ylabel("people")


def _band(axes: Any, ensemble: Ensemble, name: str, colour: str, label: str) -> None:
    band = ensemble.band(name)
    axes.fill_between(band.index, band["low"], band["high"], color=colour, alpha=0.22, linewidth=0)
    axes.plot(band["mean"], "-", color=colour, linewidth=2.2, label=label)
