"""The `epiarc` command: its subcommands, and how failures become messages and exit statuses."""

import gc
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer

from epiarc.errors import (
    EpiarcError,
    InfeasibleError,
    InputError,
    ModelError,
    SolverError,
    approximations_reported,
)

from . import output
from .streams import Guarded
from .termination import clearing_up_on_termination

# Each module has a typer function `command`.
COMMANDS = {
    "list": "listing",
    "solve": "solve",
    "compare": "compare",
    "sweep": "sweep",
    "simulate": "simulate",
    "fit": "fit",
    "advise": "advise",
    "serve": "serve",
    "reproduce": "reproduce",
}
# What `advise` takes for everyone, the other commands take per person, as a parameter.
_PER_PERSON = {
    "--cap": "for a cap of 200 people among 8,000, --set i_max=200/8000",
    "--capacity": "for 1,000 tests a day among 8,000 people, --set theta_max=1000/8000",
}
FAILED, BAD_INPUT, INFEASIBLE, INTERRUPTED = 1, 2, 3, 130


def main() -> NoReturn:
    """Run the command line and exit with its status."""
    # The matrices are small, so BLAS's threads would only compete with the worker processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    out = sys.stdout = Guarded(sys.stdout)
    sys.stderr = Guarded(sys.stderr)
    # Users' names may hold letters that the font lacks, which they can see for themselves.
    warnings.filterwarnings("ignore", "Glyph .* missing from")
    # Searching the libraries' objects for garbage, as they load and again at exit, slows every command.
    gc.set_threshold(50_000)
    with clearing_up_on_termination():
        status = run(sys.argv[1:])
    out.flush()
    if out.failure is not None:
        status = status or FAILED
        # A reader that leaves early, as `head` does, means to.
        if not isinstance(out.failure, BrokenPipeError):
            output.note(f"epiarc: Cannot write to standard output: {out.failure.strerror}.")
    gc.freeze()
    sys.exit(status)


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit status."""
    arguments = list(arguments) or ["--help"]
    app = _app([arguments[0]] if arguments[0] in COMMANDS else list(COMMANDS))
    try:
        with approximations_reported():
            status = app(arguments, prog_name="epiarc", standalone_mode=False) or 0
    except typer.TyperException as error:
        command = f"{arguments[0]} " if arguments[0] in COMMANDS else ""
        message = f"{error.format_message()}{_instead(arguments[0], error)} See `epiarc {command}--help`."
        return _fail(InputError(message), "--json" in arguments)
    except EpiarcError as error:
        return _fail(error, "--json" in arguments)
    if status == INTERRUPTED:
        _report({"error": "Interrupted", "message": "Interrupted."}, "--json" in arguments)
    return int(status)


def _instead(command: str, error: Exception) -> str:
    """What to type in the place of an option that only `advise` has."""
    example = _PER_PERSON.get(getattr(error, "option_name", ""))
    if not example or command not in ("solve", "compare", "sweep", "simulate"):
        return ""
    return (
        f"\nOnly `epiarc advise` takes it. Here, set the parameter per person: {example}. "
        "`epiarc list PROBLEM` names the parameters."
    )


def _app(names: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_epiarc)
    for name in names:
        command = import_module(f"epiarc.cli.{COMMANDS[name]}").command
        # Left to itself, the list of commands would cut each summary short.
        app.command(name, short_help=(command.__doc__ or "").partition("\n")[0])(command)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        output.say(f"epiarc {version('epiarc')}")
        raise typer.Exit


def _epiarc(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Optimal testing policies for epidemics, with exact switching times and checked answers.

    Start with `epiarc list` or `epiarc solve extended`.
    """


def _fail(error: EpiarcError, as_json: bool) -> int:
    # The kinds of `SolverError` are private.
    kind = SolverError if isinstance(error, SolverError) else type(error)
    failure: dict[str, Any] = {"error": kind.__name__, "message": str(error)}
    status = BAD_INPUT if isinstance(error, InputError | ModelError) else FAILED
    if isinstance(error, InfeasibleError):
        failure |= {"constraint": error.constraint, "remedies": error.remedies}
        status = INFEASIBLE
    _report(failure, as_json)
    return status


def _report(failure: dict[str, Any], as_json: bool) -> None:
    if as_json:
        output.print_json(failure)
    output.note(f"epiarc: {failure['message']}")
