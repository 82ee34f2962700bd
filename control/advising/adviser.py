"""From counts to a plan: track the epidemic, look ahead, decide, and say what is in doubt."""

import math
from collections.abc import Iterable, Mapping
from datetime import date
from numbers import Real

import numpy as np
import pandas as pd

from ..arrays import Array
from ..counts.daily import daily_counts
from ..errors import InputError
from ..estimation.reported.epidemic import Epidemic
from ..estimation.reported.tracker import PARAMETER_ERROR, Tracker
from ..limits import LARGEST_POPULATION, whole_number
from ..modelling.problem import Problem
from ..policies.control_range import MOST_TESTING
from ..policies.weekly import limits_of, weekly_tests
from .advice import Advice
from .assumptions import assumptions
from .cautions import SMALLEST_CAP, plan_cautions, unsuited_cap
from .contradictions import contradictions, old_surprises, silence
from .decision import decide
from .estimates import Estimates
from .findings import Forecast
from .forecast import future_positives
from .history import as_frame, follow
from .immunity import unobservable_immunity
from .limits import has_default_cap, price_of, with_limits
from .options import outlook
from .serology import checked_surveys
from .wording import people

Surveys = Iterable[tuple[date | str, float, float]]

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def advise(
    counts: pd.DataFrame,
    problem: Problem,
    *,
    population: int,
    until: date | str | None = None,
    serosurveys: Surveys = (),
    cumulative: Mapping[str, bool] | None = None,
    risk: float = 0.05,
    unknown: str = "beta",
    cap: float | None = None,
    capacity: int | None = None,
    least: int | None = None,
    tests: float | None = None,
    price: float | None = None,
    name: str | None = None,
    parameter_error: float = PARAMETER_ERROR,
) -> Advice:
    """Estimate the hidden epidemic from counts, and plan the next week's tests.

    `counts` has the columns `date`, `tests` and `positives`, and may have `symptomatic_positives`, `active`,
    `recovered`, `serology_tests` and `serology_positives`, as `read_counts` returns them. With `period_days`,
    each row is a total over that many days up to its date; without, totals are told by their spacing.
    `cumulative` says by name which are running totals, where that should not be judged from the values. Rows
    after `until` are left out. A serosurvey is a date, the number positive and the number tested. `unknown`
    names the problem's transmission rate, and `risk` is the accepted chance of going over its cap.

    `cap`, in people, and `capacity`, in tests a day, replace the problem's own. No plan has fewer tests a day
    than `least`. With `tests`, the plan and the forecast are for that many a day. `price` is that of one
    test, and `name` says whose report it is. The intervals allow for a relative `parameter_error` in the
    problem's other rates and durations.
    """
    population = whole_number("population", population, 1, LARGEST_POPULATION)
    _check(risk, parameter_error, name)
    most = MOST_TESTING * population
    capacity = None if capacity is None else whole_number("capacity", capacity, 1, most)
    least = None if least is None else whole_number("least", least, 0, most)
    if not (tests is None or (_is_number(tests) and 0 <= tests <= most)):
        raise InputError(f"tests is a number of tests a day, from 0 to {most:,}, but is {tests!r}.")
    given = None if tests is None else round(tests)
    clean, surveys = (
        daily_counts(counts, population, until, cumulative),
        checked_surveys(serosurveys, population),
    )
    problem = with_limits(problem, population, cap, capacity)
    fastest = max(clean["tests"].max(), given or 0) / population
    epidemic = Epidemic(problem, population, unknown, fastest, "symptomatic_positives" in clean.columns)
    price, limits = price_of(epidemic.model.declaration, price), limits_of(epidemic, len(clean), least)
    if least is not None and least > limits.capacity:
        raise InputError(
            f"least is {least:,} tests a day, which is more than the capacity of {limits.capacity:,}."
        )

    tracker = Tracker(epidemic, clean, float(parameter_error))
    history = follow(tracker, surveys)
    estimates = Estimates(tracker)
    ahead = outlook(tracker, weekly_tests(tracker, risk, limits), given, limits, price)
    today = decide(tracker, estimates.central, risk)
    positives, frame = future_positives(tracker, given), as_frame(tracker, history, estimates)
    gain, unobservable = unobservable_immunity(tracker, estimates)

    first, bound = epidemic.population.caps[0], float(frame["cap"].iloc[-1])
    words = f"the cap of {people(bound)} people" if first.people else f"the cap of {bound:.3g}"
    default_cap = has_default_cap(problem, first.name)
    cautions = list(silence(tracker))
    if default_cap and first.people and bound < SMALLEST_CAP:
        cautions.insert(0, unsuited_cap(bound, population))
    else:
        count = float(frame["capped"].iloc[-1])
        cautions += plan_cautions(tracker, ahead, today, words, count, risk, measured=not cautions)
    on_the_plan = len(cautions)
    cautions += [*today.warnings, *contradictions(tracker, history), *history.warnings]
    minor = [*clean.warnings, *old_surprises(tracker, history), *unobservable]
    a, pattern = epidemic.structure, np.exp(history.mean[-1, tracker.bank.slots.weekdays])
    return Advice(
        date=clean.day(len(clean) - 1),
        population=population,
        name=name,
        plan=ahead.plan,
        options=ahead.options,
        cap=round(bound, 9),
        price=price,
        tests_today=today.tests,
        cap_held=today.held,
        capacity=today.capacity,
        capacity_needed=today.needed,
        tests_to_hold_level=today.level,
        risk=float(risk),
        estimate={epidemic.names[k]: estimates.share([k]) for k in a.compartments}
        | {unknown: estimates.transmission},
        undetected=estimates.undetected,
        susceptible=estimates.share(a.susceptible),
        reproduction_number=estimates.reproduction,
        recent_reproduction_number=estimates.recent_reproduction,
        forecast=_forecast(positives),
        reporting_noise=float(tracker.weights @ tracker.bank.noise),
        weekday_pattern=dict(zip(_WEEKDAYS, (pattern / pattern.mean()).tolist(), strict=True)),
        serology_gain=gain,
        reading=clean.reading,
        assumptions=assumptions(tracker, risk),
        warnings=(*cautions, *minor),
        history=frame,
        _reported=clean.periods > 0,
        _problem=tracker.problem_now(),
        _cap=words,
        _default_cap=default_cap,
        _over=ahead.over,
        _given=given is not None,
        _grave=on_the_plan or min(len(cautions), 1),
        _unknown=unknown,
    )


def _check(risk: float, parameter_error: float, name: str | None) -> None:
    if not (_is_number(risk) and 0 < risk <= 0.5):
        raise InputError(f"risk must be above 0 and at most 0.5, but is {risk!r}.")
    if not (_is_number(parameter_error) and 0 <= parameter_error <= 0.5):
        raise InputError(f"parameter_error is a share, from 0 to 0.5, but is {parameter_error!r}.")
    if not (name is None or (isinstance(name, str) and name.isprintable())):
        raise InputError(f"name must be one line of text, but is {name!r}.")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _forecast(positives: Array) -> Forecast:
    low, median, high = np.quantile(positives, [0.05, 0.5, 0.95])
    return Forecast(round(median), math.floor(low), math.ceil(high))
