"""`epiarc advise`: from a file of daily counts to today's tests."""

import re
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epiarc.errors import InputError

from . import options, output
from .values import parse_assignments, parse_number

if TYPE_CHECKING:
    from epiarc.advising.advice import Advice

EXAMPLE = Path(__file__).parent / "simulated_campus.csv"
EXAMPLE_POPULATION = 50_000
_DECIMAL_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}


def _reading(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Reading the file")


def command(
    counts: Annotated[
        str,
        typer.Argument(
            metavar="COUNTS",
            show_default=False,
            help="A CSV or xlsx file with date, tests and positives, or `example` for a simulated one.",
        ),
    ],
    population: options.Population = None,
    problem: Annotated[
        str, typer.Option("--problem", metavar="PROBLEM", help=options.PROBLEM_HELP)
    ] = "extended",
    settings: options.Settings = None,
    until: Annotated[
        str | None, typer.Option("--until", metavar="DATE", help="Use only the rows up to this day.")
    ] = None,
    serosurveys: Annotated[
        list[str] | None,
        typer.Option(
            "--serosurvey",
            metavar="DATE:POSITIVE/TESTED",
            help="A one-off survey, as 2021-03-01:37/1862. Repeatable.",
        ),
    ] = None,
    risk: Annotated[
        str, typer.Option("--risk", metavar="CHANCE", help="The accepted chance of going over the cap.")
    ] = "0.05",
    out: options.Out = None,
    as_json: options.Json = False,
    columns: Annotated[
        list[str] | None,
        _reading("--column", "WHAT=HEADER", "Name a column, as positives=nuovi_positivi. Repeatable."),
    ] = None,
    where: Annotated[
        list[str] | None,
        _reading("--where", "HEADER=VALUE", "Keep only these rows, as region=Veneto. Repeatable."),
    ] = None,
    cumulative: Annotated[
        list[str] | None, _reading("--cumulative", "WHAT", "Read this column as a running total. Repeatable.")
    ] = None,
    daily: Annotated[
        list[str] | None, _reading("--daily", "WHAT", "Read this column as daily counts. Repeatable.")
    ] = None,
    order: Annotated[
        str | None, _reading("--dates", "dmy|mdy|ymd", "The order of day, month and year.")
    ] = None,
    decimal: Annotated[str | None, _reading("--decimal", "point|comma", "The decimal mark.")] = None,
    sheet: Annotated[str | None, _reading("--sheet", "NAME", "The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, _reading("--encoding", "NAME", "The text's encoding, as cp1250.")] = None,
) -> None:
    """Estimate the hidden epidemic from daily counts, and say how many tests to run today."""
    from epiarc.advising.adviser import advise_on
    from epiarc.counts.cleaning import daily_counts
    from epiarc.counts.dates import ORDERS
    from epiarc.counts.reader import Layout, read_table

    from .loading import load

    path = Path(counts).expanduser() if counts.startswith("~/") else Path(counts)
    simulated = counts == "example" and not path.is_file()
    setup = load(problem, settings, population)
    people = setup.population or (EXAMPLE_POPULATION if simulated else None)
    if people is None:
        raise InputError("Say how many people the counts cover, with --population N.")
    if order is not None and (order := order.lower()) not in ORDERS:
        raise InputError(f"--dates takes {', '.join(ORDERS)}; got {order!r}.")
    if decimal is not None and (decimal := _DECIMAL_MARKS.get(decimal.lower())) is None:
        raise InputError("--decimal takes point or comma.")
    last_day = None if until is None else _day(until, "--until", order)
    surveys = [_survey(text, order) for text in serosurveys or ()]
    layout = Layout(
        parse_assignments(columns, "--column"),
        parse_assignments(where, "--where"),
        order,
        decimal,
        sheet,
        encoding,
    )
    table = read_table(EXAMPLE if simulated else path, layout)
    clean = daily_counts(
        table.frame, people, last_day, _kinds(cumulative, daily, dict(table.headers)), table.headers
    )
    clean = replace(clean, warnings=(*table.warnings, *clean.warnings))
    advice = advise_on(clean, setup.problem, people, surveys, parse_number(risk, "--risk"))
    if simulated:
        advice = replace(advice, warnings=("These counts are simulated, not real.", *advice.warnings))
    if out is not None:
        _save(advice, out)
    if as_json:
        output.print_json(advice.summary())
        return
    output.say(str(advice))
    for warning in advice.warnings:
        output.say(f"\nWarning: {warning}")
    if out is not None:
        output.say(f"\nThe report is {out / 'report.html'}.")


def _day(text: str, option: str, order: str | None) -> date:
    from epiarc.counts.dates import readings

    found = readings(text)
    days = {found[order]} if order in found else set(found.values())
    if len(days) != 1:
        raise InputError(
            f"{option}: {text!r} is {'ambiguous' if days else 'not a date'}. Write it as 2021-03-31."
        )
    return days.pop()


def _survey(text: str, order: str | None) -> tuple[date, float, float]:
    from .values import parse_population

    found = re.fullmatch(r"(.+):\s*([^:/]+?)\s*/([^:/]+)", text)
    if not found:
        raise InputError(f"--serosurvey takes DATE:POSITIVE/TESTED, as 2021-03-01:37/1862; got {text!r}.")
    tested = parse_population(found[3], "--serosurvey")
    if found[2].endswith("%"):
        positive = parse_number(found[2], "--serosurvey") * tested
    else:
        positive = 0 if found[2] == "0" else parse_population(found[2], "--serosurvey")
    return _day(found[1], "--serosurvey", order), positive, tested


def _kinds(cumulative: list[str] | None, daily: list[str] | None, headers: dict[str, str]) -> dict[str, bool]:
    """Which columns are running totals. Each may be named by what it holds or by its header."""
    from epiarc.counts.headers import same

    kinds: dict[str, bool] = {}
    for names, total in ((cumulative, True), (daily, False)):
        for name in ",".join(names or ()).split(",") if names else ():
            fitting = [role for role in headers if same(role, name)] or [
                role for role, header in headers.items() if same(header, name)
            ]
            if kinds.setdefault(fitting[0] if fitting else name, total) != total:
                raise InputError(f"{name} cannot be both --daily and --cumulative.")
    return kinds


def _save(advice: "Advice", folder: Path) -> None:
    from epiarc.drawing.style import save_figure
    from epiarc.tables import write_csv

    advice.save_report(folder / "report.html")
    save_figure(advice.plot(), folder / "advice.png")
    rows = [[day.date().isoformat(), *values] for day, *values in advice.history.itertuples()]
    write_csv(folder / "history.csv", ["date", *advice.history.columns], rows)
