"""The look that all figures share, and how they are saved.

Figures are made without pyplot, so they need no display. The look is in the classes of figure and axes, as
Matplotlib's settings belong to the whole process, even within `rc_context`.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.rcsetup import cycler
from matplotlib.text import Text

from ..errors import InputError
from ..files import PathLike, replacing

# The palette of Okabe and Ito, which people with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, YELLOW, BLACK, GREY = "#CC79A7", "#56B4E9", "#F0E442", "#000000", "#777777"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)
DASHES = ("-", "--", "-.", ":")
COLOUR_MAP = "viridis"
DOTS_PER_INCH = 130

_GRID, _LINE_WIDTH = "#E6E6E6", 1.7
_TITLE: dict[str, Any] = {"loc": "left", "fontsize": 11}
_LEGEND = {"fontsize": 9, "frameon": False}


class _Axes(Axes):
    def __init__(self, *arguments: Any, **options: Any):
        super().__init__(*arguments, **options)
        self.set_prop_cycle(cycler(linestyle=DASHES) * cycler(color=COLOURS))
        self.set_axisbelow(True)
        self.grid(color=_GRID)
        self.spines[["right", "top"]].set_visible(False)
        self.ticklabel_format(scilimits=(-4, 7), useOffset=False)

    def plot(self, *arguments: Any, **options: Any) -> Any:
        return super().plot(*arguments, **_wide(options))

    def axhline(self, *arguments: Any, **options: Any) -> Any:
        return super().axhline(*arguments, **_wide(options))

    def axvline(self, *arguments: Any, **options: Any) -> Any:
        return super().axvline(*arguments, **_wide(options))

    def set_title(self, *arguments: Any, **options: Any) -> Any:
        return super().set_title(*arguments, **_TITLE | options)

    def legend(self, *arguments: Any, **options: Any) -> Any:
        return super().legend(*arguments, **_LEGEND | options)

    def inset_axes(self, *arguments: Any, **options: Any) -> Any:
        return super().inset_axes(*arguments, **_styled(options))


class _Figure(Figure):
    def add_subplot(self, *arguments: Any, **options: Any) -> Any:
        return super().add_subplot(*arguments, **_styled(options))

    def legend(self, *arguments: Any, **options: Any) -> Any:
        return super().legend(*arguments, **_LEGEND | options)

    def _repr_png_(self) -> bytes:
        """So it shows in a notebook even if pyplot was never imported."""
        return as_png(self)


def _wide(options: dict[str, Any]) -> dict[str, Any]:
    return {"linewidth": _LINE_WIDTH} | normalize_kwargs(options, Line2D)


def _styled(options: dict[str, Any]) -> dict[str, Any]:
    """Users may add axes of another kind to a figure that we gave them."""
    return options if options.keys() & {"projection", "polar"} else {"axes_class": _Axes} | options


@contextmanager
def new_figure(width: float = 8.0, height: float = 4.5) -> Iterator[Figure]:
    """An empty figure of this many inches. Draw inside the block."""
    figure = _Figure(figsize=(width, height), layout="constrained")
    yield figure
    # Our labels are written for Matplotlib's own typesetting, whatever the user has chosen.
    for text in figure.findobj(Text):
        text.set(usetex=False, parse_math=True)


def literal(text: str) -> str:
    """Users' text as a label that shows as it is, even with a dollar sign or a leading underscore."""
    shown = "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)
    # A legend drops labels that start with an underscore.
    return (" " if shown.startswith("_") else "") + shown.replace("$", r"\$")


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a figure atomically, in the format of the path's suffix."""
    kind = Path(path).suffix[1:].lower()
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"Cannot save a figure as {path}. End the name in .png, .svg or .pdf.")
    with replacing(path) as scratch:
        _render(figure, scratch, kind)


def as_png(figure: Figure) -> bytes:
    """The bytes of a PNG image."""
    buffer = io.BytesIO()
    _render(figure, buffer, "png")
    return buffer.getvalue()


def _render(figure: Figure, target: Any, kind: str) -> None:
    figure.savefig(target, format=kind, dpi=DOTS_PER_INCH, facecolor="white")
