"""An arc of a solution, as a problem sees it when it names its milestones."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Arc:
    """A stretch of time on which each control follows one rule."""

    start: float
    """When it begins."""
    end: float
    """When it ends. With no horizon, that of the last arc is infinite."""
    controls: Mapping[str, str]
    """The kind of each control: lower, upper, boundary, interior, singular, kink, rest or constant."""
    constraints: tuple[str, ...] = ()
    """The names of the path constraints that hold with equality throughout."""
