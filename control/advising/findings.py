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
    """The lower end of the interval."""
    high: float
    """The upper end."""


@dataclass(frozen=True)
class Forecast:
    """The positives of the next 7 days, with their 90% interval."""

    median: int
    """The forecast."""
    low: int
    """The lower end of the interval."""
    high: int
    """The upper end."""


@dataclass(frozen=True)
class Option:
    """So many tests a day for the 7 days `until` a date, which tests everyone once in `every_days`.

    `cost` is for those days: in money if a test has a price, and otherwise in tests. `chance` is that of
    being over the cap on any of them, `infections` are the people expected to be infected in them, and
    `isolated` those in isolation at their end, both as medians. The `later` ones are for four weeks at the
    same rate. If the cap is passed already, `back_under` is the day by which the count is more likely under
    it than not.
    """

    tests_per_day: int
    """The number of tests on each day."""
    every_days: float | None
    until: datetime.date
    cost: float
    chance: float
    infections: float
    isolated: float
    later_chance: float
    """As `chance`, over four weeks. If the cap is passed already, that of still being over it then."""
    later_infections: float
    """As `infections`, over four weeks."""
    back_under: datetime.date | None
    advised: bool
    """Whether this is the advised number of tests."""


@dataclass(frozen=True)
class SerologyGain:
    """How wide the intervals of the susceptible share and of transmission would be after a baseline."""

    tests_per_day: int
    """The serology tests on each day of the baseline."""
    days: int
    """How long the baseline lasts."""
    susceptible_width: float
    """The width of the interval of the susceptible share after it."""
    transmission_width: float
    """The same for the transmission rate."""


@dataclass(frozen=True, eq=False)
class Findings:
    """The members of `Advice`, which describes them."""

    date: datetime.date
    population: int
    """The number of people that the counts cover."""
    name: str | None
    """Whose report it is, if that was given."""
    plan: Option
    options: tuple[Option, ...]
    cap: float
    price: float | None
    """The price of one test, if there is one."""
    tests_today: int
    cap_held: bool
    capacity: int
    capacity_needed: int | None
    tests_to_hold_level: int | None
    risk: float
    estimate: Mapping[str, Interval]
    undetected: Interval
    """The share of the population that is infected and not detected."""
    susceptible: Interval
    """The share that is susceptible."""
    reproduction_number: Interval
    """On the last day, with testing as in the last week."""
    recent_reproduction_number: Interval
    """Its mean over the last 7 days, which has a narrower interval."""
    forecast: Forecast
    """The positives of the next 7 days, with `tests` a day or else about as many as in the last week."""
    reporting_noise: float
    """The relative scatter of a day's report, beyond chance."""
    weekday_pattern: Mapping[str, float]
    """Each weekday's factor on the reported positives."""
    serology_gain: SerologyGain | None
    """What a baseline of serology would show, if the susceptible share cannot be told without it."""
    reading: Mapping[str, Mapping[str, str]]
    """How each column of the counts was read."""
    assumptions: str
    """What the model assumes, in words."""
    warnings: tuple[str, ...]
    """All cautions and repairs, gravest first."""
    history: pd.DataFrame = field(repr=False)
    """A DataFrame of the cleaned counts, and each day's estimates in people."""
    _reported: Mask = field(repr=False)
    _problem: Problem = field(repr=False)
    _cap: str = field(repr=False)
    _default_cap: bool = field(repr=False)
    _over: bool = field(repr=False)
    _given: bool = field(repr=False)
    _minor: int = field(repr=False)
    _strained: bool = field(repr=False)
    _unknown: str = field(repr=False)
