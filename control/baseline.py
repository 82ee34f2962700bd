"""The best constant rate that keeps the constraints: what an optimal policy is measured against."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from .arrays import Array
from .checking.contacts import find_contacts
from .checking.policy import Policy, Stage
from .checking.replay import replay
from .errors import InfeasibleError, InputError, SolverError
from .modelling.declaration import ChoiceSpec, ConstraintSpec, Declaration, ObjectiveSpec
from .modelling.model import Model
from .modelling.problem import Problem, declaration_of, from_declaration
from .modelling.system import System
from .solving.exploring.effort import control_units

_BREACH = 1e-9
# Peaks this near their bound are located exactly, which keeps a constraint smooth around its root.
_NEAR = 1e-2
_FAR = (-math.inf, math.inf)
_BOUNDED_GRID = np.linspace(0, 1, 7)
_UNBOUNDED_GRID = np.r_[0, 4.0 ** np.arange(-2, 5)]


@dataclass(frozen=True)
class ConstantPolicy:
    """One control held at `rate`. `cost` is the objective's value, which is infinite if it grows for ever."""

    control: str
    rate: float
    cost: float


@dataclass(frozen=True)
class _Trial:
    # Relative, and positive for a breach: the path constraints, then the end constraints.
    excess: Array
    breaches: dict[str, float]
    # The minimised cost or, if that never settles, its growth per unit of time.
    cost: float
    settled: bool

    @property
    def violation(self) -> float:
        return max(self.breaches.values())


def cheapest_constant(problem: Problem) -> ConstantPolicy:
    """The constant value of a problem's one control that keeps every constraint at the best cost.

    Without a horizon it is held for ever. Raises `InfeasibleError` if no constant value will do.
    """
    d = declaration_of(problem)
    if len(d.controls) != 1:
        raise InputError(f"A constant policy needs exactly one control, but {d.name} has {len(d.controls)}.")
    name = d.controls[0].name
    if d.objective is None:
        d = replace(d, objective=ObjectiveSpec("", ("integral", ("name", name))))
    if d.controls[0].levels and (d.variables or d.horizon.free):
        raise InputError(
            f"A constant policy among levels needs a fixed horizon and no Variable, unlike {d.name}."
        )
    if d.variables or d.horizon.free:
        return _with_other_choices(d)
    system = System(Model(d))
    trial = cache(lambda rate: _trial(system, float(rate)))
    levels = [level for periods in system.periods for level in periods.levels]
    grid = levels or _grid(system)
    # The best rate is where a constraint starts to bind, at a bound, or at a minimum between those.
    rates = levels or sorted({*grid, *_roots(trial, grid)})
    feasible = [rate for rate in rates if trial(rate).violation <= _BREACH]
    if not feasible:
        nearest = trial(min(rates, key=lambda rate: trial(rate).violation)).breaches
        fault = max(nearest, key=nearest.__getitem__)
        raise InfeasibleError(f"No constant value of {name} keeps the constraint {fault!r}.", fault)

    def rank(rate: float) -> tuple[bool, bool, float, float]:
        found = trial(rate)
        return found.violation > _BREACH, not found.settled, found.cost, abs(rate)

    best = min(feasible, key=rank)
    place = rates.index(best)
    for other in () if levels else rates[max(place - 1, 0) : place + 2]:
        if other != rates[place] and rank(rates[place] + 1e-4 * (other - rates[place])) < rank(rates[place]):
            ends = min(rates[place], other), max(rates[place], other)
            options: Any = {"xatol": 1e-9 * (ends[1] - ends[0])}
            inner = minimize_scalar(lambda r: trial(r).cost, bounds=ends, method="bounded", options=options)
            best = min(best, float(inner.x), key=rank)
    found = trial(best)
    cost = found.cost if found.settled else math.copysign(math.inf, found.cost)
    return ConstantPolicy(name, best, system.symbolic.sign * cost + 0.0)


def cost_over(problem: Problem, rate: float, days: float) -> float:
    """The objective's value under a constant rate, if time ended after this many days."""
    system = System(Model(declaration_of(problem)))
    run = replay(system, _held(system, float(rate), days))
    return system.symbolic.sign * float(system.values(run.points[-1, -1])[0][0])


def _held(system: System, rate: float, end: float) -> Policy:
    """The control at this rate whenever its window lets it."""
    times = np.r_[0.0, system.model.switches().times]
    closed = system.closed(system.points(times, 0, 0, []))[:, 0]
    laws = [system.rest if shut else (rate,) for shut in closed]
    return Policy(
        [Stage(t, law, active=()) for t, law in zip(times.tolist(), laws, strict=True) if t < end], end
    )


def _with_other_choices(d: Declaration) -> ConstantPolicy:
    """With a `Variable` or a free horizon the search is no longer along a line, so the rate joins them."""
    from .solving.solve import solve

    (control,) = d.controls
    rate = ("name", control.name)
    if control.window:
        if d.horizon.upper == math.inf:
            raise InputError(
                f"A constant policy in a window that moves needs a horizon, which {d.name} lacks."
            )
        solution = solve(from_declaration(replace(d, controls=(replace(control, every=d.horizon.upper),))))
        acting = next(
            (arc for arc in solution.arcs if arc.controls[control.name] != "rest"), solution.arcs[0]
        )
        return ConstantPolicy(
            control.name, float(solution.sample(control.name, (acting.start + acting.end) / 2)), solution.cost
        )
    # Bounds that may move become constraints.
    sides = {">=": control.lower, "<=": control.upper}
    limits = [
        ConstraintSpec(control.name, rate, way, end) for way, end in sides.items() if isinstance(end, tuple)
    ]
    lower, upper = (
        far if isinstance(end, tuple) else end for end, far in zip(sides.values(), _FAR, strict=True)
    )
    chosen = (*d.variables, ChoiceSpec(control.name, lower, upper))
    pinned = replace(d, controls=(), variables=chosen, path_constraints=(*d.path_constraints, *limits))
    solution = solve(from_declaration(pinned))
    return ConstantPolicy(control.name, solution.variables[control.name], solution.cost)


def _trial(system: System, rate: float) -> _Trial:
    names = [constraint.name for constraint in system.constraints]
    try:
        run = replay(system, _held(system, rate, system.model.horizon[1]))
    except SolverError:
        return _Trial(np.full(len(names), np.nan), {system.controls[0]: math.inf}, math.inf, False)
    contacts = find_contacts(run, _NEAR)
    excess = np.r_[
        [contacts.breaches.get(name, -1.0) for name in names[: len(system.orders)]], contacts.end_excess
    ]
    cost = float(system.values(run.points[-1, -1])[0][0])
    return _Trial(excess, contacts.breaches, cost if run.settled else cost / run.edges[-1], run.settled)


def _grid(system: System) -> list[float]:
    """Rates from bound to bound or, where there is none, up to far beyond the system's own pace."""
    start, end = system.initial([]), min(system.model.horizon[1], 3650.0)
    times = np.union1d(np.linspace(0, end, 3651), system.model.knots[system.model.knots <= end])
    points = system.points(times, start, 0, [])
    lower, upper = system.values(points[~system.closed(points)[:, 0]])[3:]
    least, most = float(lower.max(initial=-math.inf)), float(upper.min(initial=math.inf))
    if least > most:
        name = system.controls[0]
        raise InfeasibleError(f"No constant value of {name} stays within its moving bounds.", name)
    if math.isfinite(most - least):
        return sorted({least * (1 - share) + most * share for share in _BOUNDED_GRID.tolist()})
    origin = least if math.isfinite(least) else most if math.isfinite(most) else 0.0
    # A control that enters as a square has no slope at its origin.
    around = system.points(np.zeros(2), start, np.array([[origin], [origin + 1]]), [])
    steps = _UNBOUNDED_GRID * np.nan_to_num(
        control_units(system, around, system.time_scale(around[0])), nan=1.0
    )
    return sorted({rate for rate in np.r_[origin - steps, origin + steps].tolist() if least <= rate <= most})


def _roots(trial: Callable[[float], _Trial], grid: list[float]) -> list[float]:
    roots = []
    for left, right in pairwise(grid):
        # The margin gives a root even to a constraint that the start meets exactly.
        before, after = (trial(rate).excess - _BREACH / 100 for rate in (left, right))
        for k in np.flatnonzero(before * after < 0):

            def excess(rate: float, k: int = int(k)) -> float:
                return float(np.nan_to_num(trial(rate).excess[k], nan=1.0)) - _BREACH / 100

            roots.append(
                float(brentq(excess, left, right, xtol=1e-14 * (right - left), rtol=1e-12, disp=False))
            )
    return roots
