"""The closed loop when beta varies and is unknown."""

import math

import numpy as np

from epiarc import sin, t
from epiarc.drawing.style import BLUE, GREEN, VERMILION, new_figure
from epiarc.problems import Campus
from epiarc.simulation import Ensemble

from .loop_figures import one_run
from .parts import ABOVE, DAY, POPULATION, Claim, Effort, Plate, Section

_DAYS = 365
# After the first overshoot, and before the season ends the wave.
_ACTIVE = slice(60, 181)


def section(effort: Effort) -> Section:
    problem = Campus(beta=0.3 + 0.1 * sin(2 * math.pi / 365 * t))
    window, filtered = (
        effort.ensemble(problem, 200, days=_DAYS, unknown="beta", estimator=estimator)
        for estimator in ("window", "filter")
    )
    cap, level = POPULATION * problem.i_max, window.band("cap")["mean"].to_numpy()[_ACTIVE].mean()
    error, better = _error(window), _error(filtered)
    claims = [
        Claim(
            "A fit to the last 7 days estimates β(t) accurately while the epidemic is active.",
            f"Over days 60 to 180 the mean error is {error:.1%} of β. We take accurate to mean under 10%.",
            error < 0.1,
            "Seven days of counts are few, so the fit is noisy. With β as a state of the filter the error "
            f"is {better:.1%}.",
        ),
        Claim(
            "With that estimate the policy stabilises infections at the cap.",
            f"Over days 60 to 180 they average {level:,.0f} for a cap of {cap:,.0f}",
            abs(level / cap - 1) < 0.1,
            f"The median peak is {window.peak_median:,.0f}. The policy waits for the t_A of β = 0.3, while "
            "β is rising.",
        ),
    ]
    with new_figure(8.5, 5.6) as figure:
        top, bottom = figure.subplots(2, sharex=True)
        one_run(top, window, cap)
        top.set(ylim=(0, None))
        run = window.run(0)
        bottom.plot(run["beta_estimate"], "-", color=BLUE, linewidth=0.9, label="fit to 7 days")
        bottom.plot(
            filtered.run(0)["beta_estimate"], "-.", color=GREEN, linewidth=1.2, label="state of the filter"
        )
        bottom.plot(run["beta"], "--", color=VERMILION, linewidth=2, label="true")
        bottom.set(xlabel=DAY, ylabel=r"transmission rate $\beta$ (per day)", xlim=(0, _DAYS), ylim=(0, None))
        top.legend(**ABOVE)
        bottom.legend(**ABOVE)
    caption = (
        "One epidemic with a seasonal β that the policy does not know. The filter's estimate, from another "
        "run, is our addition. Once few are infected, the counts say little about β."
    )
    return Section("A varying transmission rate", claims, [Plate("varying_beta", figure, caption)])


def _error(ensemble: Ensemble) -> float:
    runs = (ensemble.run(k).iloc[_ACTIVE] for k in range(ensemble.runs))
    return float(np.mean([(run["beta_estimate"] / run["beta"] - 1).abs().mean() for run in runs]))
