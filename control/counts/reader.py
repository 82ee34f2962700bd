"""From a file and what the user says about it to a DataFrame of clean counts."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from numbers import Integral, Real
from typing import Any

import pandas as pd

from ..errors import InputError, suggestion
from ..files import PathLike
from .cleaning import cleaned
from .formats.opening import open_sheet
from .inquiry import Inquiry, Question, answered
from .layout import Layout
from .reports import PERIODS
from .tables import headers, heading
from .tables.dates import ORDERS
from .tables.results import MEANINGS
from .tables.selection import key
from .tables.shapes import reports_in_sheet

_DECIMAL_MARKS = {"point": ".", "comma": ","}
_YEARS, _LARGEST_POOL = range(1900, 2200), 1_000


def read_counts(
    path: PathLike,
    *,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, str] | None = None,
    sum: str | Iterable[str] = (),
    results: Mapping[str, str] | None = None,
    pool_size: float | None = None,
    cumulative: Mapping[str, bool] | None = None,
    period: str | None = None,
    year: int | None = None,
    until: date | str | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """The counts in a CSV file, a workbook or JSON, as the DataFrame that `advise` takes.

    It has the columns `date`, `tests`, `positives` and `period_days`: a row's counts are totals over that
    many days, of which `date` is the last. It may also have `symptomatic_positives`, `active`, `recovered`,
    `serology_tests` and `serology_positives`. What is unknown is NaN, and a day of which nothing is known has
    no row. `attrs["reading"]` says how each column was read, and `attrs["warnings"]` lists the repairs.

    The keywords are the options of `epiarc advise`: `columns={"tests": "Staff+Students"}`, `where={"region":
    "Veneto"}`, `sum="group"`, `results={"D": "positive"}`, `cumulative={"tests": True}`. One `InputError`
    says all that is missing or unclear, and ends with a call to try.
    """
    given = {name: value for name, value in locals().items() if name != "path" and value is not None}
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_counts takes the path of a file, not {type(path).__name__}.")
    layout = layout_of(
        **{name: value for name, value in given.items() if name not in ("cumulative", "until")}
    )
    _mapping("cumulative", cumulative)
    given["sum"] = list(layout.sum)
    inquiry = Inquiry()
    with inquiry.settled(partial(_call, path, given)):
        with open_sheet(path, layout, partial(heading.merit, given=layout.columns), inquiry) as found:
            reports = reports_in_sheet(heading.with_header(found, layout.columns, str(path)), layout, inquiry)
        counts = cleaned(reports, until, _kinds(cumulative or {}, reports.headers), inquiry)
    return replace(counts, warnings=tuple(dict.fromkeys(counts.warnings))).to_frame()


def layout_of(
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, str] | None = None,
    sum: str | Iterable[str] = (),
    results: Mapping[str, str] | None = None,
    pool_size: float | None = None,
    period: str | None = None,
    year: int | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Layout:
    """The keywords of `read_counts` that concern the table, checked."""
    layout = Layout(
        columns={_role(name): header for name, header in _mapping("columns", columns).items()},
        where=_mapping("where", where),
        sum=tuple(
            map(str, sum if isinstance(sum, Iterable) and not isinstance(sum, str) else [sum] * bool(sum))
        ),
        results={
            key(w): _one_of("--result", m, MEANINGS) or "" for w, m in _mapping("results", results).items()
        },
        pool_size=pool_size,
        period=_one_of("--period", period, PERIODS),
        year=year,
        dates=_one_of("--dates", dates, ORDERS),
        decimal=decimal
        if decimal in (".", ",")
        else _DECIMAL_MARKS.get(_one_of("--decimal", decimal, _DECIMAL_MARKS) or ""),
        sheet=None if sheet is None else str(sheet),
        encoding=None if encoding is None else str(encoding),
    )
    if year is not None and not (isinstance(year, Integral) and year in _YEARS):
        raise InputError(f"--year takes a year of four digits, as 2021; got {year!r}.")
    if pool_size is not None and not (isinstance(pool_size, Real) and 1 <= pool_size <= _LARGEST_POOL):
        raise InputError(
            f"--pool-size takes the people in a pool, from 1 to {_LARGEST_POOL:,}; got {pool_size!r}."
        )
    return layout


def _mapping(keyword: str, value: Mapping[str, Any] | None) -> dict[str, str]:
    if not isinstance(value, Mapping | None):
        raise InputError(f"{keyword} takes a dict, not {type(value).__name__}.")
    return {str(name): str(item) for name, item in (value or {}).items()}


def _one_of(option: str, value: str | None, choices: Iterable[str]) -> str | None:
    if value is not None and str(value).lower() not in choices:
        raise InputError(f"{option} takes {', '.join(choices)}; got {value!r}.")
    return value and value.lower()


def _role(name: str) -> str:
    role = headers.plain(name).replace(" ", "_")
    if role not in headers.ROLES:
        raise InputError(
            f"--column takes WHAT=HEADER, and {name!r} is nothing that is read. "
            f"{suggestion(role, headers.ROLES)}"
        )
    return role


def _kinds(cumulative: Mapping[str, bool], named: Mapping[str, str]) -> dict[str, bool]:
    """Which columns are running totals. Each may be named by what it holds or by its header."""
    kinds: dict[str, bool] = {}
    for name, total in cumulative.items():
        roles = [role for role in named if headers.same(role, name)]
        roles = roles or [role for role, header in named.items() if headers.same(header, name)]
        if kinds.setdefault(roles[0] if roles else name, bool(total)) != bool(total):
            raise InputError(f"{name} cannot be both --daily and --cumulative.")
    return kinds


def _call(path: PathLike, given: Mapping[str, Any], questions: Sequence[Question]) -> str:
    keywords = "".join(f", {name}={value!r}" for name, value in answered(given, questions).items() if value)
    return f"read_counts({os.fspath(path)!r}{keywords})"
