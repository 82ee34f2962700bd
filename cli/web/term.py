"""The calendar for a term, fixed cadences beside it, and what each leads to across the range of R0."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epiarc import InfeasibleError, Problem, across, integral, solve
from epiarc.arrays import Array
from epiarc.baseline import cheapest_constant
from epiarc.limits import rounded_up
from epiarc.modelling.expressions import from_tree
from epiarc.modelling.problem import declaration_of
from epiarc.modelling.scenarios import copy_name, values_by_scenario
from epiarc.results.assemble import replayed

from ..across import taken_across
from ..cadence import without_cadence
from ..calendar import calendar
from .settings import ROUND_CADENCES, setup_in, with_rates
from .term_charts import Course, draw_charts

# A peak between two samples is then missed by less than one person in a thousand.
_SAMPLES_A_DAY = 4
_BREACH = 1e-5
_RATES_TRIED, _MOST_ROUNDS = 21, 8
# On the very edge of what is possible, a calendar is hard to find.
_ROOM = 2e-3
_LIMITS = {"i_max": "cap", "beds": "beds", "theta_max": "capacity"}


@dataclass(frozen=True)
class Totals:
    """In people, tests and money. A pair is the least and the most across the range.

    `broken` names the limits that are passed anywhere in it: "cap", "beds" or "capacity".
    """

    tests: float
    busiest: float
    money: float
    infections: tuple[float, float]
    infected: tuple[float, float]
    isolated: tuple[float, float]
    broken: tuple[str, ...]


@dataclass(frozen=True)
class Calendar:
    """`epiarc solve` finds these `stretches` for the `scenario`. A better one might save `doubt`."""

    scenario: str
    stretches: list[dict[str, Any]]
    totals: Totals
    charts: Mapping[str, bytes]
    optimal: bool
    doubt: float


@dataclass(frozen=True)
class NoCalendar:
    """Each of the `remedies` has, by field, numbers with which there would be one."""

    scenario: str
    limit: str
    remedies: list[dict[str, int]]


@dataclass(frozen=True)
class Cadence:
    """Everyone at one `rate` all term. The `cheapest` is the best such rate that keeps the limits."""

    rate: float
    totals: Totals
    cheapest: bool


def plan_term(scenario: str) -> Calendar | NoCalendar:
    """The calendar for the whole range of a scenario's rates, which gains any rate that it must.

    A slower epidemic may peak after a faster one is over, so the ends of the range are not always the worst.
    """
    setup = setup_in(scenario)
    rates = list(setup.across.get("beta", [setup.problem.parameters["beta"]]))
    between = np.linspace(rates[0], rates[-1], _RATES_TRIED if len(rates) > 1 else 1).tolist()
    whole_range = across(setup.problem, [{"beta": rate} for rate in between])
    for _ in range(_MOST_ROUNDS):
        problem, people = _problem(scenario := with_rates(scenario, rates))
        try:
            solution = solve(problem, nominal=False)
        except InfeasibleError as error:
            return _without_calendar(error, scenario, whole_range)
        stretches = calendar(solution, declaration_of(problem).controls[0], people)
        sample = replayed(whole_range, [(s["start"], s["rate"]) for s in stretches]).sample
        course = _course(whole_range, sample, people)
        excess = np.maximum(
            course.infected.max(axis=1) / course.cap, course.isolated.max(axis=1) / course.beds
        )
        beside = np.maximum(np.r_[0, excess[:-1]], np.r_[excess[1:], 0])
        worst = [between[k] for k in np.flatnonzero((excess >= beside) & (excess > 1 + _BREACH))]
        if not worst:
            break
        rates += worst
    totals = replace(_totals(whole_range, sample, course, people), money=solution.cost * people)
    optimal, doubt = solution.status == "optimal", solution.error_estimate * people
    return Calendar(scenario, stretches, totals, draw_charts(course), optimal, doubt)


def _without_calendar(error: InfeasibleError, scenario: str, whole_range: Problem) -> NoCalendar:
    problem, people = _problem(scenario)
    # The page plans for at most one test each a day.
    remedies = [{name: value} for name, value in error.remedies.items() if name in _LIMITS and value <= 1]
    for joint in _joint_remedies(problem, without_cadence(whole_range), people):
        if joint and not any(known.keys() <= joint.keys() for known in remedies):
            remedies.append(joint)
    counted = [
        {_LIMITS[name]: min(rounded_up(v * people), people) for name, v in r.items()} for r in remedies
    ]
    return NoCalendar(scenario, "beds" if error.constraint.startswith("housing") else "cap", counted)


def _joint_remedies(problem: Problem, whole_range: Problem, people: int) -> Iterator[dict[str, float]]:
    """Where no one limit is enough: what a fixed cadence needs, at the capacity and at the cap."""
    given, rounded = problem.parameters, declaration_of(problem).controls[0].levels
    levels = [n / 14 for n in ROUND_CADENCES]
    rates = [max(level for level in levels if level <= given["theta_max"]) if rounded else given["theta_max"]]
    with suppress(InfeasibleError):
        least = cheapest_constant(without_cadence(problem).replace(beds=1, theta_max=1)).rate
        rates.append(min(level for level in levels if level >= least) if rounded else least)
    for rate in rates:
        course = _course(whole_range, replayed(whole_range, rate).sample, people)
        needs = {
            "i_max": course.infected.max() / people,
            "beds": course.isolated.max() / people,
            "theta_max": rate,
        }
        yield {name: need * (1 + _ROOM) for name, need in needs.items() if need > given[name] * (1 + _BREACH)}


def fixed_cadences(scenario: str) -> list[Cadence]:
    """The round cadences and the cheapest that holds, from rare to frequent."""
    planned, people = _problem(scenario)
    problem, rates = without_cadence(planned), {n / 14: False for n in ROUND_CADENCES}
    with suppress(InfeasibleError):
        rates[cheapest_constant(planned).rate] = True
    cadences = []
    for rate, cheapest in sorted(rates.items()):
        sample = replayed(problem, rate).sample
        cadences.append(
            Cadence(rate, _totals(problem, sample, _course(problem, sample, people), people), cheapest)
        )
    return cadences


def _problem(scenario: str) -> tuple[Problem, int]:
    setup = taken_across(setup_in(scenario), None, None)
    assert setup.population is not None
    return setup.problem, setup.population


def _copies(problem: Problem, name: str) -> list[str]:
    count = len(values_by_scenario(declaration_of(problem)))
    return [copy_name(name, k) for k in range(count)] or [name]


def _course(problem: Problem, sample: Callable[[Any, Any], Array], people: int) -> Course:
    end, given = float(problem.horizon or 0), problem.parameters
    days = np.linspace(0, end, round(end) * _SAMPLES_A_DAY + 1)
    infected, isolated = (
        people * np.array([sample(copy, days) for copy in _copies(problem, name)])
        for name in ("infected", "isolated")
    )
    cap, beds, capacity = (people * float(given[name]) for name in ("i_max", "beds", "theta_max"))
    weekly = people * sample("theta", np.arange(3.5, end, 7))
    return Course(days, weekly, infected, isolated, cap, beds, capacity)


def _totals(problem: Problem, sample: Callable[[Any, Any], Array], course: Course, people: int) -> Totals:
    def total(expression: object) -> float:
        return people * float(sample(expression, course.days[-1]))

    named = declaration_of(problem).named()
    sources = zip(_copies(problem, "infection"), _copies(problem, "importation"), strict=True)
    infections = [total(integral(from_tree(("+", named[a], named[b])))) for a, b in sources]
    infected, isolated = course.infected.max(axis=1), course.isolated.max(axis=1)
    limits = {
        "cap": (infected, course.cap),
        "beds": (isolated, course.beds),
        "capacity": (course.weekly, course.capacity),
    }
    return Totals(
        tests=7 * float(course.weekly.sum()),
        busiest=float(course.weekly.max()),
        money=total("spending"),
        infections=(min(infections), max(infections)),
        infected=(float(infected.min()), float(infected.max())),
        isolated=(float(isolated.min()), float(isolated.max())),
        broken=tuple(
            name for name, (values, limit) in limits.items() if values.max() > limit * (1 + _BREACH)
        ),
    )
