"""Read a policy as users write it: a list of start times and laws."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Array
from ..checking.contacts import find_contacts
from ..checking.piecewise import Piecewise
from ..checking.policy import Law, Policy, Stage
from ..checking.replay import replay
from ..checking.verdict import TOLERANCE, Verdict, judge
from ..errors import InputError, suggestion
from ..modelling import trees
from ..modelling.expressions import from_tree, is_operand
from ..modelling.model import compile_problem
from ..modelling.problem import Problem
from ..modelling.rules import value_at
from ..modelling.switches import find_switches
from ..modelling.system import System
from .outcome import Outcome
from .trajectory import expression_tree

# A control that moves by this share of its size from one piece to the next has jumped.
_JUMP = 1e-7


@dataclass(frozen=True)
class _Curve:
    """One control over one stage. At the stage's end it keeps its own value, not that of the next."""

    pieces: Piecewise

    def __call__(self, times: Array) -> Array:
        return self.pieces(times)[..., 0]


def stages_of(outcome: Outcome) -> list[tuple[float, dict[str, Any]]]:
    """Its controls as functions of time, with a stage for each arc and after each jump within one."""
    d, curves = outcome._trajectory.declaration, outcome._trajectory.curves
    edges, series = curves.edges, curves.series[..., len(d.states) :]
    controls, pieces = Piecewise(edges, series), np.arange(len(series))
    starts, ends = controls(edges[:-1], pieces), controls(edges[1:], pieces)
    jumped = (np.abs(starts[1:] - ends[:-1]) > _JUMP * np.abs(series[:, 0]).max(axis=0)).any(axis=1)
    switched = np.abs(edges[:, None] - outcome.switching_times).argmin(axis=0)
    cuts = sorted({0, len(series), *switched.tolist(), *(np.flatnonzero(jumped) + 1).tolist()})

    def law(first: int, last: int, column: int) -> Any:
        part = series[first:last, :, column, None]
        constant = not (part[:, 1:].any() or np.ptp(part[:, 0]))
        return float(part[0, 0, 0]) if constant else _Curve(Piecewise(edges[first : last + 1], part))

    names = [control.name for control in d.controls]
    stages = [
        (float(edges[first]), {name: law(first, last, k) for k, name in enumerate(names)})
        for first, last in pairwise(cuts)
    ]
    if math.isfinite(outcome.horizon):
        rest = map(from_tree, outcome._trajectory.after)
        stages.append((outcome.horizon, dict(zip(names, rest, strict=True))))
    return stages


def judge_stages(
    problem: Problem,
    stages: Any,
    variables: Mapping[str, float] | None = None,
    horizon: float | None = None,
    tolerance: float = TOLERANCE,
) -> Verdict:
    """Replay and check a policy."""
    system = System(compile_problem(problem))
    run = replay(system, read_policy(system, stages, variables or {}, horizon))
    return judge(run, find_contacts(run, tolerance), tolerance)


def read_policy(system: System, stages: Any, variables: Mapping[str, float], horizon: float | None) -> Policy:
    """Stages of no length are left out. A single law stands for one stage."""
    d, (earliest, latest) = system.declaration, system.model.horizon
    if horizon is None and d.horizon.free:
        raise InputError(f"{d.name} has a free horizon, so say when the policy ends: horizon=...")
    end = latest if horizon is None else float(horizon)
    if not (earliest <= end <= latest and end > 0):
        raise InputError(f"The horizon of {d.name} lies between {earliest:g} and {latest:g}; got {end:g}.")
    names = [v.name for v in d.variables]
    if set(variables) != set(names):
        raise InputError(f"Give variables= a value for each of {names}; got {list(variables)}.")
    try:
        pairs = [
            (float(start), law)
            for start, law in (stages if isinstance(stages, list | tuple) else [(0, stages)])
        ]
    except (TypeError, ValueError):
        raise InputError(
            "A policy is a list of (start time, law), such as [(0, 0.0), (12.5, 0.2)]."
        ) from None
    starts = [start for start, _ in pairs]
    if starts[:1] != [0] or not all(earlier <= later < math.inf for earlier, later in pairwise(starts)):
        raise InputError(f"The stages of a policy must start at 0 and go on in order; got {starts}.")
    lasting = [pair for pair, stop in zip(pairs, [*starts[1:], end], strict=True) if pair[0] < min(stop, end)]
    values = np.array([variables[name] for name in names], dtype=float)
    policy = Policy([_stage(start, _laws(system, law)) for start, law in lasting], end, values)
    return _with_plain_laws(system, policy, dict(variables))


def _stage(start: float, laws: tuple[Law, ...]) -> Stage:
    breaks = {edge for law in laws if isinstance(law, _Curve) for edge in law.pieces.edges.tolist()}
    return Stage(start, laws, tuple(sorted(breaks)))


def _with_plain_laws(system: System, policy: Policy, variables: dict[str, float]) -> Policy:
    """With a stage for each branch of a law that switches in time."""
    d, formulas = (
        system.declaration,
        [law for stage in policy.stages for law in stage.laws if not callable(law)],
    )
    known = {*variables, *(p.name for p in d.parameters)}
    nodes = dict.fromkeys(
        node for tree in formulas for node in trees.nodes(tree) if node[0] in trees.RELATIONS
    )
    for node in (node for node in nodes if not trees.names(node) <= known):
        raise InputError(
            f"A law may not switch on {trees.show(node)}. Give it stages, or use maximum or minimum."
        )
    if not nodes:
        return policy
    policy = policy.cut_at(find_switches(d, list(nodes), variables, system.model.knots, policy.end).times)

    def branch(law: Any, time: float) -> Any:
        if not isinstance(law, tuple) or law[0] in trees.LEAVES:
            return law
        if law[0] == "where":
            return branch(law[2 if value_at(d, law[1], time, variables) else 3], time)
        return (law[0], *(branch(part, time) for part in law[1:]))

    ends = [*(stage.start for stage in policy.stages[1:]), min(policy.end, 2 * policy.stages[-1].start + 1)]
    stages = (
        replace(stage, laws=tuple(branch(law, (stage.start + end) / 2) for law in stage.laws))
        for stage, end in zip(policy.stages, ends, strict=True)
    )
    return replace(policy, stages=list(stages))


def _laws(system: System, given: Any) -> tuple[Law, ...]:
    names = system.controls
    if not isinstance(given, Mapping):
        if len(names) != 1:
            raise InputError(f"Give each stage a dict with a law for each control: {', '.join(names)}.")
        given = {names[0]: given}
    for name in given.keys() - set(names):
        raise InputError(f"There is no control {name!r}. {suggestion(str(name), names)}")
    for name in sorted(set(names) - given.keys()):
        raise InputError(f"A stage of the policy has no law for {name!r}.")
    return tuple(_law(system, name, given[name]) for name in names)


def _law(system: System, name: str, given: Any) -> Law:
    if isinstance(given, _Curve):
        return given
    if callable(given) and not is_operand(given):
        return _on_arrays(given)
    if not is_operand(given):
        raise InputError(f"A law for {name} is a number, an expression or a function of time; got {given!r}.")
    tree = expression_tree(system.declaration, given)
    if not isinstance(tree, tuple):
        if not math.isfinite(tree):
            raise InputError(f"The law for {name} is {tree}.")
        return tree
    if trees.names(tree) & set(system.controls) or trees.contains(tree, "integral"):
        raise InputError(f"The law for {name} may use t, parameters and states, but no control or integral.")
    if any(node[0] == "table" and node not in system.model.equations.tables for node in trees.nodes(tree)):
        if tree[0] != "table":
            raise InputError(f"The law for {name} may be a Table, but a new Table cannot be part of it.")
        return lambda times: np.interp(times, *tree[1:])
    return tree


def _on_arrays(function: Callable[[Any], Any]) -> Callable[[Array], Array]:
    def law(times: Array) -> Array:
        try:
            return np.broadcast_to(np.asarray(function(times), dtype=float), times.shape)
        except (TypeError, ValueError):
            # It was written for one time at a time.
            return np.array([function(float(time)) for time in times], dtype=float)

    return law
