"""What `advise` returns."""

import datetime
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..files import PathLike
from ..modelling.problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Interval:
    """An estimate with its 95% interval."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class Forecast:
    """The positives of the next 7 days, with their 90% interval."""

    median: int
    low: int
    high: int


@dataclass(frozen=True)
class SerologyGain:
    """How wide the intervals of the susceptible share and of transmission would be after a baseline."""

    tests_per_day: int
    days: int
    susceptible_width: float
    transmission_width: float


@dataclass(frozen=True, eq=False)
class Advice:
    """The state of an epidemic at the end of `date`, and the molecular tests to run on the day after.

    If the cap cannot be held at this `risk`, `cap_held` is false, `tests_today` is the whole `capacity`, and
    `capacity_needed` is the least that would do, or None if no testing would. `tests_to_hold_level` a day
    would bring the reproduction number to 1. `estimate` has each compartment
    as a share of the population, and the transmission rate.
    """

    date: datetime.date
    population: int
    tests_today: int
    cap_held: bool
    capacity: int
    capacity_needed: int | None
    tests_to_hold_level: int | None
    risk: float
    estimate: Mapping[str, Interval]
    undetected: Interval
    susceptible: Interval
    reproduction_number: Interval
    forecast: Forecast
    reporting_noise: float
    weekday_pattern: Mapping[str, float]
    serology_gain: SerologyGain | None
    reading: Mapping[str, Mapping[str, str]]
    assumptions: str
    warnings: tuple[str, ...]
    history: pd.DataFrame = field(repr=False)
    _outlook: pd.DataFrame = field(repr=False)
    _problem: Problem = field(repr=False)
    _cap: str = field(repr=False)
    _strained: bool = field(repr=False)
    _unknown: str = field(repr=False)

    def summary(self) -> dict[str, Any]:
        """All but the history as plain data: the object that `epiarc advise --json` prints."""

        def plain(value: Any) -> Any:
            if isinstance(value, Interval | Forecast | SerologyGain):
                return asdict(value)
            if isinstance(value, Mapping):
                return {key: plain(item) for key, item in value.items()}
            return list(value) if isinstance(value, tuple) else value

        shown = {name: value for name, value in vars(self).items() if name != "history" and name[0] != "_"}
        return {name: plain(value) for name, value in shown.items()} | {"date": self.date.isoformat()}

    def plot(self) -> "Figure":
        """The last half year: positives and their forecast, infections, the reproduction number and tests."""
        from ..plots.advice import plot_advice

        return plot_advice(self, self._outlook)

    def save_report(self, path: PathLike) -> None:
        """Write one self-contained HTML page."""
        from .report import report_page

        report_page(self, self._problem, self._unknown).save(path)

    def __str__(self) -> str:
        from .report import report_text

        return report_text(self, self._problem, self._unknown)
