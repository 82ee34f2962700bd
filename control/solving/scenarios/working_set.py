"""Which blocks to plan for. Sketches are cheap, so they find most of them."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...checking.arcs import runs
from ...checking.policy import Policy, Stage
from ...errors import ModelError, SolverError
from ...modelling.blocks import Block, restricted
from ...modelling.declaration import Declaration
from ...modelling.model import Model
from ...modelling.system import System
from ..exploring.explore import explore
from ..exploring.first_guess import guess_tracks
from ..exploring.starts import Explored
from ..optimizer import Optimizer
from ..transcription.policies import free_policy
from .replays import Replayer, Replays

# Between its nodes a sketch sags below a bound by about this much, relatively.
_SAG = 3e-3
# In a sketch, a block must stand this far above those that were planned for, or be this near to be kept.
_ABOVE, _NEAR = 1e-4, 0.05
_MOST_ROUNDS = 12
# The share of the time left that the sketches may take.
_SHARE = 0.3


class Sketched(NamedTuple):
    """`start` is the last sketch that kept its own constraints, with the problem that it is a sketch of."""

    working: list[int]
    start: tuple[Declaration, Explored] | None = None


def most_broken(replays: Replays, working: Collection[int], least: float, sag: float = 0.0) -> list[int]:
    """In each stretch of time in which other blocks break a constraint, the one that breaks it most."""
    planned = replays.heights[list(working)].max(axis=0, initial=-sag)
    above = replays.heights - planned
    broken = above.max(axis=0) > least
    # The end is a stretch of its own.
    stretches = [*runs(broken[:-1]), *[(len(broken) - 1, len(broken))] * int(broken[-1])]
    found = {int(above[:, first:last].max(axis=1).argmax()) for first, last in stretches}
    return sorted(found, key=lambda k: -above[k].max())


def hardest(d: Declaration, blocks: Sequence[Block], replayer: Replayer) -> int:
    """The block that breaks its constraints most if nothing is done."""
    system = System(Model(restricted(d, blocks, [0])))
    guess = guess_tracks(system)[0]
    found = replayer(Policy([Stage(0.0, system.rest)], guess.end, guess.variables), guess.end, rough=True)
    return int(found.breaches.argmax())


def sketched(
    optimizer: Optimizer,
    d: Declaration,
    blocks: Sequence[Block],
    replayer: Replayer,
    working: list[int],
    most: int,
) -> Sketched:
    """The working set with the blocks that its sketches break, and without those that fall idle."""
    result, dropped = Sketched(working), set[int]()
    with suppress(ModelError, SolverError), optimizer.within(_SHARE):
        for _ in range(_MOST_ROUNDS):
            part, found = restricted(d, blocks, working), list[Explored]()
            explore(optimizer, system := System(Model(part)), found)
            if found[0].breach:
                return Sketched(working)
            track = found[0].sketch.track
            replays = replayer(free_policy(system, track), track.end, rough=True)
            new = most_broken(replays, working, _ABOVE, _SAG)
            # One that has had to come back stays, so that the rounds end.
            tops = found[0].sketch.heights(system, found[0].scaling).max(axis=(0, 1))
            near = {system.declared(c) for c in np.flatnonzero(tops > -_NEAR).tolist()}
            least = min(replays.breaches[working].max(), 0.0) - _NEAR
            idle = {
                k for k in working if replays.breaches[k] < least and near.isdisjoint(blocks[k].constraints)
            }
            idle -= dropped
            optimizer.note(f"scenarios {working}: {sorted(idle)} are idle, and {new} are broken")
            working, dropped = sorted({*working, *new} - idle), dropped | idle
            result = Sketched(working, (part, found[0]))
            if not new or len(working) > most:
                break
    return result
