"""A solution in a planner's words."""

import math
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

import numpy as np

from epiarc.modelling import trees
from epiarc.modelling.arc import Arc
from epiarc.modelling.declaration import ChoiceSpec, Declaration
from epiarc.modelling.expressions import from_tree, integral
from epiarc.modelling.problem import declaration_of
from epiarc.results.outcome import time_span
from epiarc.results.scenarios import scenario_notes
from epiarc.results.solution import Solution

from .calendar import calendar
from .output import print_table, say
from .units import amount, counted, counted_cost, figure, is_priced

_MOST_ROWS, _MOST_LINES = 30, 60
_OTHER_SENSITIVITIES, _FEW_TOUCHES = 3, 3
# A slope says little of a step that would change the cost by more than this share, so a smaller one is shown.
_STEP, _SMALL_STEP, _MOST_EFFECT = 0.1, 0.01, 0.5
_SLOPES = (
    "These are estimates from the slopes at the present values. A change this large may have another "
    "effect, or leave no plan that keeps the limits: try it with --set."
)


def print_schedule(
    solution: Solution,
    population: int | None,
    constant: Mapping[str, Any] | None,
    free: Mapping[str, Any] | None = None,
) -> None:
    """What to do and when, what it costs, what it saves, and what the cost depends on."""
    d = declaration_of(solution.problem)
    say(d.name + (f": {d.description.splitlines()[0]}" if d.description else ""))
    for control in d.controls:
        say(f"\n{_heading(control)}:")
        if control.periodic:
            _print_calendar(calendar(solution, control, population))
        else:
            _print_control(solution, control, population if counted(control) else None)
    say()
    for line in _findings(solution, d, population):
        say(line)
    if free:
        say(_extra(d, free, population))
    if constant and constant["cost"]:
        say(_saving(d, constant))
    for line in scenario_notes(solution, solution._nominal_cost):
        say(line)
    # Away from an optimum the multipliers, and so the sensitivities, may even have the wrong sign.
    if solution.status == "optimal" and (effects := list(_sensitivities(solution, d, population))):
        say("\nWhat the cost depends on:")
        for effect in effects:
            say(f"  {effect}")
        say(_SLOPES)
    verdict = "The conditions of optimality hold" if solution.status == "optimal" else "Not confirmed optimal"
    if any(control.levels for control in d.controls):
        gap = f"A plan with these levels might be better by at most {figure(solution.error_estimate, 3)}"
        verdict = (
            "The search found no better plan with these levels, and is complete"
            if solution.status == "optimal"
            else gap
        )
    say(f"\nStatus: {solution.status}. {verdict}.")
    say(f"Worst relative breach of a constraint in the replay: {solution.violation:.1g}.")
    say(f"Solved by {solution.solver} in {solution.seconds:.2f} s.")


def _heading(control: ChoiceSpec) -> str:
    if not (text := control.description):
        return control.name
    # A first word such as "mRNA" keeps its case.
    return f"{text[0].upper() + text[1:] if text.partition(' ')[0].islower() else text} ({control.name})"


def _clock(d: Declaration) -> str:
    return "day" if any(state.compartment for state in d.states) else "time"


def _time(solution: Solution, time: float) -> str:
    """With enough decimals to tell the ends of the shortest arc apart."""
    shortest = min(arc.end - arc.start for arc in solution.arcs)
    decimals = min(max(2, 1 - math.floor(math.log10(shortest))), 8) if 0 < shortest < math.inf else 2
    return f"{time:.{decimals}f}" if math.isfinite(time) else "onward"


def _print_calendar(stretches: list[dict[str, Any]]) -> None:
    for stretch in stretches[:_MOST_LINES]:
        say(f"  {stretch['text']}")
    if len(stretches) > _MOST_LINES:
        say(f"  and {len(stretches) - _MOST_LINES} more, which --json and --out give.")


def _extra(d: Declaration, free: Mapping[str, Any], population: int | None) -> str:
    """What it costs to keep to the periods."""
    noun, optimum = counted_cost(d), "the best policy that may change at any instant"
    if free["extra"] <= 1e-6 * abs(free["cost"]):
        return f"That is as good as {optimum}."
    share = f" ({free['share']:.1%})" if free["share"] else ""
    if noun and population:
        more = f"{free['extra'] * population:,.0f} more {noun}{share}"
        return f"That is {more} than {optimum}, which takes {free['cost'] * population:,.0f}."
    more = f"{figure(free['extra'])} more {noun} per person" if noun else f"{figure(free['extra'])} worse"
    verb = "takes" if noun else "reaches"
    return f"That is {more}{share} than {optimum}, which {verb} {figure(free['cost'], 7)}."


def _print_control(solution: Solution, control: ChoiceSpec, population: int | None) -> None:
    def role(arc: Arc) -> tuple[str, tuple[str, ...]]:
        kind = arc.controls[control.name]
        free = [
            name
            for name, other in arc.controls.items()
            if other not in ("lower", "upper", "rest", "constant")
        ]
        if control.name in free and len(free) > 1:
            return "shared", ()  # No one control is the one that holds a constraint.
        return kind, arc.constraints if kind == "boundary" else ()

    rows = []
    stretches = [(key, list(arcs)) for key, arcs in groupby(solution.arcs, role)]
    for (kind, held), arcs in stretches[:_MOST_ROWS]:
        start, end = arcs[0].start, arcs[-1].end
        until = end if math.isfinite(end) else max(time_span(solution), start + 1)
        rates = solution.sample(control.name, start + (until - start) * np.linspace(1e-9, 1 - 1e-9, 101))
        course = _course(rates, control, solution)
        action = {
            "lower": "at its least" if any(course) else "none",
            "upper": "at full capacity" if counted(control) else "at its most",
            "rest": "outside its window",
            "kink": "just enough to stay on a kink",
            "shared": "between its limits",
            "boundary": f"just enough to hold {' and '.join(held)}",
        }.get(kind, f"between its limits ({kind})")
        row = [_time(solution, start), _time(solution, end), action, " to ".join(map(figure, course))]
        rows.append(
            row + ([" to ".join(f"{rate * population:,.0f}" for rate in course)] if population else [])
        )
    clock = _clock(declaration_of(solution.problem))
    header = [f"from {clock}", f"to {clock}", "action", "rate", *(["number a day"] if population else [])]
    print_table(header, rows, align=">><>>"[: len(header)])
    if len(stretches) > _MOST_ROWS:
        say(f"  and {len(stretches) - _MOST_ROWS} more, which --json and --out give.")


def _course(rates: Any, control: ChoiceSpec, solution: Solution) -> list[float]:
    """The first and last values and, between them, any extreme that lies beyond both."""
    size = np.abs(solution.sample(control.name, np.linspace(0, time_span(solution), 50))).max()
    size = max(size, np.abs(rates).max())
    rates = np.where(np.abs(rates) < 1e-7 * size, 0.0, rates)
    if np.ptp(rates) <= 1e-6 * size:
        return [float(rates[len(rates) // 2])]
    low, high = sorted(rates[[0, -1]])
    margin = 0.02 * np.ptp(rates)
    turns = [k for k in (rates.argmin(), rates.argmax()) if not low - margin <= rates[k] <= high + margin]
    return [float(rate) for rate in rates[[0, *sorted(turns), -1]]]


def _findings(solution: Solution, d: Declaration, population: int | None) -> Iterator[str]:
    clock = _clock(d)
    if len(solution.touch_times) > _FEW_TOUCHES and any(control.periodic for control in d.controls):
        first, last = (_time(solution, solution.touch_times[k]) for k in (0, -1))
        yield f"A limit is reached {len(solution.touch_times)} times, from {clock} {first} to {clock} {last}."
    elif solution.touch_times:
        times = ", ".join(_time(solution, time) for time in solution.touch_times[:_MOST_ROWS])
        subject = (
            f"The constraint {d.path_constraints[0].name}" if len(d.path_constraints) == 1 else "A limit"
        )
        yield f"{subject} is reached for an instant at {clock} {times}."
    if solution.milestones:
        yield "Milestones: " + ", ".join(f"{name} = {time:.4f}" for name, time in solution.milestones.items())
    for name, value in solution.variables.items():
        yield f"Chosen: {name} = {value:.7g}"
    if d.horizon.free:
        yield f"Chosen: the end, at {clock} {solution.horizon:.7g}"
    if noun := counted_cost(d):
        yield f"Total: {amount(solution.cost, noun, population, 8)}."
        return
    for control in d.controls:
        if counted(control):
            end = solution.horizon if math.isfinite(solution.horizon) else time_span(solution)
            total = float(solution.sample(integral(from_tree(("name", control.name))), end))
            yield f"Total to day {end:.0f}: {amount(round(total, 12), counted(control), population)}."
    if d.objective:
        cost = amount(solution.cost, "in money", population, 8) if is_priced(d) else f"{solution.cost:.8g}"
        yield f"{'Highest' if d.objective.maximize else 'Lowest'} {d.objective.name}: {cost}"


def _saving(d: Declaration, constant: Mapping[str, Any]) -> str:
    period = f"Over {constant['days']:g} days" if _clock(d) == "day" else f"Up to time {constant['days']:g}"
    share = constant["saving"]
    verb = "saves" if counted_cost(d) else "is better by"
    if share < 0:
        verb = "costs more within this period, by"
    return (
        f"{period}, this {verb} {abs(share):.1%} against the best constant rate, {figure(constant['rate'])}: "
        f"{figure(constant['optimal_cost'])} instead of {figure(constant['cost'])}."
    )


def _sensitivities(solution: Solution, d: Declaration, population: int | None) -> Iterator[str]:
    """The parameters that set a limit, which a planner can change, and then the others that matter most."""
    constraints = d.path_constraints + d.end_constraints
    bounds = [c.right for c in constraints] + [
        end for u in d.controls for end in (u.lower, u.upper, u.max_change)
    ]
    limits = {name for bound in bounds for name in trees.names(bound)}
    shifts = []
    for p in d.parameters:
        if isinstance(p.value, float):
            slope = solution.sensitivities.get(p.name, 0.0) * p.value
            step = _SMALL_STEP if abs(slope) * _STEP > _MOST_EFFECT * abs(solution.cost) else _STEP
            if not p.lower <= (1 + step) * p.value <= p.upper:
                # Near its bound a value acts by what is left: from 0.998 to 0.988 is six times the errors.
                room = min(p.upper - p.value, p.value - p.lower) / abs(p.value)
                step = -(_STEP * room if 0 < room < step == _SMALL_STEP else step)
            if abs(slope) * _STEP > 1e-5 * abs(solution.cost) > 0:
                shifts.append((p, p.value * (1 + step), step, slope))
    shifts.sort(key=lambda shift: -abs(shift[-1]))
    main = [s for s in shifts if s[0].name in limits][:4]
    main += [s for s in shifts if s[0].name not in limits][:_OTHER_SENSITIVITIES]
    noun = counted_cost(d)
    for p, value, step, slope in main:
        meaning, change = p.description.split(",")[0], slope * step
        subject = f"{p.name} ({meaning})" if meaning else p.name
        if noun:
            everyone = f", {float(f'{abs(change) * population:.3g}'):,.0f} in all" if population else ""
            effect = f"{'adds' if change > 0 else 'saves'} about {figure(abs(change), 3)} {noun} per person"
        else:
            everyone, goal = "", d.objective.name if d.objective else "the cost"
            effect = f"{'raises' if change > 0 else 'lowers'} {goal} by about {figure(abs(change), 3)}"
            effect += " per person" * is_priced(d)
        shift = f"{100 * abs(step):.2g}% {'higher' if step > 0 else 'lower'}"
        digits = 4 if abs(step) >= _SMALL_STEP else 7
        yield f"{subject} {shift}, at {figure(value, digits)}, {effect}{everyone}."
