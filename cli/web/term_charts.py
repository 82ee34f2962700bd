"""A term in three small charts, which a narrow screen can put one below the other."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from epiarc.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A limit further above the curve than this would flatten it.
_FARTHEST_LIMIT = 3


@dataclass(frozen=True)
class Course:
    """In people. `weekly` has each week's tests a day, and the next two have a row for each R0, in order."""

    days: Array
    weekly: Array
    infected: Array
    isolated: Array
    cap: float
    beds: float
    capacity: float


def draw_charts(course: Course) -> dict[str, bytes]:
    """PNG images by title."""
    from epiarc.drawing.style import BLUE, GREEN, VERMILION

    charts: dict[str, bytes] = {}
    weeks, count = course.days / 7 + 0.5, len(course.weekly)
    with _chart(charts, "Tests a day", count, course.weekly.max(), course.capacity, "capacity") as axes:
        axes.stairs(course.weekly, np.arange(count + 1) + 0.5, fill=True, color=BLUE)
    for title, rows, limit, name, colour in (
        ("People infected", course.infected, course.cap, "cap", VERMILION),
        ("People in isolation", course.isolated, course.beds, "beds", GREEN),
    ):
        with _chart(charts, title, count, rows.max(), limit, name) as axes:
            axes.fill_between(weeks, rows.min(axis=0), rows.max(axis=0), color=colour, alpha=0.2, linewidth=0)
            axes.plot(weeks, rows[-1], color=colour)
    return charts


@contextmanager
def _chart(
    charts: dict[str, bytes], title: str, weeks: int, highest: float, limit: float, name: str
) -> Iterator["Axes"]:
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    from epiarc.drawing.style import BLACK, as_png, new_figure

    shown = limit <= _FARTHEST_LIMIT * highest
    top = 1.17 * max(highest, limit * shown, 1)
    with new_figure(3.4, 2.5) as figure:
        # Fixed margins halve the time that drawing takes.
        figure.set_layout_engine("none")
        left = 0.05 + 0.026 * len(f"{top:,.0f}")
        axes = figure.add_subplot(
            position=(left, 0.19, 0.97 - left, 0.69), xlim=(0.5, weeks + 0.5), ylim=(0, top)
        )
        yield axes
        if shown:
            axes.axhline(limit, color=BLACK, linestyle="--", linewidth=1.2)
            axes.text(0.01, limit + 0.015 * top, name, va="bottom", transform=axes.get_yaxis_transform())
        axes.set_title(title)
        axes.set_xlabel("Week")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 4, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    charts[title] = as_png(figure)
