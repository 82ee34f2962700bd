"""`epiarc solve`: the optimal policy, as a schedule."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epiarc.errors import EpiarcError, approximations_reported
from epiarc.modelling.expressions import integral
from epiarc.modelling.problem import Problem, declaration_of

from . import cadence, options, output
from .across import Across, Objective, taken_across
from .calendar import calendar
from .listing import parameter_values
from .loading import load, remedies_explained
from .units import counted, implausible_capacities

if TYPE_CHECKING:
    from epiarc.results.solution import Solution

LONGEST_PERIOD = 100_000
# With more, as across many scenarios, the best constant rate would take longer to find than the optimum.
_MOST_STATES = 100
# The free optimum gets this long even if the plan has used up the time limit.
_LEAST_SECONDS = 5.0


def command(
    problem: options.ProblemArgument,
    backend: options.Backend = "casadi",
    settings: options.Settings = None,
    population: options.Population = None,
    across: Across = None,
    objective: Objective = None,
    every: cadence.Every = None,
    levels: cadence.Levels = None,
    max_change: cadence.MaxChange = None,
    days: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=LONGEST_PERIOD,
            help="The period for the comparison with a constant rate. By default the horizon; without one, "
            "a year, or longer if the policy lasts longer.",
        ),
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(
            "--time-limit",
            metavar="SECONDS",
            help="Stop after this long, with the best policy so far. By default 300.",
        ),
    ] = None,
    report: Annotated[bool, typer.Option("--report", help="Show the check of optimality in full.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", help="Show the solver's steps.")] = False,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Find the optimal policy, check it, and print it as a schedule."""
    from epiarc.modelling.periods import unused_levels

    loaded = load(problem, settings, population, cadence.Cadence(every, levels, max_change))
    setup = taken_across(loaded, across, objective)
    with output.aside(), remedies_explained(setup):
        solution = _solve(setup.problem, options.backend_name(backend), time_limit, verbose)
        free = _against_free(solution, options.backend_name(backend), time_limit)
    constant = _against_constant(solution, days)
    saved = _save(solution, setup.population, out) if out else []
    if as_json:
        given = {
            "problem": problem,
            "parameters": parameter_values(setup.problem),
            "population": setup.population,
        }
        periodic = [u for u in declaration_of(setup.problem).controls if u.periodic]
        calendars = {u.name: calendar(solution, u, setup.population) for u in periodic}
        planned = {"calendar": calendars, "free": free} if periodic else {}
        output.print_json(given | solution.summary() | {"constant": constant} | planned)
    else:
        from .schedule import print_schedule

        print_schedule(solution, setup.population, constant, free)
        if report:
            output.say(f"\n{solution.report}")
        output.say_saved(saved)
    for warning in [
        *solution.warnings,
        *unused_levels(declaration_of(setup.problem)),
        *implausible_capacities(declaration_of(setup.problem)),
    ]:
        output.warn(warning)


def _solve(
    problem: Problem, backend: str, time_limit: float | None, verbose: bool, nominal: bool = True
) -> "Solution":
    if backend == "analytic":
        from epiarc.validation import solve_analytic

        return solve_analytic(problem)
    from epiarc.solving.solve import DEFAULT_TIME_LIMIT, solve

    seconds = DEFAULT_TIME_LIMIT if time_limit is None else time_limit
    return solve(problem, backend, time_limit=seconds, verbose=verbose, nominal=nominal)


def _against_free(solution: "Solution", backend: str, time_limit: float | None) -> dict[str, Any] | None:
    """The optimum with no periods, and how much worse the plan is. None if there is no such pair."""
    from epiarc.results.comparing import is_a_yardstick
    from epiarc.solving.solve import DEFAULT_TIME_LIMIT

    d, left = declaration_of(solution.problem), (time_limit or DEFAULT_TIME_LIMIT) - solution.seconds
    if d.objective is None or not any(u.periodic for u in d.controls):
        return None
    try:
        with approximations_reported():
            loose = cadence.without_cadence(solution.problem)
            free = _solve(loose, backend, max(left, _LEAST_SECONDS), False, nominal=False)
    except EpiarcError:
        return None
    if not is_a_yardstick(free, solution.cost):
        return None
    extra = free.cost - solution.cost if d.objective.maximize else solution.cost - free.cost
    return {
        "cost": free.cost,
        "status": free.status,
        "extra": extra,
        "share": extra / abs(free.cost) if free.cost else None,
    }


def _against_constant(solution: "Solution", days: float | None) -> dict[str, Any] | None:
    """The cheapest constant rate, and both costs over the period. None if there is no such rate."""
    from epiarc.baseline import cheapest_constant, cost_over

    d = declaration_of(solution.problem)
    if d.objective is None or d.variables or d.horizon.free or len(d.states) > _MOST_STATES:
        return None
    try:
        rate = cheapest_constant(solution.problem).rate
        year = max(365, math.ceil(max((0, *solution.switching_times))))
        period = min(days or (year if d.horizon.infinite else math.inf), solution.horizon)
        cost = cost_over(solution.problem, rate, period)
    except EpiarcError:
        return None
    optimal = float(solution.sample(d.objective.name, period))
    gain = optimal - cost if d.objective.maximize else cost - optimal
    saving = gain / abs(cost) if cost else 0.0
    return {"rate": rate, "days": period, "cost": cost, "optimal_cost": optimal, "saving": saving}


def _save(solution: "Solution", population: int | None, folder: Path) -> list[Path]:
    import numpy as np

    from epiarc.drawing.style import save_figure
    from epiarc.tables import write_csv

    frame = solution.to_frame()
    times = frame["t"].to_numpy()
    columns = [("day", times), *((str(name), frame[name].to_numpy()) for name in frame.columns[1:])]
    for control in declaration_of(solution.problem).controls:
        # The rate at the start of a day would miss a pulse of a few hours.
        step = times[1] - times[0]
        edges = np.minimum(np.append(times, times[-1] + step), solution.horizon)
        used = np.diff(solution.sample(integral(getattr(solution.problem, control.name)), edges))
        used[np.abs(used) < 1e-12 * np.abs(used).sum()] = 0
        columns.append((f"{control.name}_total", used))
        if population and counted(control):
            columns.append((f"{control.name}_count", np.round(used * population).astype(np.int64)))
    paths = [folder / name for name in ("solution.json", "daily.csv", "solution.png")]
    solution.save(paths[0])
    rows = zip(*(map(_rounded, values.tolist()) for _, values in columns), strict=True)
    write_csv(paths[1], [name for name, _ in columns], rows)
    save_figure(solution.plot(), paths[2])
    return paths


def _rounded(value: float) -> float:
    return value if isinstance(value, int) else float(f"{value:.12g}")
