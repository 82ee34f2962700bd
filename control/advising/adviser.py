"""From daily counts to today's tests: track the epidemic, look ahead, decide, and say what is in doubt."""

import math
from collections.abc import Iterable, Mapping
from datetime import date
from numbers import Real

import numpy as np
import pandas as pd

from ..arrays import Array
from ..counts.cleaning import Counts
from ..counts.daily import daily_counts
from ..errors import InputError
from ..limits import LARGEST_POPULATION, whole_number
from ..modelling.problem import Problem
from .advice import Advice
from .belief import Belief
from .contradictions import contradictions
from .decision import decide
from .epidemic import Epidemic
from .findings import Forecast, Interval, SerologyGain
from .forecast import future_positives
from .history import as_frame, follow
from .serology import baseline_precision, checked_surveys
from .tracker import Tracker
from .wording import people

Surveys = Iterable[tuple[date | str, float, float]]

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_OUTLOOK_DAYS = 14
# The baseline of serology whose gain is reported. Its precision comes from the number of tests, not the
# share.
_BASELINE_DAYS, _BASELINE_TESTS = 14, 500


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
) -> Advice:
    """Estimate the hidden epidemic from counts, and recommend the next day's molecular tests.

    `counts` has the columns `date`, `tests` and `positives`, and may have `active`, `recovered`,
    `serology_tests` and `serology_positives`, as `read_counts` returns them. With `period_days`, each row is
    a total over that many days up to its date; without, totals are told by their spacing. `cumulative` says
    by name which are running totals, where that should not be judged from the values. Rows after `until` are
    left out. A serosurvey is a date, the number positive and the number tested. `unknown` names the problem's
    transmission rate, and `risk` is the accepted chance of going over its cap.
    """
    population = whole_number("population", population, 1, LARGEST_POPULATION)
    return _advise_on(
        daily_counts(counts, population, until, cumulative), problem, population, serosurveys, risk, unknown
    )


def _advise_on(
    counts: Counts, problem: Problem, population: int, serosurveys: Surveys, risk: float, unknown: str
) -> Advice:
    if not (isinstance(risk, Real) and 0 < risk <= 0.5):
        raise InputError(f"risk must be above 0 and at most 0.5, but is {risk!r}.")
    surveys = checked_surveys(serosurveys, population)
    epidemic = Epidemic(problem, population, unknown, counts["tests"].max() / population)
    tracker = Tracker(epidemic, counts)
    history = follow(tracker, surveys)
    # A fixed seed: the same counts always give the same advice.
    random = np.random.default_rng(0)
    belief = Belief(tracker, random)
    central, widened = belief.central(), belief.widened()
    decision = decide(tracker, central, risk)
    ahead = future_positives(tracker, belief.members[::2], belief.vectors[::2], _OUTLOOK_DAYS, random)
    low, median, high = np.quantile(ahead[:, :7].sum(axis=1), [0.05, 0.5, 0.95])
    a = epidemic.structure

    def share(compartments: list[int]) -> Interval:
        found = _interval(
            *(draws[:, compartments].sum(axis=1) * epidemic.scale for draws in (central, widened))
        )
        # People are whole, and there may be none at all.
        ends = math.floor(found.low + 1e-6), min(math.ceil(found.high - 1e-6), population)
        return Interval(
            min(max(found.mean, ends[0]), ends[1]) / population, *(end / population for end in ends)
        )

    estimate = {epidemic.names[k]: share([k]) for k in a.compartments}
    estimate[unknown] = _interval(central[:, -1], widened[:, -1])
    reproduction = epidemic.reproduction(central[:, :-1], central[:, -1], tracker.weekly[-1])
    gain, unobservable = _unobservable_immunity(tracker, belief, central, widened)
    pattern = np.exp(history.mean[-1, tracker.bank.slots.weekdays])
    frame = as_frame(tracker, history)
    bound = frame["cap"].iloc[-1]
    days = pd.date_range(counts.day(len(counts)), periods=_OUTLOOK_DAYS)
    return Advice(
        date=counts.day(len(counts) - 1),
        population=population,
        tests_today=decision.tests,
        cap_held=decision.held,
        capacity=decision.capacity,
        capacity_needed=decision.needed,
        tests_to_hold_level=decision.level,
        risk=float(risk),
        estimate=estimate,
        undetected=share(a.infected),
        susceptible=share(a.susceptible),
        reproduction_number=_interval(reproduction, reproduction),
        forecast=Forecast(round(median), math.floor(low), math.ceil(high)),
        reporting_noise=float(tracker.weights @ tracker.bank.noise),
        weekday_pattern=dict(zip(_WEEKDAYS, (pattern / pattern.mean()).tolist(), strict=True)),
        serology_gain=gain,
        reading=counts.reading,
        assumptions=_assumptions(epidemic),
        warnings=(
            *decision.warnings,
            *contradictions(tracker, history),
            *unobservable,
            *history.warnings,
            *counts.warnings,
        ),
        history=frame,
        _outlook=pd.DataFrame(
            np.quantile(ahead, [0.05, 0.5, 0.95], axis=0).T, days, ["low", "median", "high"]
        ),
        _problem=tracker.problem_now(),
        _cap=f"the cap of {people(bound)} people"
        if epidemic.population.caps[0].people
        else f"the cap of {bound:.3g}",
        _strained=decision.strained,
        _unknown=unknown,
    )


def _interval(central: Array, widened: Array) -> Interval:
    mean, (low, high) = float(central.mean()), np.quantile(widened, [0.025, 0.975]).tolist()
    return Interval(mean, min(low, mean), max(high, mean))


def _unobservable_immunity(
    tracker: Tracker, belief: Belief, central: Array, widened: Array
) -> tuple[SerologyGain | None, list[str]]:
    """If the counts leave the susceptible share open, a warning, and what serology would gain."""
    epidemic = tracker.epidemic

    def widths(draws: Array) -> list[float]:
        both = [draws[:, epidemic.structure.susceptible].sum(axis=1) / epidemic.whole, draws[:, -1]]
        return np.ptp(np.quantile(both, [0.025, 0.975], axis=1), axis=0).tolist()  # type: ignore[no-any-return]

    slot = tracker.bank.slots.immunity
    unmeasured = tracker.weights @ tracker.covariance[:, slot, slot] > 0.1**2
    if not unmeasured or widths(widened)[0] < widths(central)[0] + 0.01:
        return None, []
    name = epidemic.unknown
    warning = (
        f"Without serology the susceptible share is unobservable while {name} may vary: fewer susceptible "
        f"people and a higher {name} give the same counts. The estimates of both assume no immunity beyond "
        "the problem's start and the cases in the counts; their intervals are widened to allow for more."
    )
    if tracker.exhausted is not None:
        return None, [warning]
    tests = max(min(_BASELINE_TESTS, epidemic.population.size // _BASELINE_DAYS), 1)
    now, then = widths(widened), widths(belief.widened(baseline_precision(tracker, tests * _BASELINE_DAYS)))
    warning += (
        f" A baseline of {tests:,} random serology tests a day for {_BASELINE_DAYS} days would narrow the "
        f"susceptible share's interval from {100 * now[0]:.0f} percentage points to about "
        f"{100 * then[0]:.1f}, and that of {name} from a width of {now[1]:.2f} to about {then[1]:.2f}."
    )
    return SerologyGain(tests, _BASELINE_DAYS, *then), [warning]


def _assumptions(epidemic: Epidemic) -> str:
    a, flows = epidemic.structure, epidemic.model.equations.stoichiometry
    slopes = epidemic.linearised(epidemic.initial, 1.0, epidemic.conditions(*np.zeros((3, 1)))[0])[1]
    infectious = slopes[np.ix_(a.infections, a.active)].any()
    waning = (flows[a.susceptible] > 0)[:, (flows[a.immune + a.recovered + a.infected] < 0).any(axis=0)].any()
    return (
        f"The model assumes that people mix {'evenly' if len(a.susceptible) == 1 else 'as its groups do'}, "
        "that tests go to people at random, and that those found "
        f"{'may still infect others' if infectious else 'isolate and infect nobody'}. Immunity "
        f"{'wanes at a known rate' if waning else 'lasts'}, and the rates of recovery and detection are "
        "taken as known, so the intervals do not cover errors in them. Transmission is estimated from the "
        "counts and assumed to change only slowly from here."
    )
