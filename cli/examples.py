"""The simulated counts that `example` stands for."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from epiarc.modelling.problem import Problem

if TYPE_CHECKING:
    from epiarc.advising.advice import Advice


@dataclass(frozen=True)
class Example:
    path: Path
    population: int


CAMPUS = Example(Path(__file__).parent / "simulated_campus.csv", 50_000)
SCREENING = Example(Path(__file__).parent / "simulated_screening.csv", 20_000)


def example_for(problem: Problem) -> Example:
    """Counts from a perfect test would contradict a model with false positives."""
    return SCREENING if "specificity" in problem.parameters else CAMPUS


def as_simulated(advice: "Advice", more: str = "") -> "Advice":
    """With a warning that says so, before all others."""
    first = f"These counts are simulated, not real. {more}".strip()
    return replace(advice, warnings=(first, *advice.warnings), _grave=advice._grave + 1)
