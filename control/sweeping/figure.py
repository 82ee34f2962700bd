"""A sweep: curves of cost for one varied name, maps of cost and regime for two."""

import math
import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ..arrays import Array
from ..drawing import style
from ..drawing.style import literal, new_figure
from ..modelling.declaration import Declaration
from .grid import points
from .rows import Row

_REGIME_COLOURS = (style.BLUE, style.ORANGE, style.GREEN, style.PURPLE, style.SKY, style.VERMILION)
_OTHER = "other regimes"
_FIXED_COLOURS = {_OTHER: style.YELLOW, "infeasible": "#BBBBBB", "failed": style.BLACK}
_MARKERS = "os^Dv<>"
_MOST_CURVES_NAMED = 14


class _Data(NamedTuple):
    declaration: Declaration
    vary: Mapping[str, tuple[float, ...]]
    points: Sequence[Mapping[str, float]]
    rows: Sequence[Row]


def plot_sweep(d: Declaration, vary: Mapping[str, tuple[float, ...]], rows: Sequence[Row]) -> Figure:
    """The figure that suits the number of names that take more than one value."""
    sweep = _Data(d, vary, points(vary), rows)
    names = [name for name, values in sweep.vary.items() if len(values) > 1] or list(sweep.vary)[:1]
    draw = {1: _one, 2: _two}.get(len(names), _several)
    with new_figure(*{1: (8, 7.5), 2: (11, 5.5)}.get(len(names), (10, 5))) as figure:
        draw(figure, sweep, names)
        figure.suptitle(literal(f"{sweep.declaration.name}: the optimum against {', '.join(names)}"))
    return figure


def _one(figure: Figure, sweep: _Data, names: Sequence[str]) -> None:
    x, costs = _values(sweep, names[0]), _costs(sweep)
    order = np.argsort(x)
    labels, colours = _regimes(sweep)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    top.plot(x[order], costs[order], color=style.GREY, linewidth=1)
    for k, (label, colour) in enumerate(colours.items()):
        chosen = labels == label
        look: Any = {"color": colour, "linestyle": "", "markersize": 4.5, "label": _entry(label)}
        if label in ("infeasible", "failed"):
            edge = np.full(chosen.sum(), 0.03)
            top.plot(
                x[chosen], edge, marker="X", transform=top.get_xaxis_transform(), **look | {"markersize": 7}
            )
        else:
            top.plot(x[chosen], costs[chosen], marker=_MARKERS[k], **look)
    top.set_ylabel(_cost_label(sweep))
    for key, label, marker, fill in (
        ("switching_times", "switch", ".", None),
        ("touch_times", "touch", "o", "none"),
    ):
        pairs = [(value, time) for value, row in zip(x, sweep.rows, strict=True) for time in row[key]]
        if pairs:
            look = {"color": style.BLACK, "markerfacecolor": fill, "markersize": 4, "linestyle": ""}
            bottom.plot(*np.transpose(pairs), marker=marker, label=label, **look)
    if bottom.lines:
        bottom.legend()
    bottom.set(ylabel="time", xlabel=_label(sweep, names[0]))
    _scale(bottom, "x", x)
    figure.legend(*top.get_legend_handles_labels(), loc="outside lower center")


def _two(figure: Figure, sweep: _Data, names: Sequence[str]) -> None:
    x, y = (np.array(sweep.vary[name]) for name in names)

    def mapped(axes: Axes, values: Any, **look: Any) -> Any:
        cells = np.reshape(values, (len(x), len(y)))[np.ix_(np.argsort(x), np.argsort(y))]
        for side, name, along in zip("xy", names, (x, y), strict=True):
            axes.set(**{f"{side}label": _label(sweep, name)})
            _scale(axes, side, along)
        axes.grid(False)
        return axes.pcolormesh(_edges(x), _edges(y), cells.T, **look)

    left, right = figure.subplots(1, 2)
    costs = _costs(sweep)
    figure.colorbar(
        mapped(left, costs, norm=_norm(costs), cmap=style.COLOUR_MAP), ax=left, label=_cost_label(sweep)
    )
    left.set(title="Cost", facecolor=_FIXED_COLOURS["infeasible"])
    labels, colours = _regimes(sweep)
    codes = [list(colours).index(label) for label in labels]
    mapped(right, codes, cmap=ListedColormap(list(colours.values())), vmin=-0.5, vmax=len(colours) - 0.5)
    right.set_title("Regime")
    patches = [Patch(color=colour, label=_entry(label)) for label, colour in colours.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=1 + (max(map(len, colours)) < 70))


def _several(figure: Figure, sweep: _Data, names: Sequence[str]) -> None:
    along = max(names, key=lambda name: len(sweep.vary[name]))
    curves: dict[str, list[tuple[float, float]]] = {}
    for point, cost in zip(sweep.points, _costs(sweep), strict=True):
        label = ", ".join(f"{name} = {point[name]:.10g}" for name in names if name != along)
        curves.setdefault(label, []).append((point[along], cost))
    axes = figure.subplots()
    for label, pairs in curves.items():
        axes.plot(*np.transpose(sorted(pairs)), marker=".", label=literal(label))
    axes.set(xlabel=_label(sweep, along), ylabel=_cost_label(sweep))
    _scale(axes, "x", np.array(sweep.vary[along]))
    if len(curves) <= _MOST_CURVES_NAMED:
        axes.legend(loc="center left", bbox_to_anchor=(1.01, 0.5))


def _values(sweep: _Data, name: str) -> Array:
    return np.array([point[name] for point in sweep.points])


def _costs(sweep: _Data) -> Array:
    return np.array([math.nan if row["cost"] is None else row["cost"] for row in sweep.rows])


def _norm(costs: Array) -> Normalize | None:
    """A scale on which a few large costs leave the rest distinct."""
    found = costs[np.isfinite(costs)]
    if not (len(found) and found.min() >= 0 and 10 * np.median(found) < found.max()):
        return None
    return LogNorm() if found.min() > 1e-4 * found.max() else PowerNorm(0.35)


def _regimes(sweep: _Data) -> tuple[Any, dict[str, str]]:
    """A label for each row, and a colour for each label. The rarest regimes share one."""
    labels = [
        row["regime"] + " (approximate)" * (row["status"] == "approximate") or row["status"]
        for row in sweep.rows
    ]
    common = Counter(label for label in labels if label not in _FIXED_COLOURS).most_common()
    colours = dict(zip((label for label, _ in common), _REGIME_COLOURS, strict=False))
    labels = [label if label in colours or label in _FIXED_COLOURS else _OTHER for label in labels]
    return np.array(labels), colours | {
        label: colour for label, colour in _FIXED_COLOURS.items() if label in labels
    }


def _entry(label: str) -> str:
    return literal(textwrap.fill(label, 110, max_lines=2))


def _label(sweep: _Data, name: str) -> str:
    d = sweep.declaration
    meanings = {p.name: p.description for p in d.parameters} | {x.name: "initial value" for x in d.states}
    return literal(textwrap.fill(f"{name}: {meanings[name]}" if meanings.get(name) else name, 55))


def _cost_label(sweep: _Data) -> str:
    objective = sweep.declaration.objective
    return literal(f"cost: {objective.name}" if objective and objective.name != "cost" else "cost")


def _logarithmic(values: Array) -> bool:
    """Whether the values span a wide range, and are more evenly spaced in their logarithm."""
    ordered = np.unique(values)
    if len(ordered) < 3 or not 0 < 10 * ordered[0] <= ordered[-1]:
        return False
    steps, ratios = np.diff(ordered), np.diff(np.log(ordered))
    return bool(ratios.std() / ratios.mean() < steps.std() / steps.mean())


def _scale(axes: Axes, side: str, values: Array) -> None:
    if _logarithmic(values):
        axes.set(**{f"{side}scale": "log"})
        axis = axes.xaxis if side == "x" else axes.yaxis
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if values.max() < 300 * values.min() else (1,)))
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(NullFormatter())


def _edges(values: Array) -> Array:
    logarithmic = _logarithmic(values)
    centres = np.sort(np.log(values) if logarithmic else values)
    middles = (centres[1:] + centres[:-1]) / 2
    edges: Array = np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]
    return np.exp(edges) if logarithmic else edges
