"""`epiarc compare`: one problem, solved in every way there is."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import cadence, options, output
from .across import Across, Objective, taken_across
from .loading import load, remedies_explained

if TYPE_CHECKING:
    from epiarc.validation import Comparison


def command(
    problem: options.ProblemArgument,
    backends: Annotated[
        list[str] | None,
        typer.Option("--backend", metavar=options.BACKEND_NAMES, help="Two or more; all three by default."),
    ] = None,
    settings: options.Settings = None,
    population: options.Population = None,
    across: Across = None,
    objective: Objective = None,
    every: cadence.Every = None,
    levels: cadence.Levels = None,
    max_change: cadence.MaxChange = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Solve a problem analytically, with CasADi and with GEKKO, and show whether they agree."""
    loaded = load(problem, settings, population, cadence.Cadence(every, levels, max_change))
    setup = taken_across(loaded, across, objective)
    chosen = [options.backend_name(name) for names in backends or () for name in names.split(",")]

    from epiarc.modelling.problem import declaration_of
    from epiarc.validation import compare

    from .units import amount, counted_cost

    with output.aside(), remedies_explained(setup):
        comparison = compare(setup.problem, chosen) if chosen else compare(setup.problem)
    saved = _save(comparison, out) if out else []
    if as_json:
        output.print_json(comparison.summary())
    else:
        output.say(str(comparison))
        noun = counted_cost(declaration_of(setup.problem))
        if comparison.agree and noun and setup.population:
            cost = next(iter(comparison.solutions.values())).cost
            output.say(f"Total: {amount(cost, noun, setup.population)}.")
        output.say_saved(saved)
    if not comparison.agree:
        raise typer.Exit(1)


def _save(comparison: "Comparison", folder: Path) -> list[Path]:
    from epiarc.drawing.style import save_figure
    from epiarc.files import write_text

    paths = [folder / "comparison.txt", folder / "comparison.png"]
    write_text(paths[0], f"{comparison}\n")
    save_figure(comparison.plot(), paths[1])
    for name, solution in comparison.solutions.items():
        paths.append(folder / f"{name}.json")
        solution.save(paths[-1])
    return paths
