"""The ways to get a first sketch from a start. Each is tried if those before it fail."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...backends.failures import GaveUpError
from ...backends.program import Start
from ...errors import SolverError
from ...modelling.system import System
from ..optimizer import Optimizer
from ..transcription.collocation import Collocation
from ..transcription.meshes import first_mesh, subdivided
from ..transcription.scaling import Scaling, scaling_from
from ..transcription.shooting import Shooting
from ..transcription.sketch import KEPT, Sketch, sketch
from ..transcription.track import Track, level_bounds
from .dynamic_pass import first_sketch

# All but the first formulation keep what is chosen within this many times its scale, and widen that in steps.
_REACH, _MOST_WIDENINGS = 30.0, 5
# Past this many times its scale, something has run away.
_RUNAWAY = 1e4


class UnboundedError(SolverError):
    """The objective improves without limit."""


class Formulation(NamedTuple):
    name: str
    logarithms: bool = True
    transcription: type[Collocation] = Collocation
    reach: float = _REACH
    parts: int = 1


QUICK = (
    Formulation("collocation", reach=np.inf),
    Formulation("collocation without logarithms", logarithms=False),
)
CAREFUL = (
    Formulation("multiple shooting", logarithms=False, transcription=Shooting, parts=2),
    Formulation("collocation on a finer mesh", parts=3),
)


def sketch_from(
    optimizer: Optimizer, system: System, formulation: Formulation, tracks: list[Track], start: Start | None
) -> Sketch:
    """The optimum on a mesh from the first track; the others add to the scales.

    With no `start`, a backend may use its dynamic mode.
    """
    scaled = partial(scaling_from, system, logarithms=formulation.logarithms)
    scaling = scaled(*tracks)
    edges = subdivided(first_mesh(system, scaling, tracks[0]), formulation.parts)
    optimizer.begin(f"exploring to t = {edges[-1]:.6g} by {formulation.name}, on {len(edges) - 1} intervals")
    solved = partial(
        sketch,
        optimizer,
        system,
        degree=2,
        start=start or Start.FAR,
        tie_break=True,
        transcription=formulation.transcription,
        reach=formulation.reach,
    )
    if formulation.reach < np.inf:
        return _widened(system, solved, scaled, scaling, solved(scaling, tracks[0], edges), edges[-1])
    found = (
        solved(scaling, tracks[0], edges)
        if start
        else first_sketch(optimizer, system, scaling, tracks[0], edges)
    )
    if max(_extents(system, scaling, found, edges[-1]).values(), default=0.0) > _RUNAWAY:
        raise SolverError("The optimiser ran away.")
    return found


def _widened(
    system: System,
    solved: Callable[[Scaling, Track, Array], Sketch],
    scaled: Callable[[Track], Scaling],
    scaling: Scaling,
    found: Sketch,
    end: float,
) -> Sketch:
    """Solve again in new units for as long as the reach holds the optimum back. The guess had this `end`."""
    costs = [found.cost]
    while held := [
        name for name, extent in _extents(system, scaling, found, end).items() if extent > _REACH / 2
    ]:
        gains = -np.diff(costs)
        if len(gains) > 1 and not gains[-1] > 0.7 * gains[-2] > 0:
            break
        kept = found.slack.max(initial=0.0) <= KEPT
        if len(costs) > _MOST_WIDENINGS and kept:
            raise _unbounded(system, held[0])
        if len(costs) > _MOST_WIDENINGS:
            break
        scaling, end = scaled(found.track), found.track.end
        try:
            found = solved(scaling, found.track, found.edges)
        except GaveUpError:
            # By the last step, the numbers may be too large for the optimiser.
            if len(costs) == _MOST_WIDENINGS and kept:
                raise _unbounded(system, held[0]) from None
            raise
        costs.append(found.cost)
    return found


def is_bounded(system: System) -> bool:
    """Whether all that is chosen has bounds on both sides."""
    endless = system.declaration.horizon.free and system.model.horizon[1] == np.inf
    return bool(np.isfinite(np.r_[level_bounds(system).T, system.variable_bounds]).all() and not endless)


def _unbounded(system: System, choice: str) -> UnboundedError:
    objective = system.declaration.objective
    assert objective is not None
    return UnboundedError(
        f"{system.declaration.name}.{objective.name} has no bound: it improves without limit as "
        f"{choice} grows in size. Bound {choice}, or add the constraint or the cost that limits it."
    )


def _extents(system: System, scaling: Scaling, found: Sketch, end: float) -> dict[str, float]:
    """How far each thing that is chosen has gone, in units of its scale."""
    levels = np.abs(found.levels - np.clip(0.0, *level_bounds(system))).max(axis=0) / scaling.levels
    variables = np.abs(found.track.variables - np.clip(0.0, *system.variable_bounds.T)) / scaling.variables
    names = [*system.controls, *(v.name for v in system.declaration.variables), "the horizon"]
    return dict(zip(names, [*levels, *variables, found.track.end / end], strict=True))
