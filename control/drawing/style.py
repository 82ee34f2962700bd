"""The look that all figures share, and how they are saved.

Figures are made without pyplot, so they need no display, and leave the user's own settings alone.
"""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from ..errors import InputError
from ..files import PathLike, replacing

# The palette of Okabe and Ito, which people with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, YELLOW, BLACK, GREY = "#CC79A7", "#56B4E9", "#F0E442", "#000000", "#777777"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)
DASHES = ("-", "--", "-.", ":")
COLOUR_MAP = "viridis"
DOTS_PER_INCH = 130

_SETTINGS: Any = {
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.prop_cycle": cycler(linestyle=DASHES) * cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "font.size": 10,
    "grid.color": "#E6E6E6",
    "image.cmap": COLOUR_MAP,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.7,
    "text.parse_math": True,
    "text.usetex": False,
}


class _NotebookFigure(Figure):
    """Shows in a notebook even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return as_png(self)


@contextmanager
def new_figure(width: float = 8.0, height: float = 4.5) -> Iterator[Figure]:
    """An empty figure of this many inches. Draw inside the block, where the shared style holds."""
    with mpl.rc_context(_SETTINGS):
        yield _NotebookFigure(figsize=(width, height), layout="constrained")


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
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(target, format=kind, dpi=DOTS_PER_INCH, facecolor="white")
