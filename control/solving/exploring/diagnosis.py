"""Name the member that may be why nothing can be solved."""

from itertools import product

import casadi as ca
import numpy as np

from ...arrays import Array
from ...errors import ModelError
from ...modelling.equations import SX
from ...modelling.system import System
from ...modelling.trees import Tree, nodes
from ..transcription.track import Track
from .first_guess import between, first_variables

_ADVICE = "Look for a division by zero, or a log, root or power of a number that is not positive."
_NOISE = 1e-6


def check_start(system: System) -> None:
    """Raise `ModelError`, naming the member, if the equations are not finite at the start."""
    variables = first_variables(system)
    start = system.initial(variables)
    lower, upper = system.values(system.points(0.0, start, 0, variables))[3:]
    inside = between(lower, upper, 0.5)
    values = _values(system, system.points(0.0, start, inside, variables))[0]
    for (name, _, running), value in zip(_members(system), values, strict=True):
        if running and not np.isfinite(value):
            raise ModelError(f"{system.declaration.name}.{name} is {value} at the start. {_ADVICE}")


def invalid_member(system: System, tracks: list[Track]) -> str:
    """A sentence on the first member that is not finite along these runs, or a step further on."""
    found = []
    for track in tracks:
        times = track.samples()
        points = track.points(system, times)
        ahead = points.copy()
        ahead[:-1, 1 : 1 + system.size] += (
            2 * np.diff(times)[:, None] * np.nan_to_num(system.rates(points[:-1]))
        )
        for sample, kind in product((points, ahead), (0, 1)):
            values = _values(system, sample)[kind]
            bad = ~np.isfinite(values)
            bad[:-1] &= [running for _, _, running in _members(system)]
            for row, column in np.argwhere(bad[kind:])[:1] + np.array([kind, 0]):
                found.append((kind, times[row], _members(system)[column][0], values[row, column]))
    if not found:
        return ""
    kind, time, name, value = min(found)
    subject = f"{'The slope of ' * kind}{system.declaration.name}.{name}"
    return f"{subject} is {value} near t = {time:.4g}. {_ADVICE}"


def overdrawn(system: System, tracks: list[Track]) -> str:
    """A sentence on a flow that goes on when its source is empty, if all these runs take that below zero."""
    d, s = system.declaration, system.symbolic
    rates = s.evaluator("flows", lambda: [system.model.equations.column(flow.rate for flow in d.flows)])
    runs = [track.points(system, track.samples()) for track in tracks]
    for k, state in enumerate(d.states, start=1):
        if not state.compartment or not all(run[:, k].min() < -_NOISE * run[:, k].max() for run in runs):
            continue
        emptied = runs[0][(runs[0][:, k] < 0).argmax()].copy()
        emptied[k] = 0.0
        for flow, rate in zip(d.flows, rates.vectors(emptied)[0], strict=True):
            if flow.source == state.name and rate > 0:
                return (
                    f"No policy was found. {d.name}.{flow.name} takes from {state.name} even when that is "
                    f"empty. A flow's rate is a total, so should it be multiplied by {state.name}?"
                )
    return ""


def _members(system: System) -> list[tuple[str, Tree, bool]]:
    """Each name with its expression, and whether that counts at every instant or only at the end."""
    d = system.declaration
    members: list[tuple[str, Tree, bool]] = [
        (p.name, p.value, True) for p in d.parameters if isinstance(p.value, tuple)
    ]
    members += [(m.name, m.rate, True) for m in d.flows + d.derivatives]
    members += [(c.name, c.excess, True) for c in d.path_constraints]
    members += [
        (name, node[1], True)
        for name, tree in d.formulas()
        for node in dict.fromkeys(node for node in nodes(tree) if node[0] == "integral")
    ]
    members += [(c.name, c.excess, False) for c in d.end_constraints]
    return members + ([(d.objective.name, d.objective.expression, False)] if d.objective else [])


def _values(system: System, points: Array) -> list[Array]:
    """The members, and the sum of the slopes of each."""
    s = system.symbolic

    def outputs() -> list[SX]:
        column = system.model.equations.column(tree for _, tree, _ in _members(system))
        return [column, ca.sum2(ca.jacobian(column, ca.vertcat(s.x, s.u, s.v)))]

    return s.evaluator("members", outputs).vectors(points)
