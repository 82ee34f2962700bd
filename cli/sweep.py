"""`epiarc sweep`: one problem at many values of its parameters."""

from collections import Counter
from typing import TYPE_CHECKING, Any

from epiarc.errors import InputError, SolverError
from epiarc.modelling.problem import declaration_of

from . import cadence, options, output
from .across import Across, Objective, taken_across
from .loading import load
from .units import cost_unit
from .values import parse_vary

if TYPE_CHECKING:
    from epiarc.sweeping import Sweep

_MOST_ROWS = 200


def command(
    problem: options.ProblemArgument,
    vary: options.Vary = None,
    backend: options.Backend = "casadi",
    settings: options.Settings = None,
    population: options.Population = None,
    across: Across = None,
    objective: Objective = None,
    every: cadence.Every = None,
    levels: cadence.Levels = None,
    max_change: cadence.MaxChange = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Solve a problem at every combination of the --vary values. With --out, it can be resumed."""
    loaded = load(problem, settings, population, cadence.Cadence(every, levels, max_change))
    values = parse_vary(vary, settings)
    setup = taken_across(loaded, across, objective, values)
    if not values:
        raise InputError("Say what to vary, as --vary i_max=0.01:0.1:50.")
    solver: Any = options.backend_name(backend)
    if solver == "analytic":
        from epiarc.validation import solve_analytic as solver

    from epiarc.sweeping import sweep

    with output.aside():
        result = sweep(setup.problem, values, solver, workers=workers, client=scheduler, out=out)
    failed = [row for row in result.rows if row["status"] == "failed"]
    if len(failed) == len(result.rows):
        raise SolverError(f"Every point failed. The first: {failed[0]['reason']}")
    if as_json:
        output.print_json({"rows": result.rows})
    else:
        _print(result, setup.population)
        output.say_saved([out / "sweep.csv", out / "sweep.png"] if out else [])
    if failed:
        output.warn(f"{len(failed)} of {len(result.rows)} points failed; their rows give the reason.")


def _print(result: "Sweep", population: int | None) -> None:
    d = declaration_of(result.problem)
    unit = cost_unit(d)
    population, rows = population if unit else None, []
    for point, row in zip(result.points, result.rows[:_MOST_ROWS], strict=False):
        costs = (
            ["", ""]
            if row["cost"] is None
            else [f"{row['cost']:.8g}", f"{row['cost'] * (population or 0):,.0f}"]
        )
        values = [f"{value:.6g}" for value in point.values()]
        rows.append(
            [*values, row["status"], *costs[: 2 if population else 1], row["regime"] or row["reason"]]
        )
    header = [
        *result.vary,
        "status",
        "cost",
        *([f"for {population:,} people"] if population else []),
        "regime",
    ]
    output.print_table(header, rows, align=">" * len(result.vary) + ("<>>" if population else "<>"))
    if len(result.rows) > _MOST_ROWS:
        output.say(f"  and {len(result.rows) - _MOST_ROWS:,} more, which --json and --out give.")
    counts = Counter(row["status"] for row in result.rows)
    output.say("\n" + ", ".join(f"{count:,} {status}" for status, count in counts.most_common()) + ".")
    if d.objective:
        output.say(f"The cost is in {unit}." if unit else f"The cost is the objective, {d.objective.name}.")
