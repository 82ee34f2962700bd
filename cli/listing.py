"""`epiarc list`: the library's problems, or one problem in full."""

from typing import Annotated, Any

import typer

from epiarc.modelling import trees
from epiarc.modelling.problem import Problem, declaration_of

from . import options, output
from .loading import load


def command(
    problem: Annotated[
        str | None, typer.Argument(metavar="[PROBLEM]", help=options.PROBLEM_HELP, show_default=False)
    ] = None,
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """List the problems in the library, or show the equations and parameters of one."""
    from epiarc.problems import LIBRARY

    problems = {name: load(name, settings).problem for name in ([problem] if problem else LIBRARY)}
    entries = [_entry(name, found) for name, found in problems.items()]
    if as_json:
        output.print_json({"problems": entries})
    elif problem:
        output.say(str(problems[problem]))
    else:
        width = max(map(len, problems))
        for entry in entries:
            output.say(f"{entry['name']:<{width}}  {entry['description']}", indent=width + 2)
        output.say("\n`epiarc list NAME` shows a problem's equations, and `epiarc solve NAME` solves it.")


def parameter_values(problem: Problem) -> dict[str, float | str]:
    """Each parameter as a number, or as the text of its formula."""
    parameters = declaration_of(problem).parameters
    return {p.name: trees.show(p.value) if isinstance(p.value, tuple) else p.value for p in parameters}


def _entry(name: str, problem: Problem) -> dict[str, Any]:
    d = declaration_of(problem)
    return {
        "name": name,
        "class": d.name,
        "description": " ".join(d.description.split("\n\n")[0].split()),
        "parameters": parameter_values(problem),
        "controls": [control.name for control in d.controls],
    }
