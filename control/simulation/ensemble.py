"""The results of many random epidemics under one policy."""

import html
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, suggestion
from ..estimation.tracking import interval_columns
from ..files import PathLike
from ..limits import whole_number
from ..modelling.problem import Problem
from ..modelling.rules import value_at
from ..tables import write_csv
from .costs import Costs, costs_of
from .counts import daily_counts

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from .figures import Subject
    from .loop import Experiment, Record

_BAND = ("mean", "low", "median", "high")


class Ensemble:
    """What `simulate` returns. Compartments are in people. A figure without meaning for a problem is None."""

    problem: Problem
    """As the epidemics had it, with the values of `truth`."""
    policy: str
    """The policy's name."""
    runs: int
    """The number of epidemics."""
    days: int
    """Their length."""
    seed: int
    """The same seed gives the same epidemics."""
    population: int
    """The number of people."""
    method: str
    """The one that was used: "gillespie" or "langevin"."""
    truth: dict[str, float | str]
    """The values that the epidemic had and the policy did not know."""
    tests_per_person: float
    """The mean integral of the control; of the first, if there are several."""
    cost: float | None
    """The mean of the problem's objective, as if time ended with the last day."""
    held: float | None
    """The share of runs that kept every cap at the start of every day."""
    peak_median: float | None
    """The median of the first capped quantity's highest value; of its lowest, for a lower bound."""
    peak_p95: float | None
    """The peak that 95% of the runs stay within."""
    coverage: float | None
    """How often the filter's 95% interval held the hidden, capped compartments on active days."""
    coverages: dict[str, float]
    """That share for each hidden state and unknown parameter."""
    errors: dict[str, float]
    """For each of those, the mean distance of the estimate from the truth."""
    details: dict[str, float]
    """What the policy chose, such as its margin."""
    warnings: tuple[str, ...]
    """What may make the results misleading."""

    def __init__(
        self,
        experiment: "Experiment",
        totals: Mapping[str, Array],
        policy: str,
        details: Mapping[str, float],
        warnings: list[str],
        truth: Mapping[str, float | str] | None = None,
    ):
        from .tally import series_names

        self._experiment, self._totals, self._series = experiment, totals, series_names(experiment)
        self._last: tuple[range, Record] | None = None
        world, knowledge = experiment.world, experiment.knowledge
        population = world.population
        self.problem, self.population, self.policy = world.problem, population.size, policy
        self.days, self.seed, self.method = experiment.days, experiment.seed, experiment.method
        self.runs, self.details, self.warnings = len(totals["held"]), dict(details), tuple(warnings)
        self.truth = dict(truth or {})
        self.tests_per_person = float(totals["efforts"][0].mean()) if len(totals["efforts"]) else 0.0
        self.cost = float(totals["cost"].mean()) if world.declaration.objective else None
        self.held = self.peak_median = self.peak_p95 = None
        if population.caps:
            self.held = float(totals["held"].mean())
            shares = [0.5, 0.5 + 0.45 * population.caps[0].sign]
            self.peak_median, self.peak_p95 = np.quantile(totals["peaks"][0], shares).tolist()
        names, active = knowledge.dynamics.names, int(totals["active"])
        hidden = [k for k in range(len(names)) if active and k not in population.observed]
        self.errors = {names[k]: float(totals["errors"][k]) / active for k in hidden}
        bounded = [k for k in hidden if k < world.size or not experiment.windowed]
        self.coverages = {names[k]: float(totals["covered"][k]) / active for k in bounded}
        self.coverage = (
            float(np.mean([self.coverages[names[k]] for k in population.watched()])) if active else None
        )

    def costs(self, period: int | None = None) -> Costs:
        """The cost of molecular and serology tests over the first days, by default all of them."""
        controls = self._experiment.world.declaration.controls
        if len(controls) != 1:
            raise InputError(f"Tests are counted for one control, but there are {len(controls)}. See `cost`.")
        days = self.days if period is None else whole_number("period", period, 1, self.days)
        row = self._series.index(controls[0].name)
        return costs_of(
            self.problem, self._totals["sums"][:days, row] / self.runs, self._totals["kept"][:days, row]
        )

    def band(self, name: str) -> "pd.DataFrame":
        """By day, the `mean`, and the `low`, `median` and `high` of 95% of the first 2,000 runs.

        `name` is a state, a control, a cap (its capped quantity) or an unknown parameter (its estimate).
        """
        return _frame(self._band(name))

    def run(self, number: int = 0) -> "pd.DataFrame":
        """One run by day: the true value of each name with a band, and NAME_estimate, _low and _high.

        Runs are not kept, so this simulates its group again.
        """
        return _frame(self._run(number))

    def counts(self, number: int = 0) -> "pd.DataFrame":
        """One run as a programme reports it. Row k has the tests and finds of day k, and the stocks after."""
        import pandas as pd

        return pd.DataFrame(self._counts(number))

    def summary(self, period: int | None = None) -> dict[str, Any]:
        """The headline results as JSON values. `period` is that of the costs."""
        keys = ["policy", "runs", "days", "seed", "population", "method", "tests_per_person", "cost", "held"]
        keys += ["peak_median", "peak_p95", "coverage", "coverages", "errors", "details", "truth"]
        priced = len(self._experiment.world.declaration.controls) == 1
        return {key: getattr(self, key) for key in keys} | {
            "costs": asdict(self.costs(period)) if priced else None,
            "warnings": list(self.warnings),
        }

    def plot(self) -> "Figure":
        """The bands of the capped quantity, the watched compartments and the controls."""
        from .figures import plot_ensemble

        return plot_ensemble(self._subject(), self._band, self.runs)

    def plot_run(self, number: int = 0) -> "Figure":
        """One run, with the filter's estimates and their intervals."""
        from .figures import plot_run

        return plot_run(self._subject(), self._run(number), number, self.errors)

    def save(self, folder: PathLike) -> list[Path]:
        """Write the bands, a row for each run, the first run and its counts as CSV, and both plots."""
        from ..drawing.style import save_figure

        totals, world = self._totals, self._experiment.world
        day = {"day": np.arange(self.days + 1)}
        runs: dict[str, Any] = {
            "run": np.arange(self.runs),
            "held": totals["held"].astype(int),
            "cost": totals["cost"],
        }
        runs |= {
            f"{u.name}_integral": row
            for u, row in zip(world.declaration.controls, totals["efforts"], strict=True)
        }
        runs |= {
            f"{cap.name}_peak": row for cap, row in zip(world.population.caps, totals["peaks"], strict=True)
        }
        bands = {f"{name}_{key}": values for name in self._series for key, values in self._band(name).items()}
        tables = {"counts": self._counts(0), "bands": day | bands, "runs": runs, "run": day | self._run(0)}
        paths = [Path(folder, f"{name}.csv") for name in tables]
        for path, table in zip(paths, tables.values(), strict=True):
            write_csv(
                path,
                list(table),
                zip(*(np.asarray(values).tolist() for values in table.values()), strict=True),
            )
        for name, figure in (("bands", self.plot()), ("run", self.plot_run())):
            paths.append(Path(folder, f"{name}.png"))
            save_figure(figure, paths[-1])
        return paths

    def _subject(self) -> "Subject":
        from .figures import Subject

        world, believed = self._experiment.world, self._experiment.knowledge.dynamics
        return Subject(world.population, believed.unknown, self.policy, self.days)

    def _band(self, name: str) -> dict[str, Array]:
        if name not in self._series:
            raise InputError(f"There is no band for {name!r}. {suggestion(str(name), self._series)}")
        row = self._series.index(name)
        quantiles = np.quantile(self._totals["kept"][:, row].astype(float), [0.025, 0.5, 0.975], axis=1)
        return dict(zip(_BAND, (self._totals["sums"][:, row] / self.runs, *quantiles), strict=True))

    def _replayed(self, number: int) -> tuple["Record", int]:
        from .tally import groups

        number = whole_number("The number of a run", number, 0, self.runs - 1)
        if self._last is None or number not in self._last[0]:
            group = next(group for group in groups(self._experiment, self.runs) if number in group)
            self._last = group, self._experiment.record(group)
        return self._last[1], number - self._last[0].start

    def _run(self, number: int) -> dict[str, Array]:
        (record, k), world = self._replayed(number), self._experiment.world
        believed, times = self._experiment.knowledge.dynamics, np.arange(self.days + 1.0)
        controls = np.concatenate([record.controls[..., k], record.controls[-1:, :, k]])
        truths = [*record.states[..., k].T, *record.quantities[..., k].T, *controls.T]
        truths += [
            0 * times + value_at(world.declaration, ("name", name), times) for name in believed.unknown
        ]
        columns = dict(zip(self._series, map(np.array, truths), strict=True))
        estimates = (each[..., k] for each in record.estimates)
        return columns | interval_columns(believed, self._experiment.windowed, *estimates)

    def _counts(self, number: int) -> dict[str, Any]:
        record, k = self._replayed(number)
        population = self._experiment.world.population
        return daily_counts(population, record.states[..., k], record.controls[..., k], record.flows[..., k])

    def __repr__(self) -> str:
        held = "" if self.held is None else f", held in {self.held:.1%}"
        name = self._experiment.world.declaration.name
        return f"<Ensemble of {name} under {self.policy}: {self.runs:,} runs of {self.days:,} days{held}>"

    def _repr_html_(self) -> str:
        keys = (
            "population",
            "method",
            "tests_per_person",
            "cost",
            "held",
            "peak_median",
            "peak_p95",
            "coverage",
        )
        values = {key: getattr(self, key) for key in keys if getattr(self, key) is not None}
        rows = "".join(
            f"<tr><th>{key}</th><td>{value:{'.5g' if isinstance(value, float) else ''}}</td></tr>"
            for key, value in values.items()
        )
        notes = "".join(f"<p>{html.escape(warning)}</p>" for warning in self.warnings)
        return f"<table><caption>{html.escape(repr(self)[1:-1])}</caption>{rows}</table>{notes}"


def _frame(columns: Mapping[str, Array]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(columns).rename_axis("day")
