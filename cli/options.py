"""The arguments and options that several commands share."""

import os
from pathlib import Path
from typing import Annotated

import typer

from epiarc.errors import InputError, suggestion

from .values import parse_population

PROBLEM_HELP = "A name from `epiarc list`, a scenario file, or file.py:ClassName."
_BACKENDS = ("casadi", "gekko", "analytic")
BACKEND_NAMES = "|".join(_BACKENDS)


def backend_name(text: str) -> str:
    """The name of a solver, in any letter case."""
    if text.lower() not in _BACKENDS:
        raise InputError(f"There is no backend {text!r}. {suggestion(text, _BACKENDS)}")
    return text.lower()


def _population(text: str | int) -> int:
    return parse_population(str(text))


def _folder(text: str | Path) -> Path:
    # Checked before the work starts, which may take long. The folder is made when there is something to save.
    folder = Path(os.path.expanduser(text))
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not nearest.is_dir():
        raise InputError(f"--out takes a folder, but {nearest} is a file.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"--out: cannot write in {nearest}.")
    return folder


ProblemArgument = Annotated[str, typer.Argument(metavar="PROBLEM", help=PROBLEM_HELP, show_default=False)]
Backend = Annotated[str, typer.Option("--backend", metavar=BACKEND_NAMES, help="The solver.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="A parameter, initial value or the horizon: 0.3, 1/14, 2% or a formula in t. Repeatable.",
    ),
]
Vary = Annotated[
    list[str] | None,
    typer.Option(
        "--vary",
        metavar="NAME=VALUES",
        help="A list, i_max=0.01,0.02, or a range, i_max=0.01:0.1:50 (first:last:count; add :log for equal "
        "ratios).",
    ),
]
Population = Annotated[
    int | None, typer.Option("--population", metavar="N", parser=_population, help="The number of people.")
]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", parser=_folder, help="Save tables and plots here.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]
Workers = Annotated[
    int | None,
    typer.Option("--workers", metavar="N", min=1, help="Processes on this machine; one a core by default."),
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler instead.")
]
