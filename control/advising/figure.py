"""The figure of a piece of advice."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from ..drawing.style import BLACK, BLUE, GREEN, GREY, VERMILION, new_figure

# Arrays by name, with the days under `date`.
Columns = Mapping[str, NDArray[Any]]

_DAYS_SHOWN = 183


def plot_advice(history: Columns, forecast: Sequence[int], planned: int) -> Figure:
    """Four panels over the last half year. `forecast` is the median and the ends of next week's positives."""
    past = {name: values[-_DAYS_SHOWN:] for name, values in history.items()}
    days, ahead = past["date"], past["date"][-1] + np.arange(1, 8).astype("timedelta64[D]")
    # Inside the period of a total, an estimate is only carried forward.
    known = {name: values[past["reported"]] for name, values in past.items()}
    with new_figure(8.5, 9.5) as figure:
        positives, infections, reproduction, tests = figure.subplots(
            4, sharex=True, height_ratios=[3, 3, 2, 2]
        )
        positives.plot(days, past["positives"], ".", color=GREY, markersize=4, label="reported")
        positives.plot(days, _trailing_mean(history["positives"]), color=BLACK, label="last 7 days' mean")
        median, low, high = np.outer(forecast, np.ones(7)) / 7
        _band(positives, ahead, median, low, high, VERMILION, "next 7 days' mean, 90% interval")
        _finish(positives, "Positives a day", float("inf"))

        _band(infections, *_estimate(known, "undetected"), BLUE, "undetected, 95% interval")
        if np.abs(past["capped"] - past["undetected"]).max() > 0.01 * past["undetected"].max():
            infections.plot(
                known["date"], known["capped"], color=GREEN, label="all that count toward the cap"
            )
        # A cap far above would flatten everything else.
        if past["cap"].min() < 5 * known["capped"].max():
            infections.plot(days, past["cap"], "--", color=BLACK, linewidth=1.2, label="cap")
        _finish(
            infections,
            "People infected",
            max(5 * known["capped"].max(), 1.05 * past["undetected_high"][-1], 1),
        )

        _, weekly, low, high = _estimate(past, "recent_reproduction_number")
        reproduction.fill_between(days, low, high, step="mid", color=BLUE, alpha=0.2, linewidth=0)
        reproduction.plot(
            days, weekly, color=BLUE, drawstyle="steps-mid", label=f"last 7 days: {weekly[-1]:.2f}"
        )
        reproduction.axhline(1, color=BLACK, linestyle="--", linewidth=1.2)
        _finish(
            reproduction,
            "Reproduction number by week, 95% interval",
            max(1.3 * weekly.max(), 1.05 * high[-1], 4),
        )

        tests.fill_between(days, past["tests"], step="mid", color=GREY, alpha=0.5, linewidth=0, label="done")
        tests.plot(
            ahead, np.full(len(ahead), planned), color=VERMILION, linewidth=3, label=f"plan: {planned:,}"
        )
        _finish(tests, "Tests a day", float("inf"))
        locator: Any = AutoDateLocator()  # type: ignore[no-untyped-call]
        tests.xaxis.set_major_locator(locator)
        tests.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return figure


def _trailing_mean(values: NDArray[Any]) -> NDArray[Any]:
    """Over whole weeks, as in the text: a part of one would lean toward its busy or its idle days."""
    means = pd.Series(values).rolling(7, min_periods=4).mean().to_numpy()
    return np.where(np.arange(len(means)) < 6, np.nan, means)[-_DAYS_SHOWN:]


def _estimate(past: Columns, name: str) -> tuple[Any, Any, Any, Any]:
    return past["date"], past[name], past[f"{name}_low"], past[f"{name}_high"]


def _band(axes: Axes, days: Any, middle: Any, low: Any, high: Any, colour: str, label: str | None) -> None:
    axes.fill_between(days, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(days, middle, color=colour, label=label)


def _finish(axes: Axes, title: str, highest: float) -> None:
    axes.set_title(title)
    axes.set_ylim(0, max(min(axes.get_ylim()[1], highest), 1))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0.1, columnspacing=1.2)
