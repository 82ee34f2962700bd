"""The result of a fit."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from ..limits import whole_number
from ..modelling.problem import Problem, declaration_of
from ..results.summary import finite_or_none
from .draws import drawn
from .likelihood import Likelihood, Point
from .observations import Series
from .profiles import Intervals

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_DRAWS = 100_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """The likeliest values of a problem's unknowns, and how sure they are. `print` shows a table."""

    problem: Problem
    """The problem with the estimates."""
    values: Mapping[str, float]
    """The estimates, by name."""
    intervals: Mapping[str, tuple[float, float]]
    """By name, `(low, high)` at 95%, by profile likelihood.

    An end that the data do not set is the parameter's bound, which may be infinite.
    """
    log_likelihood: float
    """At the estimates, with all its constants."""
    noise: str
    """The kind of noise that was assumed."""
    noise_parameters: Mapping[str, float]
    """By column, the dispersion of negative-binomial noise, or the standard deviation of normal noise.

    The dispersion is infinite if the counts scatter no more than Poisson's.
    """
    start: date | None
    """The date of day 0, if the data have dates."""
    warnings: tuple[str, ...]
    """What the data leave open, and where the fit misses them."""
    _likelihood: Likelihood
    _top: Point
    _intervals: Intervals
    _series: Sequence[Series]

    def draws(self, n: int, seed: int = 0) -> list[dict[str, float]]:
        """`n` dicts of values that scatter as the data allow, for `across`."""
        n, seed = whole_number("The number of draws", n, 1, MOST_DRAWS), whole_number("seed", seed, 0, 2**128)
        with np.errstate(all="ignore"):
            table = drawn(self._likelihood, self._top, self._intervals, n, seed)
        return [dict(zip(self.values, row, strict=True)) for row in table.tolist()]

    def summary(self) -> dict[str, Any]:
        """The results as JSON values, with None for infinity. `counts` has each column's number of values."""
        return {
            "values": dict(self.values),
            "intervals": {name: list(map(finite_or_none, ends)) for name, ends in self.intervals.items()},
            "log_likelihood": self.log_likelihood,
            "noise": self.noise,
            "noise_parameters": {name: finite_or_none(v) for name, v in self.noise_parameters.items()},
            "counts": {one.observed.column: len(one.values) for one in self._series},
            "start": self.start and self.start.isoformat(),
            "warnings": list(self.warnings),
        }

    def plot(self) -> "Figure":
        """For each column the data, the fitted curve, and bands for the curve and for the counts."""
        from .figure import plot_fit

        with np.errstate(all="ignore"):
            return plot_fit(self._title(), self._likelihood, self._top, self._series, self.start)

    def _title(self) -> str:
        counts = sum(len(one.values) for one in self._series)
        return f"{declaration_of(self.problem).name} fitted to {counts:,} values, with {self.noise} noise"

    def _rows(self) -> list[list[str]]:
        rows = [
            [name, *(f"{v:.6g}" for v in (value, *self.intervals[name]))]
            for name, value in self.values.items()
        ]
        return [["", "estimate", "95% from", "to"], *rows]

    def _notes(self) -> list[str]:
        kind = "standard deviation" if self.noise == "normal" else "dispersion"
        notes = [f"Log-likelihood {self.log_likelihood:.4f}"]
        notes += [f"{kind} of {name} {value:.5g}" for name, value in self.noise_parameters.items()]
        return ["; ".join(notes) + "." + f" Day 0 is {self.start}." * (self.start is not None)]

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.6g}" for name, value in self.values.items())
        return f"<Fit of {declaration_of(self.problem).name}: {values}>"

    def __str__(self) -> str:
        width = max(map(len, self.values)) + 2
        rows = [
            f"{name:>{width}}" + "".join(f"{cell:>14}" for cell in cells) for name, *cells in self._rows()
        ]
        return "\n".join([self._title(), *rows, *self._notes(), *self.warnings])

    def _repr_html_(self) -> str:
        rows = "".join(f"<tr><td>{'</td><td>'.join(map(html.escape, row))}</td></tr>" for row in self._rows())
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in (*self._notes(), *self.warnings))
        return f"<table><caption>{html.escape(self._title())}</caption>{rows}</table>{notes}"
