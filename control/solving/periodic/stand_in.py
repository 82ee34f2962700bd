"""Periods as a stand-in for free controls, in a system of too many copies for a collocation to hold.

With periods the states can be eliminated. The plan is replayed and bounded in the system as it was declared.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...checking.contacts import find_contacts
from ...checking.piecewise import COUNT
from ...checking.policy import Policy
from ...checking.replay import Replay, replay
from ...checking.verdict import TOLERANCE, on_a_mesh
from ...modelling.declaration import ParameterSpec
from ...modelling.model import Model
from ...modelling.parts import parts_of
from ...modelling.system import System
from ..exploring.explore import explore
from ..exploring.starts import Explored
from ..newton.sketches import Newton, newton_applies
from ..optimizer import Optimizer
from ..refining.mesh_policy import replay_of
from ..refining.phases import Setting
from ..refining.seed import Candidate
from ..transcription.policies import stages_of_steps
from ..transcription.sketch import KEPT
from .values import SURE

# A collocation takes almost a megabyte for each entry in the Jacobians of the parts.
_MOST_ENTRIES, _MANY_PARTS = 2500, 10
# The numbers of periods, each a multiple of the last. The first serves to compare several starts.
_COUNTS = (16, 64)
_ACCURACY = 0.2 * TOLERANCE
# No declared name has brackets. As a parameter, the length leaves the equations the same for every count.
_LENGTH = "period()"


def needs_stand_in(system: System) -> bool:
    sizes = np.array([len(part.states) for part in parts_of(system.symbolic)])
    return bool(
        len(system.periods) < len(system.controls)
        and not any(periods.levels for periods in system.periods)
        and system.model.horizon[1] < math.inf
        and sizes.sum() >= _MANY_PARTS * sizes.max()
        and sizes @ sizes > _MOST_ENTRIES
    )


def stand_ins(optimizer: Optimizer, system: System) -> Iterator[Candidate]:
    """Plans with ever shorter periods, for as long as Newton's method finds them."""
    rivals: list[Explored] = []
    for count in _COUNTS:
        stepped = _with_periods(system, count)
        if not newton_applies(optimizer, stepped):
            return
        optimizer.begin(f"planning for all scenarios on {count} intervals")
        if not rivals:
            explore(optimizer, stepped, rivals)
        setting, track = Setting(optimizer, stepped, rivals[0].scaling), rivals[0].sketch.track
        if not (found := Newton(*setting, track).sketch(track, _ACCURACY, SURE)):
            return
        rivals[0] = replace(rivals[0], sketch=found)
        if found.slack.max(initial=0.0) <= KEPT:
            run = replay(system, _joined(replay_of(setting, found).run), tick=optimizer.tick)
            yield Candidate(on_a_mesh(run, find_contacts(run, TOLERANCE)))


def _with_periods(system: System, count: int) -> System:
    d = system.given
    controls = tuple(u if u.periodic else replace(u, every=("name", _LENGTH)) for u in d.controls)
    length = ParameterSpec(_LENGTH, system.model.horizon[1] / count)
    return System(Model(replace(d, controls=controls, parameters=(*d.parameters, length))))


def _joined(run: Replay) -> Policy:
    """The policy with one stage for each stretch in which the same controls are at the same bounds."""
    values = run.controls[:, COUNT // 2]
    lower, upper = run.system.values(run.points[:, COUNT // 2])[3:]
    sides = np.sign(values - lower) - np.sign(upper - values)
    return replace(run.policy, stages=stages_of_steps(run.edges, values, sides))
