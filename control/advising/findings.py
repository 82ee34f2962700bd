"""The data of a piece of advice, from which its text and its page are written."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from ..counts.reports import Mask
from ..modelling.problem import Problem

LATER_DAYS = 28


@dataclass(frozen=True)
class Interval:
    """An estimate with its 95% interval."""

    mean: float
    """The estimate."""
    low: float
    """The lower end."""
    high: float
    """The upper end."""


@dataclass(frozen=True)
class Forecast:
    """The positives of the next 7 days, with their 90% interval."""

    median: int
    """The forecast, in people."""
    low: int
    """The lower end."""
    high: int
    """The upper end."""


@dataclass(frozen=True)
class Option:
    """A number of tests a day for the next 7 days, and what it would bring."""

    tests_per_day: int
    """The tests."""
    every_days: float | None
    """They reach everyone once in so many days. None for no tests."""
    until: datetime.date
    """The last of the 7 days."""
    cost: float
    """For the week: in money if a test has a price, and otherwise in tests."""
    chance: float
    """Of being over the cap at some time in the week, today included. If it is above the risk, a warning
    says why."""
    infections: float
    """The median of the people newly infected in the week."""
    isolated: float
    """The median of the people in isolation at its end."""
    later_chance: float
    """As `chance`, over 4 weeks with these tests whatever the counts show. If the cap is passed already,
    the chance of still being over it then."""
    later_infections: float
    """As `infections`, over those 4 weeks."""
    back_under: datetime.date | None
    """If the cap is passed already, the day by which the median is back under it. None if not within half
    a year."""
    advised: bool
    """Whether this is the advised number."""


@dataclass(frozen=True)
class SerologyGain:
    """How wide the intervals of the susceptible share and of transmission would be after a baseline."""

    tests_per_day: int
    """The serology tests of that baseline."""
    days: int
    """How long it runs."""
    susceptible_width: float
    """The upper end less the lower, for the susceptible share."""
    transmission_width: float
    """The same for the transmission rate."""


@dataclass(frozen=True, eq=False)
class Findings:
    """The members of `Advice`."""

    date: datetime.date
    """The last day of the counts. The estimates hold at its end."""
    population: int
    """The people that the counts cover."""
    name: str | None
    """Whose report it is."""
    plan: Option
    """The next 7 days: with the advised tests, or with `tests` if those were given."""
    options: tuple[Option, ...]
    """About five numbers of tests in order, the plan and the advised one among them."""
    cap: float
    """The most who may be infected at once, in people."""
    price: float | None
    """Of one test."""
    tests_today: int
    """For a programme that decides afresh each day: the tests for the day after `date`. It swings widely."""
    cap_held: bool
    """Whether testing at full capacity from now keeps the chance of a breach below the risk. If not,
    `tests_today` is the capacity."""
    capacity: int
    """The most tests a day."""
    capacity_needed: int | None
    """If the cap is not held, the least capacity that would hold it. None if two tests a day for everyone
    would not, or the cap is passed already."""
    tests_to_hold_level: int | None
    """The tests a day that bring the reproduction number to 1. None if no testing would."""
    risk: float
    """The accepted chance of going over the cap in a term of following the plan."""
    estimate: Mapping[str, Interval]
    """Each compartment as a share of the population, and the transmission rate, by name."""
    undetected: Interval
    """The share who are infected and not yet found."""
    susceptible: Interval
    """The share who can be infected."""
    reproduction_number: Interval
    """On the last day, with testing as in the last week."""
    recent_reproduction_number: Interval
    """Its mean over the last 7 days, which has a narrower interval."""
    forecast: Forecast
    """The positives of the next 7 days, with `tests` or else about as many as in the last week."""
    reporting_noise: float
    """The relative scatter of a day's report, beyond chance."""
    weekday_pattern: Mapping[str, float]
    """Each weekday's reports over the usual, for the same testing."""
    serology_gain: SerologyGain | None
    """If the counts leave the susceptible share open, what serology would add."""
    reading: Mapping[str, Mapping[str, str]]
    """For each column, its header (`column`) and `kind`, with any `method` and `periods` in words."""
    assumptions: str
    """The model's assumptions, in words."""
    warnings: tuple[str, ...]
    """All cautions and repairs, gravest first."""
    history: pd.DataFrame = field(repr=False)
    """The cleaned counts and each day's estimates in people, with totals spread evenly over their days."""
    _reported: Mask = field(repr=False)
    _problem: Problem = field(repr=False)
    _cap: str = field(repr=False)
    _default_cap: bool = field(repr=False)
    _over: bool = field(repr=False)
    _given: bool = field(repr=False)
    # So many of the warnings stand at the top of a report.
    _grave: int = field(repr=False)
    _unknown: str = field(repr=False)
