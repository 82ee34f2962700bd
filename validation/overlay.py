"""Several solutions of one problem, drawn on top of each other."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from epiarc.arrays import Array
from epiarc.drawing.style import COLOURS, DASHES, GREY, literal, new_figure
from epiarc.modelling import trees
from epiarc.modelling.expressions import from_tree
from epiarc.modelling.problem import declaration_of
from epiarc.results.outcome import time_span
from epiarc.results.solution import Solution

_MOST_PANELS = 4


def plot_overlay(solutions: Mapping[str, Solution]) -> Figure:
    """A panel for each control and path constraint, and one for the distance between the states."""
    (first_name, first), *_ = solutions.items()
    d = declaration_of(first.problem)
    times = sample_times(first, *solutions.values())
    controls, limits = d.controls[:_MOST_PANELS], d.path_constraints[:_MOST_PANELS]
    panels = [(u.name, f"{u.name}: {u.description}" if u.description else u.name) for u in controls]
    panels += [
        (c.name, f"{c.name}: {trees.show(c.left)[:60]} {c.relation} {trees.show(c.right)[:30]}")
        for c in limits
    ]
    with new_figure(8, 2 * len(panels) + 2.4) as figure:
        axes = figure.subplots(len(panels) + 1, sharex=True, squeeze=False)[:, 0]
        for limit, axis in zip(limits, axes[len(controls) :], strict=False):
            axis.plot(times, first.sample(from_tree(limit.right), times), color=GREY, linewidth=0.8)
        for k, (name, solution) in enumerate(solutions.items()):
            look = {"color": COLOURS[k % len(COLOURS)], "linestyle": DASHES[k % len(DASHES)]}
            for (member, title), axis in zip(panels, axes, strict=False):
                width = 3.0 if k == 0 else 1.5
                axis.plot(times, solution.sample(member, times), label=literal(name), linewidth=width, **look)
                axis.set_title(literal(title))
            if k:
                gaps = [
                    _relative(solution.sample(x.name, times), first.sample(x.name, times)) for x in d.states
                ]
                axes[-1].semilogy(times, np.max(gaps, axis=0) + 1e-16, **look)
        axes[-1].set_title(literal(f"Largest distance of a state from {first_name}, relative to its peak"))
        axes[-1].set_xlabel("time, in the problem's unit (days for the testing problems)")
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=len(solutions))
    return figure


def sample_times(first: Solution, *others: Solution) -> Array:
    """A grid that has both sides of every switch, so that the shortest pulse shows."""
    switches = np.array([time for one in (first, *others) for time in one.switching_times])
    return np.unique(
        np.r_[np.linspace(0, time_span(first), 800), switches * (1 - 1e-9), switches * (1 + 1e-9)]
    )


def _relative(values: Array, reference: Array) -> Array:
    return np.abs(values - reference) / (float(np.abs(reference).max()) or 1.0)
