"""Run the filter over a series of daily counts."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, suggestion
from ..modelling.problem import Problem
from .estimate import WIDTH

if TYPE_CHECKING:
    import pandas as pd

    from ..kernels.dynamics import Dynamics


def track(
    problem: Problem,
    daily: "pd.DataFrame | Mapping[str, Any]",
    *,
    population: int | None = None,
    unknown: str | Sequence[str] | Mapping[str, float | None] = (),
    estimator: str = "filter",
    drift: float = 0.02,
    known_start: bool = False,
    noise: Mapping[str, float] | None = None,
) -> "pd.DataFrame":
    """Estimates by day, as the columns NAME_estimate, NAME_low and NAME_high (95%), compartments in people.

    `daily` has a row for each day from day 0, a column for each observed state (people; NaN where missing)
    and one for each control, which holds until the next row. `noise` gives an observed state's standard
    deviation of reporting, in people; by default counts are exact. The other arguments are those of
    `simulate`.
    """
    import pandas as pd

    from .kalman import Filter
    from .knowledge import knowledge_of

    knowledge = knowledge_of(problem, population, unknown, estimator, drift, known_start)
    dynamics, people = knowledge.dynamics, knowledge.dynamics.population
    observed = [people.names[k] for k in people.observed]
    counts, controls = np.split(
        _columns(daily, [*observed, *(u.name for u in dynamics.declaration.controls)]), [len(observed)]
    )
    for k, row in zip(people.observed, counts, strict=True):
        if k in people.compartments and (row < 0).any():
            raise InputError(f"{people.names[k]} is negative on day {(row < 0).argmax()}.")
    for control, row in zip(dynamics.declaration.controls, controls[:, :-1], strict=True):
        if np.isnan(row).any():
            raise InputError(
                f"{control.name} is missing on day {np.isnan(row).argmax()}. Only counts may be."
            )
    for name in set(noise or ()) - set(observed):
        raise InputError(f"noise: {name!r} is not observed. {suggestion(name, observed)}")
    units = people.units[people.observed]
    deviations = _columns({name: [(noise or {}).get(name, 0.0)] for name in observed}, observed).ravel()
    if not (deviations >= 0).all():
        raise InputError("noise takes standard deviations, which are at least 0.")

    belief, means, variances = Filter(knowledge, 1, (deviations / units) ** 2), [], []
    for day in range(counts.shape[1]):
        if day:
            belief.predict(day - 1, controls[:, day - 1 : day])
        belief.update(day, (counts[:, day] / units)[:, None])
        means.append(belief.mean[:, 0].copy())
        variances.append(belief.variances()[:, 0])
    units = np.append(people.units, np.ones(len(dynamics.unknown)))
    mean, half = np.array(means) * units, WIDTH * np.sqrt(np.array(variances) * units**2)
    columns = interval_columns(dynamics, estimator == "window", mean, mean - half, mean + half)
    return pd.DataFrame(columns).rename_axis("day")


def interval_columns(
    dynamics: "Dynamics", windowed: bool, means: Array, lows: Array, highs: Array
) -> dict[str, Array]:
    """Each estimate with its 95% interval, from arrays of shape (days, names) in people."""
    population = dynamics.population
    columns: dict[str, Array] = {}
    totals = {k: population.counts()[group].sum() for group in population.closed for k in group}
    for k, name in enumerate(dynamics.names):
        limits = (0.0 if k in population.compartments else -np.inf, totals.get(k, np.inf))
        low, high = np.clip([lows[:, k], highs[:, k]], *limits)
        if windowed and name in dynamics.unknown:
            low[:] = high[:] = np.nan
        columns |= {f"{name}_estimate": np.array(means[:, k]), f"{name}_low": low, f"{name}_high": high}
    return columns


def _columns(table: Any, names: list[str]) -> Array:
    rows = []
    for name in names:
        if name not in table:
            raise InputError(f"The column {name!r} is missing. It takes {', '.join(names)}.")
        try:
            rows.append(np.asarray(table[name], dtype=float))
        except (TypeError, ValueError):
            raise InputError(f"{name} must hold numbers.") from None
        if rows[-1].ndim != 1 or not 0 < len(rows[-1]) == len(rows[0]) or np.isinf(rows[-1]).any():
            raise InputError(f"{name} must have a finite number or NaN for each day, as many as the others.")
    return np.array(rows).reshape(len(names), len(rows[0]) if rows else 0)
