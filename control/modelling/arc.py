"""An arc of a solution, as a problem sees it when it names its milestones."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Arc:
    """`controls` gives each control's kind: lower, upper, boundary, singular or interior.

    `constraints` names the path constraints that hold with equality throughout. If the horizon is infinite,
    so is the `end` of the last arc.
    """

    start: float
    end: float
    controls: Mapping[str, str]
    constraints: tuple[str, ...] = ()
