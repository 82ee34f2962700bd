"""The nearest value of one parameter that makes a problem feasible.

It is the optimum of another problem, in which the parameter has become a `Variable`, and the objective.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...checking.replay import replay
from ...errors import SolverError
from ...modelling.declaration import ChoiceSpec, Declaration, HorizonSpec, ObjectiveSpec, ParameterSpec
from ...modelling.model import Model
from ...modelling.system import System
from ..arcs.reading import read_structure
from ..arcs.structure import Structure, Touch
from ..arcs.trimming import trimmed
from ..exploring.first_guess import guess_tracks
from ..exploring.horizon import lasts
from ..exploring.least_breach import finer
from ..newton.sketches import Newton
from ..optimizer import Optimizer
from ..refining.mesh_policy import tightened
from ..refining.phases import Setting
from ..refining.refine import refine
from ..refining.seed import Seed
from ..transcription.meshes import first_mesh
from ..transcription.policies import policy_of, rest_mode, track_of
from ..transcription.scaling import Scaling, scaling_from
from ..transcription.sketch import KEPT, PENALTY, Sketch, sketch

_MOST_EXTENSIONS = 6
_MOST_SOLVES = 10
# This much of the original cost keeps the controls from running off where they no longer matter.
_TRACE = 1e-8
# A constraint that really limits the parameter is this near its bound. The trace alone presses far less hard.
_PRESSED = 3e-7
# Where the cost no longer matters, rounding can fail a condition by this much.
_FAINT = 1e-6
_UNMOVED = 1e-5
# Of a value by Newton's method, which is shown to six digits.
_ACCURACY = 1e-7


class Nearest(NamedTuple):
    value: float
    # Whether it comes from checked arcs, or from a mesh that does not matter.
    exact: bool


def nearest_value(
    optimizer: Optimizer,
    d: Declaration,
    parameter: ParameterSpec,
    direction: int,
    least: Sketch,
    cost_scale: float,
) -> Nearest | None:
    """The value on the side of `direction`, if there is one. `least` is the policy of least breach."""
    assert not isinstance(parameter.value, tuple) and d.objective is not None
    value = parameter.value
    lower, upper = (value, parameter.upper) if direction > 0 else (parameter.lower, value)
    if lower == upper:
        return None
    trace = (-1 if d.objective.maximize else 1) * direction * _TRACE * (abs(value) or 1.0) / cost_scale
    goal = ("+", ("name", parameter.name), ("*", trace, d.objective.expression))
    freed = replace(
        d,
        parameters=tuple(p for p in d.parameters if p is not parameter),
        variables=(*d.variables, ChoiceSpec(parameter.name, lower, upper)),
        objective=ObjectiveSpec("nearest", goal, maximize=direction < 0),
    )
    system = System(Model(freed))
    variables, horizon = np.r_[least.track.variables, value], least.track.end
    for _ in range(_MOST_EXTENSIONS + 1):
        guess, other = guess_tracks(system, horizon, variables)
        scaling = scaling_from(system, guess, other)
        if stepped := Newton(optimizer, system, scaling, guess).sketch(guess, _ACCURACY, 100 * PENALTY):
            return None if stepped.slack.max() > KEPT else Nearest(float(stepped.track.variables[-1]), True)
        found = sketch(optimizer, system, scaling, guess, first_mesh(system, scaling, guess), degree=3)
        scaling = scaling_from(system, found.track, guess, other)
        if found.slack.max() > KEPT:
            found = sketch(
                optimizer, system, scaling, found.track, found.edges, degree=3, penalty=100 * PENALTY
            )
        if found.slack.max() > KEPT:
            return None
        # With no horizon, a value that only postpones the breach is no remedy.
        early = (
            lasts(system, scaling, found)
            if d.end_constraints
            else _last_pressed(system, scaling, found) < 0.8 * horizon
        )
        if early or not d.horizon.infinite:
            exact = None if system.periods else _on_arcs(optimizer, system, scaling, found)
            return _on_mesh(optimizer, system, scaling, found) if exact is None else Nearest(exact, True)
        variables, horizon = found.track.variables, 2 * horizon
    return None


def _last_pressed(system: System, scaling: Scaling, found: Sketch) -> float:
    state = np.greater(system.orders, 0)
    pressed = (found.heights(system, scaling)[..., state] > -_PRESSED).any(axis=-1)
    return float(found.nodes[pressed].max(initial=0.0))


def _on_arcs(optimizer: Optimizer, system: System, scaling: Scaling, found: Sketch) -> float | None:
    """The exact value. On a mesh a peak can hide between nodes, which leaves only three digits."""
    d, structure = system.declaration, read_structure(system, scaling, found)
    if d.end_constraints:
        structure = trimmed(system, scaling, found.track, structure)
    else:
        # After the last time that the constraints press, any policy that keeps them will do.
        last = _last_pressed(system, scaling, found)
        count = 1 + structure.arc_at(last)
        margin = 2 * np.diff(found.edges)[found.track.levels.piece_at(last)]
        touches = [touch for touch in structure.touches if touch.time < last + margin]
        structure = Structure.of(structure.modes[:count], [*structure.times[:count], structure.end], touches)
        if d.horizon.infinite:
            system = System(Model(replace(system.given, horizon=HorizonSpec(structure.end, structure.end))))
    # A sketch may put off its first effort just to move a peak between two nodes.
    hypotheses = [structure]
    if len(structure.modes) > 1 and structure.modes[0] == rest_mode(system) and not d.end_constraints:
        hypotheses.insert(
            0, Structure.of(structure.modes[1:], [0.0, *structure.times[2:]], structure.touches)
        )
    for hypothesis in hypotheses:
        seed = Seed(hypothesis, found.track) if d.end_constraints else _replayed(system, hypothesis, found)
        for candidate in refine(Setting(optimizer, system, scaling), seed, _MOST_SOLVES):
            if candidate.verdict.feasible and all(
                c.error < _FAINT for c in candidate.verdict.report.failures
            ):
                return float(candidate.verdict.run.policy.variables[-1])
    return None


def _replayed(system: System, structure: Structure, found: Sketch) -> Seed:
    """A guess that follows a structure where the sketch did something else."""
    starts = list(zip(structure.times, structure.modes, strict=False))
    run = replay(system, policy_of(system, found.track, starts, structure.end), rough=True)
    touches = structure.touches
    if len(touches) == 1:
        c = touches[0].constraint
        touches = (Touch(float(run.times.flat[system.values(run.points)[1][..., c].argmax()]), c),)
    return Seed(structure.touching(touches), track_of(run))


def _on_mesh(optimizer: Optimizer, system: System, scaling: Scaling, found: Sketch) -> Nearest:
    """The value on a finer mesh, tightened until the replay keeps the constraints for as long as it lasts."""
    if system.declaration.horizon.infinite:
        system = System(Model(replace(system.given, horizon=HorizonSpec(found.track.end, found.track.end))))
    before = found.track.variables[-1]

    def unmoved() -> bool:
        return math.isclose(found.track.variables[-1], before, rel_tol=_UNMOVED)

    with suppress(SolverError):
        for closer, *_ in tightened(
            Setting(optimizer, system, scaling), found, finer(system, scaling, found), 10 * PENALTY
        ):
            found = closer if closer.slack.max() <= KEPT else found
            # The mesh does not matter, as where the start sets the value. Tightening would only spoil that.
            if found is closer and unmoved():
                break
    return Nearest(float(found.track.variables[-1]), unmoved())
