"""The figure of a piece of advice."""

from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .style import BLACK, BLUE, GREEN, GREY, VERMILION, new_figure

if TYPE_CHECKING:
    from ..advising.advice import Advice

_DAYS_SHOWN = 183


def plot_advice(advice: "Advice", outlook: pd.DataFrame) -> Figure:
    """Four panels over the last half year. `outlook` has the daily forecast."""
    past = advice.history.iloc[-_DAYS_SHOWN:]
    with new_figure(8.5, 9.5) as figure:
        positives, infections, reproduction, tests = figure.subplots(
            4, sharex=True, height_ratios=[3, 3, 2, 2]
        )
        positives.plot(past["positives"], ".", color=GREY, markersize=4, label="reported")
        positives.plot(
            past["positives"].rolling(7, center=True, min_periods=4).mean(), color=BLACK, label="7-day mean"
        )
        _band(
            positives, outlook["median"], outlook["low"], outlook["high"], VERMILION, "forecast, 90% interval"
        )
        _finish(positives, "Positives a day", 1.6 * max(past["positives"].max(), outlook["median"].max()))

        _band(infections, *_estimate(past, "undetected"), BLUE, "undetected, 95% interval")
        if (past["capped"] - past["undetected"]).abs().max() > 0.01 * past["undetected"].max():
            infections.plot(past["capped"], color=GREEN, label="all that count toward the cap")
        # A cap far above would flatten everything else.
        if past["cap"].min() < 5 * past["capped"].max():
            infections.plot(past["cap"], "--", color=BLACK, linewidth=1.2, label="cap")
        _finish(infections, "People infected", max(5 * past["capped"].max(), 1))

        _band(reproduction, *_estimate(past, "reproduction_number"), BLUE, None)
        reproduction.axhline(1, color=BLACK, linestyle="--", linewidth=1.2)
        _finish(
            reproduction, "Reproduction number, 95% interval", max(1.3 * past["reproduction_number"].max(), 2)
        )

        tests.fill_between(
            past.index, past["tests"], step="mid", color=GREY, alpha=0.5, linewidth=0, label="done"
        )
        advised = f"advised: {advice.tests_today:,}"
        tests.plot(
            outlook.index[:1], [advice.tests_today], "D", color=VERMILION, clip_on=False, label=advised
        )
        _finish(tests, "Molecular tests a day", float("inf"))
        locator: Any = AutoDateLocator()  # type: ignore[no-untyped-call]
        tests.xaxis.set_major_locator(locator)
        tests.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return figure


def _estimate(past: pd.DataFrame, name: str) -> tuple[Any, Any, Any]:
    return past[name], past[f"{name}_low"], past[f"{name}_high"]


def _band(axes: Axes, middle: Any, low: Any, high: Any, colour: str, label: str | None) -> None:
    axes.fill_between(middle.index, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(middle, color=colour, label=label)


def _finish(axes: Axes, title: str, highest: float) -> None:
    axes.set_title(title)
    axes.set_ylim(0, max(min(axes.get_ylim()[1], highest), 1))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0.1, columnspacing=1.2)
