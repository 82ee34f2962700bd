"""The compartment diagrams, drawn from the declared flows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from epiarc import Problem
from epiarc.drawing.style import BLACK, SKY, VERMILION, new_figure
from epiarc.modelling import trees
from epiarc.modelling.declaration import Declaration
from epiarc.modelling.problem import declaration_of
from epiarc.problems import Extended, Reduced

from .parts import Effort, Plate, Section

_GREEK = ("beta", "gamma", "eta", "theta", "kappa")
_SEROLOGY = "theta_b"


def section(effort: Effort) -> Section:
    with new_figure(9.5, 3.3) as figure:
        for axes, problem, title in zip(
            figure.subplots(1, 2), (Reduced(), Extended()), ("A  Reduced", "B  Extended"), strict=True
        ):
            _draw(axes, problem)
            axes.set_title(title)
    caption = (
        "The two models, with the rate of each flow. Shaded compartments are observed. "
        "Serology takes part in the dashed flows."
    )
    return Section("The models", plates=[Plate("compartments", figure, caption)])


def _draw(axes: Any, problem: Problem) -> None:
    d = declaration_of(problem)
    places = _layout(d)
    for state in d.states:
        box = {
            "boxstyle": "circle,pad=0.5",
            "facecolor": SKY if state.observed else "white",
            "edgecolor": BLACK,
        }
        axes.text(
            *places[state.name], f"${_symbol(state.name)}$", ha="center", va="center", size=13, bbox=box
        )
    for flow in d.flows:
        start, end = np.array(places[flow.source or ""]), np.array(places[flow.target or ""])
        serology = _SEROLOGY in trees.names(flow.rate)
        colour = VERMILION if serology else BLACK
        arrow = {
            "arrowstyle": "-|>",
            "shrinkA": 22,
            "shrinkB": 22,
            "color": colour,
            "ls": "--" if serology else "-",
        }
        axes.annotate("", end, start, arrowprops=arrow)
        label = trees.show(flow.rate, latex=True, spell=_symbol).replace(r" \cdot ", r"\,")
        if start[1] == end[1]:
            offset, sides = (0, 5), {"ha": "center", "va": "bottom"}
        elif start[0] == end[0] == 1:
            offset, sides = (-6, 0), {"ha": "right", "va": "center"}
        else:
            offset, sides = (8, -6), {"ha": "left", "va": "center"}
        axes.annotate(
            f"${label}$",
            (start + end) / 2,
            offset,
            textcoords="offset points",
            size=11,
            color=colour,
            **sides,
        )
    axes.set(xlim=(-0.3, 2.65), ylim=(-1.3, 0.3))
    axes.axis("off")


def _layout(d: Declaration) -> Mapping[str, tuple[float, float]]:
    """Observed compartments go in the lower row. A flow within a row leads one step to the right."""
    observed = {state.name: state.observed for state in d.states}
    column = {d.states[0].name: 0}
    for flow in d.flows:
        if flow.source and flow.target and flow.target not in column:
            column[flow.target] = column[flow.source] + (observed[flow.source] == observed[flow.target])
    return {name: (column[name], -float(observed[name])) for name in column}


def _symbol(name: str) -> str:
    stem, _, index = name.partition("_")
    if stem in _GREEK:
        stem, index = "\\" + stem, index.upper()
    return f"{stem}_{{{index}}}" if index else f"{stem} "
