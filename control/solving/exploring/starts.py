"""The distinct optima on a mesh from several starts, since a problem may have more than one local optimum."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import cache, partial
from itertools import product

import numpy as np

from ...backends.failures import DivergedError, GaveUpError
from ...backends.program import Start
from ...errors import SolverError
from ...modelling.system import System
from ..newton.sketches import ROUGH, Newton
from ..optimizer import Optimizer
from ..transcription.meshes import first_mesh
from ..transcription.scaling import Scaling, scaling_from
from ..transcription.sketch import KEPT, PENALTY, Sketch, sketch
from ..transcription.track import Track
from .appraisal import alike, chatters, far, misleads
from .diagnosis import invalid_member, overdrawn
from .first_guess import steady_track
from .formulations import CAREFUL, QUICK, Formulation, UnboundedError, is_bounded, sketch_from
from .placing import placed_tracks
from .steady import tamed

# The share of the time left that the starts after the first may take.
_SHARE = 0.4
_DOUBTFUL_SHARE = 0.05
# The share of the cost by which a start must beat a sketch.
_CHEAPER = 1e-3


@dataclass(frozen=True)
class Explored:
    sketch: Sketch
    scaling: Scaling
    # The price at which the constraints held.
    penalty: float = PENALTY
    # Whether they give way at any price, by more than a finer mesh could mend.
    infeasible: bool = False

    @property
    def breach(self) -> float:
        breach = float(self.sketch.slack.max(initial=0.0))
        return breach if breach > KEPT else 0.0


class NoSketchError(SolverError):
    """The optimiser converged from no start."""


class _MisleadingError(SolverError):
    """A sketch that will do only if no other is found."""

    def __init__(self, explored: Explored, formulation: Formulation):
        super().__init__("The sketch is far from its replay.")
        self.explored, self.formulation = explored, formulation


def add_sketches(
    optimizer: Optimizer,
    system: System,
    found: list[Explored],
    guess: Track,
    other: Track,
    earlier: Sequence[Track] = (),
) -> None:
    """Keep `found` in order, the best first.

    `other` has the controls at half effort, and the `earlier` tracks are starts for known optima.
    """
    placed = placed_tracks(optimizer, system, guess) if any(system.model.moving) else []
    # To hold an epidemic down for ever is no answer, unless conditions change. Then one start is enough.
    steady = system.declaration.horizon.infinite and not (
        system.symbolic.timed or len(system.model.knots) or placed
    )
    hardest, tracks = cache(partial(steady_track, system, guess, 1.0)), [*placed, guess, other]
    if system.controls and not (steady or placed):
        tracks = tamed(system, guess, other, hardest(), optimizer.tick)
    makers: list[Callable[[], Track]] = [_given(track) for track in tracks if not track.exploded]
    makers, scales = [*makers, hardest, *map(_given, earlier)], tracks[len(placed) :]
    formulation, first = _first(optimizer, system, found, makers, scales)
    single = steady and not len(system.equalities) and np.ptp(guess.levels.series[:, 0], axis=0).any()
    if (system.controls or placed) and optimizer.thorough and not single:
        with optimizer.within(_SHARE):
            others = [make() for make in makers[first + 1 :]]
            # Where an epidemic dies out under every policy no run is sound, yet each is a fair start.
            for start in [start for start in others if start.sound] or others:
                _further(optimizer, system, found, formulation, [start, *scales])
            # The first search ranged far, so its start comes again if it is cheaper than every sketch.
            if first < len(makers) and _beats(system, start := makers[first](), found[0]):
                _further(optimizer, system, found, formulation, [start, *scales], again=True)


def _beats(system: System, start: Track, rival: Explored) -> bool:
    return start.sound and start.cost(system) < rival.sketch.cost - _CHEAPER * rival.scaling.cost


def _given(track: Track) -> Callable[[], Track]:
    return lambda: track


def _further(
    optimizer: Optimizer,
    system: System,
    found: list[Explored],
    formulation: Formulation,
    tracks: list[Track],
    *,
    again: bool = False,
) -> None:
    """Add the optimum from the first track, if it can be found. It may be the only one in the best basin.

    A track that comes `again` has had its long search.
    """
    if _by_newton(optimizer, system, found, tracks):
        return
    # With no horizon such a start's mesh is so coarse that a long search only finds ways to cheat on it.
    endless = system.declaration.horizon.infinite
    ways = [(formulation, Start.OWN), (formulation, Start.NEAR if endless or again else Start.FAR)]
    # The first sketch may be a saddle, beside which this start falls for ever.
    if formulation.reach == np.inf and not (endless or is_bounded(system)):
        ways.append((QUICK[1], Start.FAR))
    any(try_start(optimizer, system, found, way, tracks, how) for way, how in ways)


def try_start(
    optimizer: Optimizer,
    system: System,
    found: list[Explored],
    formulation: Formulation,
    tracks: list[Track],
    how: Start,
) -> bool:
    """Add the optimum from the first track. Whether the optimiser converged."""
    try:
        _add(optimizer, system, found, formulation, tracks, how)
    except UnboundedError:
        raise
    except SolverError as error:
        optimizer.note(str(error))
        return False
    return True


def _first(
    optimizer: Optimizer,
    system: System,
    found: list[Explored],
    makers: list[Callable[[], Track]],
    tracks: list[Track],
) -> tuple[Formulation, int]:
    """Try until a sketch is found. Returns the formulation and the start that gave it."""
    if (start := makers[0]()).sound and _by_newton(optimizer, system, found, [start, *tracks]):
        return QUICK[0], 0
    failures: list[SolverError] = []
    invalid = [invalid_member(system, [track]) for track in tracks if not track.sound]
    # If every run breaks down on an invalid number, the optimiser gets only a short try at avoiding it.
    doubtful = len(invalid) == len(tracks) and all(invalid)
    with optimizer.within(_DOUBTFUL_SHARE) if doubtful else nullcontext():
        for group, index in product((QUICK,) if doubtful else (QUICK, CAREFUL), range(len(makers))):
            start = makers[index]()
            for formulation in group:
                try:
                    _add(
                        optimizer, system, found, formulation, [start, *tracks], Start.FAR if index else None
                    )
                    return formulation, index
                except UnboundedError:
                    raise
                except SolverError as error:
                    optimizer.note(str(error))
                    failures.append(error)
    for misleading in (error for error in failures if isinstance(error, _MisleadingError)):
        _keep(optimizer, system, found, misleading.explored)
        return misleading.formulation, len(makers)
    if optimizer.death:
        raise optimizer.death
    if reason := invalid_member(system, tracks) or overdrawn(system, tracks):
        raise SolverError(reason)
    # Only if the method alone is at fault, and not the model or the backend, may a simulation stand in.
    kinds = set(map(type, failures))
    gave_up = GaveUpError in kinds and DivergedError not in kinds
    raise (NoSketchError if gave_up else SolverError)(
        f"{failures[0]} No first sketch of the policy was found, in any formulation."
    )


def _add(
    optimizer: Optimizer,
    system: System,
    found: list[Explored],
    formulation: Formulation,
    tracks: list[Track],
    how: Start | None,
) -> None:
    sketched = sketch_from(optimizer, system, formulation, tracks, how)
    # The mesh and the scales came from the start, and the optimum may be far from that.
    scaling = scaling_from(system, sketched.track, *tracks[1:], logarithms=formulation.logarithms)
    if _known(system, found, sketched):
        return
    if misleads(system, sketched, tracks, logarithms=formulation.logarithms):
        raise _MisleadingError(Explored(sketched, scaling), formulation)
    if far(system, scaling, sketched, tracks[0]) or chatters(scaling, sketched):
        with suppress(SolverError):
            edges = first_mesh(system, scaling, sketched.track)
            sketched = sketch(optimizer, system, scaling, sketched.track, edges, degree=3, tie_break=True)
            # A sketch that cheated on its mesh may have given absurd scales.
            scaling = scaling_from(system, sketched.track, *tracks[1:], logarithms=formulation.logarithms)
    _keep(optimizer, system, found, Explored(sketched, scaling))


def _by_newton(optimizer: Optimizer, system: System, found: list[Explored], tracks: list[Track]) -> bool:
    """Add the optimum from the first track, if the unknowns are few. Whether that could be done."""
    if not system.periods:
        return False
    sketched = Newton(optimizer, system, scaling_from(system, *tracks), tracks[0]).sketch(tracks[0], ROUGH)
    if sketched:
        _keep(optimizer, system, found, Explored(sketched, scaling_from(system, sketched.track, *tracks[1:])))
    return sketched is not None


def _keep(optimizer: Optimizer, system: System, found: list[Explored], new: Explored) -> None:
    optimizer.note(f"sketch: cost {new.sketch.cost:.8g}, breach {new.breach:.1e}")
    if not _known(system, found, new.sketch):
        found.append(new)
        found.sort(key=lambda rival: (rival.breach, rival.sketch.cost))


def _known(system: System, found: list[Explored], new: Sketch) -> bool:
    return any(alike(system, earlier.scaling, earlier.sketch, new) for earlier in found)
