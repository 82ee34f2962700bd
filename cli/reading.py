"""The options that say how to read a file of counts, and the command that a message about it ends with."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epiarc.errors import InputError

from .values import parse_assignments, parse_number

if TYPE_CHECKING:
    from epiarc.counts.inquiry import Question


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Reading the file")


Columns = Annotated[
    list[str] | None,
    _option("--column", "WHAT=HEADER", "Name a column, or a sum, as tests=staff+students. Repeatable."),
]
Where = Annotated[
    list[str] | None,
    _option("--where", "HEADER=VALUE", "Keep only these rows, as region=Veneto. Repeatable."),
]
Sum = Annotated[
    list[str] | None, _option("--sum", "HEADER", "Add up the rows of the groups in this column. Repeatable.")
]
Results = Annotated[
    list[str] | None,
    _option(
        "--result",
        "WORD=MEANING",
        "In a list of tests, a word for positive, negative or inconclusive. Repeatable.",
    ),
]
PoolSize = Annotated[str | None, _option("--pool-size", "N", "The people in each pool.")]
Cumulative = Annotated[
    list[str] | None, _option("--cumulative", "WHAT", "Read this column as a running total. Repeatable.")
]
Daily = Annotated[
    list[str] | None, _option("--daily", "WHAT", "Read this column as each row's own count. Repeatable.")
]
Period = Annotated[
    str | None,
    _option(
        "--period",
        "first|last|day",
        "Whether a row is dated by the first or last day that it adds up, or is one day.",
    ),
]
Year = Annotated[
    int | None, _option("--year", "YEAR", "The year of the earliest date, if the dates have none.")
]
Dates = Annotated[str | None, _option("--dates", "dmy|mdy|ymd", "The order of day, month and year.")]
Decimal = Annotated[str | None, _option("--decimal", "point|comma", "The decimal mark.")]
Sheet = Annotated[str | None, _option("--sheet", "NAME", "The sheet of a workbook.")]
Encoding = Annotated[str | None, _option("--encoding", "NAME", "The text's encoding, as cp1250.")]

# The keywords of `read_counts`, which are also the names of the commands' parameters, and their options.
_MAPPINGS = {"columns": "--column", "where": "--where", "results": "--result"}
_PLAIN = ("sum", "period", "year", "dates", "decimal", "sheet", "encoding")


def keywords_of(context: typer.Context) -> dict[str, Any]:
    """The keywords of `read_counts` that a command's options stand for."""
    given = context.params
    keywords: dict[str, Any] = {name: given[name] for name in _PLAIN if given[name] not in (None, ())}
    keywords |= {name: parse_assignments(given[name], option) for name, option in _MAPPINGS.items()}
    if given["pool_size"] is not None:
        keywords["pool_size"] = parse_number(given["pool_size"], "--pool-size")
    kinds = keywords["cumulative"] = {}
    for option, total in (("cumulative", True), ("daily", False)):
        for name in (name for names in given[option] or () for name in names.split(",")):
            if kinds.setdefault(name, total) != total:
                raise InputError(f"{name} cannot be both --daily and --cumulative.")
    return keywords


def command_to_try(context: typer.Context, questions: Sequence["Question"]) -> str:
    """The command that was given, with the likeliest answers to the questions."""
    from epiarc.counts.inquiry import answered
    from epiarc.counts.wording import quoted

    values = dict(context.params) | answered(keywords_of(context), questions)
    kinds = values["cumulative"]
    values |= {"cumulative": [n for n in kinds if kinds[n]], "daily": [n for n in kinds if not kinds[n]]}

    def arguments() -> Iterator[str]:
        for parameter in context.command.params:
            value, flag = values.get(parameter.name or ""), parameter.opts[0]
            if isinstance(value, Mapping):
                value = [f"{key}={item}" for key, item in value.items()]
            if not flag.startswith("-"):
                yield str(value)
            elif value is True:
                yield flag
            elif value and value != parameter.default:
                for item in value if isinstance(value, list | tuple) else [value]:
                    yield from (flag, str(item))

    return " ".join([context.command_path, *map(quoted, arguments())])


def day_in(text: str, option: str, order: str | None) -> date:
    """The date that an option gives."""
    from epiarc.counts.tables.dates import readings

    found, order = readings(text), order and order.lower()
    days = {found[order]} if order in found else set(found.values())
    if len(days) != 1:
        raise InputError(
            f"{option}: {text!r} is {'ambiguous' if days else 'not a date'}. Write it as 2021-03-31."
        )
    return days.pop()
