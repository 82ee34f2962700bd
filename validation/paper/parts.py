"""What each section of the report is given, and what it gives back."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from epiarc import Problem, simulate
from epiarc.simulation import Ensemble

POPULATION = 50_000
DAYS = 600
DAY = "time (days)"
SHARE = "share of the population"
RATE = "tests per person per day"
ABOVE: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 4, "borderaxespad": 0.2}


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, put to the test."""

    statement: str
    """What the paper says."""
    measured: str
    """What epiarc finds."""
    holds: bool
    """Whether that bears the statement out."""
    remark: str = ""
    """Where the two differ, why."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "holds", bool(self.holds))


class Plate(NamedTuple):
    name: str
    figure: Figure
    caption: str


@dataclass(frozen=True)
class Section:
    title: str
    claims: list[Claim] = field(default_factory=list)
    plates: list[Plate] = field(default_factory=list)


@dataclass(frozen=True)
class Effort:
    """How much is computed. A quick run has few epidemics in each ensemble."""

    quick: bool
    seed: int
    workers: int | None

    def ensemble(self, problem: Problem, runs: int, policy: Any = "receding", **options: Any) -> Ensemble:
        settings: dict[str, Any] = {"days": DAYS, "population": POPULATION, **options}
        count = 40 if self.quick else runs
        return simulate(problem, policy, runs=count, seed=self.seed, workers=self.workers, **settings)
