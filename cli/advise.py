"""`epiarc advise`: from a file of counts to next week's tests."""

import re
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epiarc.errors import InputError

from . import options, output, reading
from .values import parse_number, parse_population

if TYPE_CHECKING:
    from epiarc.advising.advice import Advice


def command(
    context: typer.Context,
    counts: Annotated[
        str,
        typer.Argument(
            metavar="COUNTS",
            show_default=False,
            help="A CSV, xlsx or JSON file of counts or of single tests, or `example` for a simulated one.",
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
    cap: Annotated[
        str | None,
        typer.Option("--cap", metavar="PEOPLE", help="The most who may be infected at once, as 400 or 2%."),
    ] = None,
    capacity: Annotated[
        str | None, typer.Option("--capacity", metavar="TESTS", help="The most tests a day.")
    ] = None,
    least: Annotated[
        str | None, typer.Option("--least", metavar="TESTS", help="The fewest tests a day.")
    ] = None,
    tests: Annotated[
        str | None, typer.Option("--tests", metavar="TESTS", help="Forecast and judge this many tests a day.")
    ] = None,
    price: Annotated[
        str | None, typer.Option("--price", metavar="PRICE", help="The price of one test.")
    ] = None,
    name: Annotated[str | None, typer.Option("--name", metavar="NAME", help="Whose report it is.")] = None,
    out: options.Out = None,
    as_json: options.Json = False,
    columns: reading.Columns = None,
    where: reading.Where = None,
    sum: reading.Sum = None,
    results: reading.Results = None,
    pool_size: reading.PoolSize = None,
    cumulative: reading.Cumulative = None,
    daily: reading.Daily = None,
    period: reading.Period = None,
    year: reading.Year = None,
    dates: reading.Dates = None,
    decimal: reading.Decimal = None,
    sheet: reading.Sheet = None,
    encoding: reading.Encoding = None,
) -> None:
    """Estimate the hidden epidemic from a file of counts, and plan next week's tests."""
    from epiarc.advising import advise
    from epiarc.counts.inquiry import Inquiry
    from epiarc.counts.reader import read_counts

    from .examples import as_simulated, example_for
    from .loading import load

    path = Path(counts).expanduser() if counts.startswith("~/") else Path(counts)
    simulated = counts == "example" and not path.is_file()
    setup = load(problem, settings, population)
    example = example_for(setup.problem)
    people = setup.population or (example.population if simulated else 0)
    last_day = None if until is None else reading.day_in(until, "--until", dates)
    surveys = [_survey(text, dates) for text in serosurveys or ()]
    keywords, inquiry = reading.keywords_of(context), Inquiry()
    with inquiry.settled(partial(reading.command_to_try, context)):
        if not people:
            inquiry.ask("Say how many people the counts cover, with --population N.", "population", ())
        frame = read_counts(example.path if simulated else path, until=last_day, **keywords)
    advice = advise(
        frame,
        setup.problem,
        population=people,
        serosurveys=surveys,
        risk=parse_number(risk, "--risk"),
        cap=parse_number(cap, "--cap") * people if cap and cap.endswith("%") else _count(cap, "--cap"),
        capacity=_count(capacity, "--capacity"),
        least=_count(least, "--least"),
        tests=_count(tests, "--tests"),
        price=None if price is None else parse_number(price, "--price"),
        name=name,
    )
    if simulated:
        advice = as_simulated(advice)
    if out is not None:
        _save(advice, out)
    if as_json:
        output.print_json(advice.summary())
        return
    output.say(str(advice))
    for warning in advice.warnings[advice._grave :]:
        output.say(f"\nWarning: {warning}")
    if out is not None:
        output.say(f"\nThe report is {out / 'report.html'}.")


def _count(text: str | None, option: str) -> int | None:
    return None if text is None else 0 if text.strip() == "0" else parse_population(text, option)


def _survey(text: str, order: str | None) -> tuple[date, float, float]:
    found = re.fullmatch(r"(.+):\s*([^:/]+?)\s*/([^:/]+)", text)
    if not found:
        raise InputError(f"--serosurvey takes DATE:POSITIVE/TESTED, as 2021-03-01:37/1862; got {text!r}.")
    tested = parse_population(found[3], "--serosurvey")
    if found[2].endswith("%"):
        positive = parse_number(found[2], "--serosurvey") * tested
    else:
        positive = 0 if found[2] == "0" else parse_population(found[2], "--serosurvey")
    return reading.day_in(found[1], "--serosurvey", order), positive, tested


def _save(advice: "Advice", folder: Path) -> None:
    from epiarc.drawing.style import save_figure
    from epiarc.tables import write_csv

    advice.save_report(folder / "report.html")
    save_figure(advice.plot(), folder / "advice.png")
    rows = [[day.date().isoformat(), *values] for day, *values in advice.history.itertuples()]
    write_csv(folder / "history.csv", ["date", *advice.history.columns], rows)
