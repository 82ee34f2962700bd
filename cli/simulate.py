"""`epiarc simulate`: random epidemics under a policy that sees only the counts."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epiarc.errors import InfeasibleError, InputError
from epiarc.modelling import trees
from epiarc.modelling.problem import Problem, declaration_of

from . import cadence, options, output
from .loading import load, load_object, names_code, remedies_explained
from .units import amount, counted, figure
from .values import parse_assignments, parse_number, parse_value, parse_vary

if TYPE_CHECKING:
    from epiarc.simulation import Ensemble

_MOST_VALUES = 1000
_METHODS = {"gillespie": "Gillespie's exact algorithm", "langevin": "the Langevin approximation"}
_CONSTANT = (
    "That rate is worked out for an epidemic with no chance in it, from the stated start and parameters. "
    "It has no safety margin, so random epidemics may pass the limits under it: --policy constant shows how "
    "often."
)


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def command(
    problem: options.ProblemArgument,
    policy: Annotated[
        str, _option("NAME", "constant, schedule, receding, safe, plan, a fixed rate, or file.py:Name.")
    ] = "safe",
    runs: Annotated[int, _option("N", "How many epidemics.")] = 1000,
    days: Annotated[int | None, _option("N", "Their length; by default the horizon, or else 700.")] = None,
    seed: Annotated[int, _option("N", "The same seed gives the same results.")] = 0,
    risk: Annotated[str, _option("P", "For safe and plan: the chance of ever going over the cap.")] = "0.05",
    method: Annotated[str, _option("NAME", "gillespie, langevin, or auto to choose by size.")] = "auto",
    unknown: Annotated[
        list[str] | None,
        _option("NAME[=GUESS]", "A parameter that must be estimated, such as beta. Repeatable."),
    ] = None,
    estimator: Annotated[
        str, _option("NAME", "For --unknown: filter, or window for the last 7 days.")
    ] = "filter",
    drift: Annotated[
        str, _option("P", "By what share the filter expects an unknown to move in a day.")
    ] = "0.02",
    observe: Annotated[list[str] | None, _option("STATE", "Observe this state too. Repeatable.")] = None,
    known_start: Annotated[
        bool, typer.Option("--known-start", help="Tell the filter the initial state.")
    ] = False,
    truth: Annotated[
        list[str] | None,
        _option("NAME=VALUE", "A value that the epidemic has, and the policy does not know. Repeatable."),
    ] = None,
    period: Annotated[
        int | None, _option("DAYS", "Compare costs over these first days; by default all.")
    ] = None,
    vary: options.Vary = None,
    settings: options.Settings = None,
    population: options.Population = None,
    every: cadence.Every = None,
    levels: cadence.Levels = None,
    max_change: cadence.MaxChange = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Run random epidemics, of 50,000 people by default, under a policy. With --out, it can be resumed."""
    setup, values = (
        load(problem, settings, population, cadence.Cadence(every, levels, max_change)),
        parse_vary(vary, settings),
    )
    if len(values) > 1 or any(len(series) > _MOST_VALUES for series in values.values()):
        raise InputError(f"simulate varies one parameter, over at most {_MOST_VALUES:,} values.")
    if setup.across:
        output.warn("simulate leaves out the scenario's [across], and takes the values under [parameters].")
    if period is not None:
        from epiarc.simulation.running import DEFAULT_DAYS

        # Before the work starts. A horizon is checked with the costs, as it may be free or varied.
        longest = days or (DEFAULT_DAYS if setup.problem.horizon is None else period)
        if not 1 <= period <= longest:
            raise InputError(f"--period must be from 1 to the number of days, but is {period}.")
    arguments: dict[str, Any] = {
        "policy": _policy(policy),
        "runs": runs,
        "days": days,
        "seed": seed,
        "population": setup.population,
        "risk": parse_number(risk, "--risk"),
        "method": method.lower(),
        "observe": observe or (),
        "unknown": _guesses(unknown or []),
        "estimator": estimator.lower(),
        "drift": parse_number(drift, "--drift"),
        "known_start": known_start,
        "truth": {
            name: parse_value(text, f"--truth {name}", setup.problem.parameters)
            for name, text in parse_assignments(truth, "--truth").items()
        },
        "workers": workers,
        "client": scheduler,
        "out": out,
    }
    if values:
        _curve(setup.problem, *next(iter(values.items())), arguments, period, as_json)
        return

    from epiarc.simulation import simulate

    with output.aside(), remedies_explained(setup):
        ensemble = simulate(setup.problem, **arguments)
        summary = ensemble.summary(period)
        saved = ensemble.save(out) if out else []
    if as_json:
        output.print_json(summary)
    else:
        _print(ensemble, summary["costs"])
        output.say_saved(saved)
    for warning in ensemble.warnings:
        output.warn(warning)


def _policy(text: str) -> Any:
    if names_code(text):
        return load_object(text)
    with suppress(InputError):
        return parse_number(text, "--policy")
    return text


def _guesses(texts: list[str]) -> dict[str, float | None]:
    pairs = (text.partition("=") for text in texts)
    return {
        name.strip(): parse_number(guess, f"--unknown {name}") if sign else None
        for name, sign, guess in pairs
    }


def _print(ensemble: "Ensemble", costs: dict[str, Any] | None) -> None:
    d, population = declaration_of(ensemble.problem), ensemble._experiment.world.population
    output.say(
        f"{d.name} under {ensemble.policy}: {ensemble.runs:,} runs of {ensemble.days:,} days, "
        f"{ensemble.population:,} people, by {_METHODS[ensemble.method]}.\n"
    )
    lines = {}
    if ensemble.truth:
        shown = {name: v if isinstance(v, str) else f"{v:.6g}" for name, v in ensemble.truth.items()}
        lines["Truth"] = ", ".join(f"{name} = {text}" for name, text in shown.items())
    if len(d.controls) == 1 and (noun := counted(d.controls[0])):
        lines["Tests"] = amount(ensemble.tests_per_person, noun, ensemble.population)
    elif d.controls:
        lines["Effort"] = f"{figure(ensemble.tests_per_person)}, the mean integral of {d.controls[0].name}"
    if (
        ensemble.cost is not None
        and d.objective
        and d.objective.expression not in [("integral", ("name", control.name)) for control in d.controls[:1]]
    ):
        lines["Objective"] = f"{figure(ensemble.cost)}, the mean of {d.objective.name}"
    if ensemble.peak_median is not None and ensemble.peak_p95 is not None:
        cap = population.caps[0]
        lines["Cap held"] = f"in {ensemble.held:.1%} of the runs"
        lines["Peak" if cap.sign > 0 else "Trough"] = (
            f"of {trees.show(cap.quantity)}: median {figure(ensemble.peak_median)}{' people' * cap.people}, "
            f"95% of runs {'up' if cap.sign > 0 else 'down'} to {figure(ensemble.peak_p95)}"
        )
    if ensemble.coverage is not None:
        watched = ", ".join(population.names[k] for k in population.watched())
        lines["Filter"] = f"its 95% intervals held {watched} on {ensemble.coverage:.1%} of active days"
    for name in (name for name in ensemble.errors if name not in population.names):
        lines[name] = f"estimated to within {figure(ensemble.errors[name], 2)} on average"
    if ensemble.details:
        lines["Policy"] = ", ".join(f"{key} {figure(value)}" for key, value in ensemble.details.items())
    for label, text in lines.items():
        output.say(f"  {label:<10} {text}")
    if costs and (costs["serology"] or costs["constant"]):
        output.say(f"\nTotals over {costs['period']:,} days, {_unit(ensemble.problem)}:")
        parts = {"molecular": "molecular tests", "serology": "serology tests"} if costs["serology"] else {}
        labels = parts | {
            "total": "this policy",
            "constant": "cheapest constant rate" + ", no serology" * bool(parts),
        }
        for key, label in labels.items():
            if costs[key] is not None:
                output.say(f"  {label:<36}{figure(costs[key]):>8}")
        if costs["saving"] is not None:
            share = f"{abs(costs['saving']):.0%}"
            than = f"{share} {'less' if costs['saving'] > 0 else 'more'} than"
            output.say(f"This policy uses {'as much as' if share == '0%' else than} that constant rate.")
            output.say(_CONSTANT)


def _unit(problem: Problem) -> str:
    """What `Costs` are in: they sum the control, whatever the objective is."""
    control = declaration_of(problem).controls[0]
    return f"in {noun} per person" if (noun := counted(control)) else f"as the integral of {control.name}"


def _curve(
    problem: Problem,
    name: str,
    values: list[float],
    arguments: dict[str, Any],
    period: int | None,
    as_json: bool,
) -> None:
    from epiarc.simulation import Costs, simulate

    rows: list[dict[str, Any]] = []
    failures = []
    for value, variant in [(value, problem.replace(**{name: value})) for value in values]:
        try:
            with output.aside():
                rows.append({name: value, "status": "done"} | simulate(variant, **arguments).summary(period))
        except InfeasibleError as error:
            failures.append(error)
            rows.append(
                {name: value, "status": "infeasible", "reason": str(error), "remedies": error.remedies}
            )
    if len(failures) == len(rows):
        raise failures[0]
    flat = [row | (row.get("costs") or {}) | {name: value} for row, value in zip(rows, values, strict=True)]
    saved: list[Path] = []
    if out := arguments["out"]:
        from epiarc.drawing.style import save_figure
        from epiarc.simulation.figures import plot_costs
        from epiarc.tables import write_csv

        header = [name, "status", "tests_per_person", "cost", "held", "peak_median", "peak_p95", "coverage"]
        header += list(Costs.__dataclass_fields__)
        saved.append(out / "costs.csv")
        write_csv(saved[-1], header, ([row.get(key) for key in header] for row in flat))
        if priced := [
            (value, row["costs"]) for value, row in zip(values, rows, strict=True) if row.get("costs")
        ]:
            saved.append(out / "costs.png")
            save_figure(plot_costs(name, [v for v, _ in priced], [Costs(**c) for _, c in priced]), saved[-1])
    if as_json:
        output.print_json({"rows": rows})
    else:
        _print_curve(problem, name, flat)
        output.say_saved(saved)
    for value, row in zip(values, rows, strict=True):
        for warning in row.get("warnings", [row.get("reason")]):
            output.warn(f"{name} = {value:.6g}: {warning}")


def _print_curve(problem: Problem, name: str, rows: list[dict[str, Any]]) -> None:
    periods = {row["period"] for row in rows if "period" in row}
    columns = ["molecular", "serology", "total", "constant", "saving"] if periods else ["cost"]
    columns += ["held", "peak_median", "peak_p95"]

    def cell(key: str, value: float | None) -> str:
        return "" if value is None else f"{value:.1%}" if key in ("saving", "held") else figure(value)

    cells = [[f"{row[name]:.6g}", *(cell(key, row.get(key)) for key in columns)] for row in rows]
    output.print_table([name, *columns], cells, align=">" * (1 + len(columns)))
    if periods:
        lengths = " or ".join(f"{days:,}" for days in sorted(periods))
        output.say(f"\nCosts are totals over {lengths} days, {_unit(problem)}.")
    if any(row.get("saving") is not None for row in rows):
        output.say(
            f"The saving is against the cheapest constant rate; below zero, the policy uses more. {_CONSTANT}"
        )
