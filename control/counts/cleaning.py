"""From reports to clean counts for each calendar day, which remember the periods that they came in."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError, suggestion
from .description import reading_of
from .frames import PERIOD_DAYS, as_day
from .inquiry import Inquiry
from .repairs import pauses
from .repairs.columns import Report, repaired, spread
from .repairs.order import check_calendar, in_order
from .repairs.periods import Calendar, on_calendar
from .repairs.totals import which_are_totals
from .reports import LEVELS, REQUIRED, Integers, Mask, Reports
from .wording import list_days


@dataclass(frozen=True)
class Counts:
    """People on each day from `start`, NaN where that is not known.

    A total is spread evenly over its period. `periods` has the length of each period on its last day, and 0
    on its other days; of the positives, only the sum over a period was observed. `recovered` is a running
    total and `active` a level, both at the end of the day. `earlier` is the number of infections found before
    the start. On `closed` days nothing is tested or reported, and cases that come forward are reported on
    other days. On `imputed` days the tests were filled in.
    """

    start: date
    columns: Mapping[str, Array]
    periods: Integers
    earlier: float
    closed: Mask
    imputed: Mask
    reading: Mapping[str, Mapping[str, str]]
    warnings: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.periods)

    def __getitem__(self, name: str) -> Array:
        return self.columns[name] if name in self.columns else np.full(len(self), np.nan)

    def day(self, index: int) -> date:
        """The date of a row."""
        return self.start + timedelta(days=int(index))

    def list_days(self, chosen: Mask) -> str:
        """Some of the days, for a message."""
        return list_days(map(self.day, np.flatnonzero(chosen).tolist()))

    def to_frame(self) -> pd.DataFrame:
        """A row for each day or period of which anything is known, and for the last."""
        lasts = np.flatnonzero(self.periods)
        lengths = self.periods[lasts]
        columns = {
            name: values[lasts] if name in LEVELS else np.round(values[lasts] * lengths, 6)
            for name, values in self.columns.items()
        }
        days = pd.to_datetime([self.day(last) for last in lasts.tolist()])
        frame = pd.DataFrame({"date": days, **columns, PERIOD_DAYS: lengths})
        kept = ~np.isnan(list(columns.values())).all(axis=0) | np.isin(lasts, lasts[[0, -1]])
        frame = frame[kept].reset_index(drop=True)
        frame.attrs = {"reading": self.reading, "warnings": list(self.warnings), "earlier": self.earlier}
        return frame


def cleaned(
    reports: Reports,
    until: date | str | None,
    cumulative: Mapping[str, bool],
    inquiry: Inquiry,
    again: bool = False,
) -> Counts:
    """Sort, difference and repair. Counts that are cleaned `again` have had their gaps described before."""
    until = None if until is None else as_day(until, "until")
    reports = check_calendar(in_order(_with_values(reports), inquiry, until), inquiry)
    for name in sorted(cumulative.keys() - (reports.columns.keys() - {"active"})):
        choices = suggestion(name, (other for other in reports.columns if other != "active"))
        raise InputError(f"{name!r} is no column that can be daily or cumulative. {choices}")
    reports, totals = _kinds(reports, {**reports.cumulative, **cumulative}, inquiry)
    calendar = _reported_days(on_calendar(reports, totals), until, again, inquiry)
    start = date.fromordinal(calendar.start)

    def report(name: str, days: Mask, sentence: str) -> None:
        if days.any():
            listed = list_days(start + timedelta(days=int(k)) for k in np.flatnonzero(days))
            inquiry.warnings.append(f"{name}: {sentence.format(days=listed)}.")

    columns, periods, earlier = repaired(calendar, totals, report)
    describe: Report = (lambda *_: None) if again else report
    closed = _without_tests(columns, periods, describe)
    _describe_gaps(calendar, columns, closed, describe)
    reading = reading_of(reports, calendar, totals, inquiry)
    imputed = np.zeros(len(periods), dtype=bool)
    return Counts(start, columns, periods, earlier, closed, imputed, reading, tuple(inquiry.warnings))


def _with_values(reports: Reports) -> Reports:
    empty = [name for name, values in reports.columns.items() if np.isnan(values).all()]
    if missing := [name for name in empty if name in REQUIRED]:
        raise InputError(" ".join(f"The column of {name} has no values." for name in missing))
    return replace(reports, columns={n: values for n, values in reports.columns.items() if n not in empty})


def _kinds(reports: Reports, given: Mapping[str, bool], inquiry: Inquiry) -> tuple[Reports, dict[str, bool]]:
    """Which columns are running totals, and the reports without the zeros that pad those."""
    padding = (reports.columns["tests"] == 0) & ~(reports.columns["positives"] > 0)
    padding &= np.cumsum(~padding) > 0
    if np.mean(padding) < 0.5:
        return reports, which_are_totals(reports.columns, reports.headers, given, inquiry)
    bare = {name: np.where(padding & (v == 0), np.nan, v) for name, v in reports.columns.items()}
    bare = {name: reports.columns[name] if np.isnan(v).all() else v for name, v in bare.items()}
    totals = which_are_totals(bare, reports.headers, given, inquiry)
    columns = {name: bare[name] if totals.get(name) else v for name, v in reports.columns.items()}
    return replace(reports, columns=columns), totals


def _reported_days(calendar: Calendar, until: date | None, whole: bool, inquiry: Inquiry) -> Calendar:
    """The stretch from the first period with positives to the last, or to `until`.

    Counts that were cleaned before are kept `whole`: their last days may be unknown by a repair.
    """
    start, days = date.fromordinal(calendar.start), len(calendar.columns["tests"])
    if until is not None:
        if until < start:
            raise InputError(f"The counts start on {start}, after {until}.")
        days = (until - start).days + 1
    tests, positives = (calendar.columns[name][:days] for name in REQUIRED)
    given = ~np.isnan(positives) | (tests == 0)
    # One blank at the very start is a gap like any other, and its row is kept.
    given[0] |= given[1:2].any() and not np.isnan(tests[0])
    if whole:
        given[np.argmax(~np.isnan(tests))] = True
        given[-1] |= len(given) == len(calendar.columns["tests"])
    reported = np.flatnonzero(given)
    if len(reported) == 0:
        raise InputError(f"No positives are given up to {start + timedelta(days=days - 1)}.")
    first, last = int(reported[0] + 1 - calendar.lengths["positives"][reported[0]]), int(reported[-1])
    if last < days - 1:
        end, latest = (start + timedelta(days=k) for k in (days - 1, last))
        inquiry.warnings.append(f"The positives end on {latest}, not {end}, so the advice is as of that day.")
    if any(not np.isnan(values[:first]).all() for values in calendar.columns.values()):
        inquiry.warnings.append(
            f"The positives start on {start + timedelta(days=first)}; earlier rows were left out."
        )
    columns = {name: values[first : last + 1] for name, values in calendar.columns.items()}
    if np.isnan(columns["tests"]).all():
        raise InputError("There are no tests on the days that have positives.")
    columns = {name: v for name, v in columns.items() if name in REQUIRED or not np.isnan(v).all()}
    lengths = {name: calendar.lengths[name][first : last + 1] for name in columns}
    return replace(calendar, start=calendar.start + first, columns=columns, lengths=lengths)


def _without_tests(columns: dict[str, Array], periods: Integers, report: Report) -> Mask:
    """Make the positives of days without tests unknown, and return those that are a weekly pause."""
    tests, positives = columns["tests"], columns["positives"]
    unmeasured = pauses.unmeasured_days(tests + np.nan_to_num(columns.get("serology_tests", 0)), positives)
    positives[unmeasured] = np.nan
    closed: Mask = pauses.closed_days(tests, positives) & (periods == 1)
    report("Weekly pauses", closed, "{days} were taken as days without tests, whose cases are reported later")
    begun = ~np.logical_and.accumulate(unmeasured)
    report(
        "No tests",
        unmeasured & begun & ~closed,
        "nothing was measured on {days}, so the positives are unknown",
    )
    for name in columns.keys() - set(LEVELS):
        columns[name][closed & np.isnan(columns[name])] = 0
    positives[closed] = np.nan
    return closed


def _describe_gaps(calendar: Calendar, columns: Mapping[str, Array], closed: Mask, report: Report) -> None:
    blank = {
        name: np.isnan(spread(values, calendar.lengths[name])) & np.isnan(columns[name]) & ~closed
        for name, values in calendar.columns.items()
    }
    absent = np.all(list(blank.values()), axis=0)
    report("Gaps", absent, "there are no counts for {days}")
    for name, days in blank.items():
        report(name, days & ~absent, "no value on {days}")
