"""The cost of adaptive testing against the rate of serology."""

from epiarc.drawing.style import BLACK, BLUE, ORANGE, new_figure
from epiarc.problems import Campus

from .parts import DAYS, Claim, Effort, Plate, Section

_YEAR = 365


def section(effort: Effort) -> Section:
    rates = [k / 56 for k in ((0, 4, 8) if effort.quick else (0, 1, 2, 3, 4, 6, 8))]
    by_rate = []
    for rate in rates:
        ensemble = effort.ensemble(Campus(theta_b=rate), 1000)
        by_rate.append((ensemble.costs(_YEAR), ensemble.costs(DAYS)))
    by_period = list(zip(*by_rate, strict=True))
    year, whole = ([costs.saving or 0.0 for costs in column] for column in by_period)
    claims = [
        Claim(
            "Every adaptive policy is much cheaper than constant testing.",
            f"The least saving is {min(year):.0%} over {_YEAR} days, and {min(whole):.0%} over {DAYS}",
            min(year + whole) > 0.25,
        ),
        Claim(
            "The saving is up to 60%.",
            f"Up to {max(whole):.0%} over {DAYS} days, and up to {max(year):.0%} over {_YEAR}",
            abs(max(whole) - 0.6) < 0.05,
            f"The paper gives no period, and constant testing never ends. Its figure fits a period of "
            f"{DAYS} days.",
        ),
    ]
    with new_figure(9.5, 4) as figure:
        for axes, column in zip(figure.subplots(1, 2, sharey=True), by_period, strict=True):
            shares = {
                key: [getattr(costs, key) / costs.constant for costs in column]
                for key in ("total", "low", "high", "molecular", "serology")
            }
            axes.fill_between(rates, shares["low"], shares["high"], color=BLUE, alpha=0.22, linewidth=0)
            axes.plot(rates, shares["total"], "o-", color=BLUE, label="total, and 95% of runs")
            axes.plot(rates, shares["molecular"], "s--", color=ORANGE, label="molecular tests")
            axes.plot(rates, shares["serology"], "^:", color=BLACK, label="serology")
            axes.set(
                title=f"Over {column[0].period} days", xlabel=r"serology rate $\theta_B$ (per person per day)"
            )
        figure.axes[0].set(ylabel="cost, relative to constant testing", ylim=(-0.02, 0.7))
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    caption = (
        f"The cost of the receding-horizon policy against the cheapest constant rate without serology, from "
        f"{ensemble.runs:,} epidemics at each point."
    )
    return Section("Savings", claims, [Plate("cost_against_theta_b", figure, caption)])
