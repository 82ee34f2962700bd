"""`fit`: check the request, find the maximum of the likelihood, and say how sure it is."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, SolverError, suggestion
from ..files import PathLike
from ..limits import LARGEST_POPULATION, whole_number
from ..modelling import trees
from ..modelling.declaration import Declaration, ParameterSpec
from ..modelling.model import Model
from ..modelling.problem import Problem, declaration_of
from . import diagnosis
from .course import Course
from .likelihood import likelihood_of
from .maximum import maximum_of
from .noise import NOISES
from .observations import Series, by_tests, control_in, series_in
from .reading import frame_in
from .records import Records, records_in
from .request import observed_in, unknowns_in
from .result import Fit
from .sensitivities import observing, sensitivities_of
from .units import scales_of


def fit(
    problem: Problem,
    data: pd.DataFrame | PathLike,
    observe: Mapping[str, Any],
    estimate: str | Sequence[Any],
    noise: str = "negative-binomial",
    *,
    population: int | None = None,
    start: date | str | None = None,
) -> Fit:
    """The likeliest values of some parameters and initial values, with their 95% intervals.

    - `data`: a DataFrame or the path of a file, with a column `day` or `date`, and one for each control. A
      row's controls hold since the row before.
    - `observe`: what other columns hold. Each is an expression, which is read at the row's time; a `Flow`,
      which is summed since the row before; the name of either; or a list of those to add up.
    - `estimate`: up to 30 names. The search starts from their declared values, and keeps their bounds.
    - `noise`: "negative-binomial" (with variance mean + mean² / dispersion), "poisson" or "normal". Each
      column has its own dispersion or deviation.
    - `population`: for a problem in fractions. It multiplies whatever is made of compartments.
    - `start`: the date of day 0, by default one step before the first row.
    """
    d, noise = declaration_of(problem), noise_named(noise)
    observed, unknowns = observed_in(problem, observe), unknowns_in(d, estimate)
    people = None if population is None else whole_number("population", population, 1, LARGEST_POPULATION)
    if isinstance(data, str | os.PathLike):
        data = frame_in(data, d, observed, noise, {})
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"The data must be a pandas DataFrame or a file's path, not {type(data).__name__}.")
    warnings, names = list(data.attrs.get("warnings", ())), [p.name for p in unknowns]
    records = records_in(data, start, [one.column for one in observed])
    series = [series_in(records, one, noise, warnings) for one in observed]
    noises = [NOISES[noise](one.values) for one in series]
    _require_enough(series, len(unknowns), noises[0].parameters)
    course = _course(d, unknowns, records, series, people, warnings)
    with np.errstate(all="ignore"):
        found = maximum_of(
            likelihood_of(course, noises, unknowns),
            np.array([p.value for p in unknowns]),
            lambda point: any(diagnosis.misfits(series, noises, point)),
        )
        if found is None:
            raise SolverError(
                f"The equations of {d.name} cannot be integrated up to {records.label(-1)} for any values of "
                f"{', '.join(names)} that were tried. Declare values nearer to the truth."
            )
        likelihood, top, intervals = found.likelihood, found.top, found.intervals
        values = likelihood.values(top.place)
        warnings += [*diagnosis.misfits(series, noises, top)] or diagnosis.overdispersion(series, noises, top)
        warnings += () if records.stated else diagnosis.gaps_taken_as_sums(likelihood, series, top)
        warnings += diagnosis.undetermined(names, values, top, intervals)
    if found.rival is not None:
        warnings.append(diagnosis.second_maximum(names, values, likelihood.values(found.rival.place)))
    if not found.converged:
        warnings.append("The search did not settle on a maximum, so there may be likelier values.")
    estimates = dict(zip(names, values.tolist(), strict=True))
    sizes = {
        one.observed.column: float(terms.parameter) for one, terms in zip(series, top.terms, strict=True)
    }
    return Fit(
        problem=_with_estimates(problem, estimates),
        values=estimates,
        intervals={
            name: (low, high) for name, (low, high) in zip(names, intervals.ends.T.tolist(), strict=True)
        },
        log_likelihood=top.height,
        noise=noise,
        noise_parameters=sizes if noises[0].parameters else {},
        start=records.origin,
        warnings=tuple(warnings),
        _likelihood=likelihood,
        _top=top,
        _intervals=intervals,
        _series=series,
    )


def noise_named(name: Any) -> str:
    """The standard spelling of a noise."""
    spelt = "-".join(str(name).lower().replace("_", " ").split())
    if spelt not in NOISES:
        raise InputError(f"There is no noise {name!r}. {suggestion(spelt, NOISES)}")
    return spelt


def _require_enough(series: Sequence[Series], unknowns: int, own: int) -> None:
    """`own` is the number of parameters that the noise of each column has."""
    known, needed = sum(len(one.values) for one in series), unknowns + own * len(series)
    if known < needed:
        raise InputError(
            f"There are fewer rows than unknowns: {known} values to fit, and {needed} unknowns"
            f"{', with the size of the noise' * own}. Estimate fewer, or give more rows."
        )


def _course(
    d: Declaration,
    unknowns: list[ParameterSpec],
    records: Records,
    series: list[Series],
    people: int | None,
    warnings: list[str],
) -> Course:
    equations, observed = by_tests(d, [one.observed for one in series], records)
    model = Model(observing(equations, observed, unknowns, float(records.ends[-1])))
    names = [p.name for p in unknowns]
    system = sensitivities_of(model, names)
    timing = {name for condition in model.equations.conditions for name in trees.names(condition)}
    for name in (v.name for k, v in enumerate(d.variables) if k in system.variables or v.name in timing):
        raise InputError(f"{d.name} leaves {name} to the solver. Make it a Parameter.")
    scales, people = scales_of(model, names, series, people)
    controls = {
        u.name: control_in(records, d, u.name, people, warnings)
        for k, u in enumerate(d.controls)
        if k in system.controls
    }
    return Course(model, names, series, scales, records.ends, controls)


def _with_estimates(problem: Problem, estimates: Mapping[str, float]) -> Problem:
    try:
        return problem.replace(**estimates)
    except InputError as error:
        shown = ", ".join(f"{name} = {value:.4g}" for name, value in estimates.items())
        raise SolverError(
            f"The likeliest values, {shown}, are not allowed: {error} Declare bounds that rule them out."
        ) from None
