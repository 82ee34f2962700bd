"""The simulated counts that `example` stands for."""

from dataclasses import dataclass
from pathlib import Path

from epiarc.modelling.problem import Problem


@dataclass(frozen=True)
class Example:
    path: Path
    population: int


CAMPUS = Example(Path(__file__).parent / "simulated_campus.csv", 50_000)
SCREENING = Example(Path(__file__).parent / "simulated_screening.csv", 20_000)
SIMULATED = "These counts are simulated, not real."


def example_for(problem: Problem) -> Example:
    """Counts from a perfect test would contradict a model with false positives."""
    return SCREENING if "specificity" in problem.parameters else CAMPUS
