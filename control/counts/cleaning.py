"""From a table of reports to clean counts for each calendar day."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError, suggestion
from . import corrections
from .corrections import Mask
from .frames import REQUIRED, as_day, by_day
from .totals import which_are_totals
from .wording import list_days

FEWEST_DAYS = 3


@dataclass(frozen=True)
class Counts:
    """People on each day from `start`. Tests are always known; any other count is NaN where it is not.

    `recovered` is a running total and `active` a level, both at the end of the day. `earlier` is the number
    of infections found before the start. On `imputed` days the tests or positives were filled in.
    On `closed` days nothing is tested or reported, and cases that come forward are reported on other days.
    """

    start: date
    columns: Mapping[str, Array]
    earlier: float
    imputed: Mask
    closed: Mask
    reading: Mapping[str, Mapping[str, str]]
    warnings: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.imputed)

    def __getitem__(self, name: str) -> Array:
        return self.columns[name] if name in self.columns else np.full(len(self), np.nan)

    def day(self, index: int) -> date:
        """The date of a row."""
        return self.start + timedelta(days=int(index))

    def list_days(self, chosen: Mask) -> str:
        """Some of the days, for a message."""
        return list_days(map(self.day, np.flatnonzero(chosen).tolist()))


def weekly_mean(values: Array) -> Array:
    """The mean of the known values on each day and the six before it."""
    return pd.Series(values).rolling(7, min_periods=1).mean().to_numpy()


def daily_counts(
    frame: pd.DataFrame,
    population: int,
    until: date | str | None = None,
    cumulative: Mapping[str, bool] | None = None,
    headers: Mapping[str, str] | None = None,
) -> Counts:
    """Clean the table. `headers` are the columns' names in the user's file, if they have been renamed."""
    start, columns, repeats = by_day(frame)
    names = {name: (headers or {}).get(name, name) for name in columns}
    for name in sorted((cumulative or {}).keys() - (columns.keys() - {"active"})):
        choices = suggestion(name, (other for other in columns if other != "active"))
        raise InputError(f"{name!r} is no column that can be daily or cumulative. {choices}")
    totals, warnings = which_are_totals(columns, names, cumulative or {})
    start, columns, left_out = _reported_days(start, columns, until)
    last = start + timedelta(days=len(columns["tests"]) - 1)
    warnings += left_out
    for sentence, days in repeats.items():
        if past := [day for day in days if day <= last]:
            warnings.append(sentence.format(days=list_days(past)))

    def report(name: str, days: Mask, sentence: str) -> None:
        if days.any():
            listed = list_days(start + timedelta(days=int(k)) for k in np.flatnonzero(days))
            warnings.append(f"{name}: {sentence.format(days=listed)}.")

    absent = np.all([np.isnan(values) for values in columns.values()], axis=0)
    report("Gaps", absent, "there are no counts for {days}")
    for name, values in columns.items():
        report(name, np.isnan(values) & ~absent, "no value on {days}")
    clean, earlier, imputed, closed = _repaired(columns, totals, report)
    _check_plausible(clean, totals, population, start)
    kinds = {name: "cumulative" if total else "daily" for name, total in totals.items()}
    reading = {name: {"column": names[name], "kind": kinds.get(name, "level")} for name in columns}
    return Counts(start, clean, earlier, imputed, closed, reading, tuple(warnings))


def _reported_days(
    start: date, columns: dict[str, Array], until: date | str | None
) -> tuple[date, dict[str, Array], list[str]]:
    """The stretch from the first day with positives to the last, or to `until`."""
    warnings = []
    days = len(columns["tests"])
    if until is not None:
        wanted = as_day(until, "until")
        if wanted < start:
            raise InputError(f"The counts start on {start}, after {wanted}.")
        columns = {name: values[: (wanted - start).days + 1] for name, values in columns.items()}
        days = (wanted - start).days + 1
    reported = np.flatnonzero(~np.isnan(columns["positives"]))
    if len(reported) < FEWEST_DAYS:
        raise InputError(
            f"Advice needs the positives of at least {FEWEST_DAYS} days, but has {len(reported)}."
        )
    first, last = int(reported[0]), int(reported[-1])
    if last < days - 1:
        end, latest = (start + timedelta(days=k) for k in (days - 1, last))
        warnings.append(f"The positives end on {latest}, not {end}, so the advice is as of that day.")
    if first > 0:
        warnings.append(
            f"The positives start on {start + timedelta(days=first)}; earlier rows were left out."
        )
    columns = {name: values[first : last + 1] for name, values in columns.items()}
    for name in [name for name, values in columns.items() if np.isnan(values).all()]:
        if name in REQUIRED:
            raise InputError(f"There are no {name} on the days that have positives.")
        del columns[name]
    return start + timedelta(days=first), columns, warnings


def _repaired(
    columns: Mapping[str, Array], totals: Mapping[str, bool], report: Callable[[str, Mask, str], None]
) -> tuple[dict[str, Array], float, Mask, Mask]:
    clean, earlier = {}, 0.0
    imputed = np.zeros(len(columns["tests"]), dtype=bool)
    for name, values in columns.items():
        tell = partial(report, name)
        if name == "active":
            tell(values < 0, "negative on {days}, and taken as unknown")
            clean[name] = np.where(values < 0, np.nan, values)
        elif name == "recovered":
            if totals[name]:
                values = corrections.without_glitches(values, tell)
                tell(
                    np.diff(values, prepend=0) < 0,
                    "the total falls on {days}, which was taken as a correction",
                )
            clean[name] = values if totals[name] else np.nancumsum(values)
        else:
            # Positives grow fast, so only their first week can tell. Tests may pause for weeks.
            look_ahead = 28 if name.endswith("tests") else 7
            daily = (
                corrections.from_total(values, tell, look_ahead)
                if totals[name]
                else corrections.from_daily(values, tell)
            )
            clean[name] = daily.counts
            earlier += daily.earlier if name.endswith("positives") else 0
            imputed |= daily.spread & (name in REQUIRED)
    for name in [name for name in clean if name.endswith("positives")]:
        tests = name.replace("positives", "tests")
        high = {each: corrections.spikes(clean[each]) for each in (name, tests) if each in clean}
        # When both jump, there was a day of mass testing.
        for each, other in ((name, tests), (tests, name)):
            if each in clean:
                lone = high[each] & ~_raised(clean[other]) if other in clean else high[each]
                report(
                    each, lone, "far above the weeks around it on {days}; left out as a glitch or a backlog"
                )
                clean[each] = np.where(lone, np.nan, clean[each])
    closed = corrections.closed_days(clean["tests"], clean["positives"])
    report("Weekly pauses", closed, "{days} were taken as days without tests, whose cases are reported later")
    for name in clean.keys() - {"active", "recovered"}:
        clean[name] = np.where(closed & np.isnan(clean[name]), 0, clean[name])
    for name in [name for name in clean if name.endswith("tests")]:
        if np.isnan(clean[name]).all():
            raise InputError(f"No day has a usable number of {name}.")
        imputed |= np.isnan(clean[name]) & (name in REQUIRED)
        clean[name] = corrections.filled(clean[name])
    return clean, earlier, imputed, closed


def _raised(counts: Array) -> Mask:
    """Days well above the median of the fortnight around them."""
    usual = pd.Series(counts).rolling(15, center=True, min_periods=1).median().to_numpy()
    raised: Mask = counts > 2 * usual + 3
    return raised


def _check_plausible(
    clean: Mapping[str, Array], totals: Mapping[str, bool], population: int, start: date
) -> None:
    if np.isnan(clean["positives"]).all():
        raise InputError("No day has a usable number of positives.")
    for name, values in clean.items():
        # People can be tested twice a day, and fall ill more than once over the years.
        most = population * (3 if name.endswith("tests") else 10 if name == "recovered" else 1)
        for day in np.flatnonzero(values > most)[:1]:
            hint = f", or say --cumulative {name}" if totals.get(name) is False else ""
            raise InputError(
                f"{name} is {values[day]:,.0f} on {start + timedelta(days=int(day))}, too many for "
                f"{population:,} people. Check --population{hint}."
            )
