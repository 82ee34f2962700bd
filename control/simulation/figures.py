"""Figures of random epidemics: the bands of an ensemble, one run with its estimates, and costs."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Array
from ..drawing.style import BLACK, BLUE, COLOURS, GREEN, GREY, ORANGE, VERMILION, literal, new_figure
from ..kernels.population import Population
from ..modelling import trees
from ..modelling.rules import value_at
from .costs import Costs

_MOST_SERIES = 5
_LEGEND = {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0)}


@dataclass(frozen=True)
class Subject:
    """What was simulated. `unknown` names the parameters that the filter had to estimate."""

    population: Population
    unknown: Sequence[str]
    policy: str
    days: int


def plot_ensemble(subject: Subject, band_of: Callable[[str], Mapping[str, Array]], runs: int) -> Figure:
    """Means, with bands that hold 95% of the runs."""
    days = np.arange(subject.days + 1.0)

    def draw(axes: Any, name: str, label: str, colour: str) -> None:
        band = band_of(name)
        axes.fill_between(days, band["low"], band["high"], color=colour, alpha=0.22, linewidth=0)
        axes.plot(days, band["mean"], color=colour, linestyle="-", label=literal(label))

    return _panels(subject, draw, f"mean and 95% of {runs:,} runs")


def plot_run(subject: Subject, run: Mapping[str, Array], number: int, estimated: Collection[str]) -> Figure:
    """The truth in one run, and the filter's estimates with their 95% intervals."""
    days = np.arange(subject.days + 1.0)

    def draw(axes: Any, name: str, label: str, colour: str) -> None:
        steps = f"{name}_estimate" not in run and name not in {cap.name for cap in subject.population.caps}
        style = {"drawstyle": "steps-post", "linewidth": 0.8} if steps else {"linewidth": 1.3}
        axes.plot(days, run[name], color=colour, linestyle="-", label=literal(label), **style)
        if name in estimated:
            axes.fill_between(
                days, run[f"{name}_low"], run[f"{name}_high"], color=colour, alpha=0.25, linewidth=0
            )
            axes.plot(
                days, run[f"{name}_estimate"], color=BLACK, linestyle="--", linewidth=0.8, label="estimate"
            )

    return _panels(subject, draw, f"run {number}, with the filter's 95% intervals")


def plot_costs(name: str, values: Sequence[float], costs: Sequence[Costs]) -> Figure:
    """The cost and its parts against a parameter, as shares of the constant policy's if there is one."""
    order = np.argsort(values)
    relative = all(cost.constant for cost in costs)

    def column(key: str) -> Array:
        return np.array([getattr(c, key) / ((c.constant or 1) if relative else 1) for c in costs])[order]

    with new_figure(7.5, 4.2) as figure:
        axes, x = figure.subplots(), np.asarray(values)[order]
        axes.fill_between(x, column("low"), column("high"), color=BLUE, alpha=0.22, linewidth=0)
        axes.plot(x, column("total"), "o-", color=BLUE, label="total, and 95% of runs")
        if column("serology").any():
            axes.plot(x, column("molecular"), "s--", color=ORANGE, label="molecular")
            axes.plot(x, column("serology"), "^:", color=BLACK, label="serology")
        unit = "share of the constant policy's cost" if relative else "cost per person"
        axes.set(
            xlabel=literal(name), ylabel=unit, ylim=(0, None), title=f"Cost over {costs[0].period:,} days"
        )
        axes.legend(**_LEGEND)
    return figure


def _panels(subject: Subject, draw: Any, subtitle: str) -> Figure:
    population, days = subject.population, np.arange(subject.days + 1.0)
    d, unknown = population.declaration, subject.unknown
    caps, controls = population.caps[:_MOST_SERIES], d.controls[:_MOST_SERIES]
    watched = [population.names[k] for k in population.watched() or population.compartments][:_MOST_SERIES]
    # The first panel is in people. Any other cap gets one of its own.
    shared = next((cap for cap in caps if cap.people), None)
    others = [cap for cap in caps if cap is not shared]
    heights = [2.8, *[1.8] * (len(others) + bool(controls) + len(unknown))]
    with new_figure(9.0, sum(heights) + 0.8) as figure:
        every = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
        panels = iter(every)
        for cap in [shared, *others]:
            axes = next(panels)
            if cap is not None:
                alone = next((name for name in population.names if cap.quantity == ("name", name)), None)
                text = trees.show(cap.quantity)
                draw(axes, alone or cap.name, text if len(text) < 25 else cap.name, VERMILION)
                watched = [name for name in watched if name != alone]
                if trees.names(cap.bound).isdisjoint(population.names):
                    bound = value_at(d, cap.bound, days) * (population.scale if cap.people else 1) + 0 * days
                    axes.plot(days, bound, color=GREY, linestyle="--", label=literal(cap.name))
            if cap is shared:
                for name, colour in zip(watched, (BLUE, *COLOURS[2:]), strict=False):
                    draw(axes, name, name, colour)
                axes.set_ylim(0, None)
            axes.set_ylabel("people" if cap is None or cap.people else "")
        if controls:
            axes = next(panels)
            for control, colour in zip(controls, (GREEN, *COLOURS[3:]), strict=False):
                draw(axes, control.name, control.name, colour)
            description = controls[0].description if len(controls) == 1 else ""
            axes.set_title(literal(description[:80]), fontsize=9)
        for name, axes in zip(unknown, panels, strict=True):
            draw(axes, name, name if subtitle.startswith("run") else f"{name}, estimated", ORANGE)
            if not subtitle.startswith("run"):
                truth = value_at(d, ("name", name), days) + 0 * days
                axes.plot(
                    days, truth, color=BLACK, linestyle="--", linewidth=1.0, label=literal(f"{name}, true")
                )
        for axes in every:
            handles, labels = axes.get_legend_handles_labels()
            unique = dict(zip(labels, handles, strict=True))
            axes.legend(unique.values(), unique.keys(), **_LEGEND)
        every[0].set_title(literal(f"{d.name} under {subject.policy}: {subtitle}"))
        every[-1].set(xlabel="day", xlim=(0, subject.days))
    return figure
