"""Policies that need no optimiser, for when that or the time has given out before any policy passed."""

from contextlib import suppress
from functools import partial

from ..errors import SolverError
from .exploring.first_guess import cautious_track, guess_tracks, steady_track
from .exploring.steady import best_steady_track
from .refining.mesh_policy import as_simulated, blends
from .refining.phases import Setting
from .search import Search
from .transcription.tails import NEGLIGIBLE, discounted, fading_time

# The share of each bound that the feedback keeps in hand.
_CAUTION = 0.02


def mend_sketch(search: Search) -> None:
    """Offer the best sketch, moved towards a cautious feedback and towards full effort."""
    system = search.system
    for rival in search.rivals[:1]:
        setting, track = Setting(search.optimizer, system, rival.scaling), rival.sketch.track
        for other in (cautious_track(system, track, _CAUTION), steady_track(system, track, 1.0)):
            any(map(search.best.offer, blends(setting, rival.sketch, other)))


def simulate_policies(search: Search) -> None:
    """With no policy yet, offer those that need no sketch: the feedback, and steady efforts."""
    optimizer, system = search.optimizer, search.system
    if search.best or system.periods or not system.controls:
        return
    guess = guess_tracks(system, fading_time(system, NEGLIGIBLE) if discounted(system) else None)[0]
    for make in (
        partial(cautious_track, system, guess, _CAUTION),
        partial(steady_track, system, guess, 1.0),
        partial(best_steady_track, system, guess, optimizer.tick),
    ):
        with suppress(SolverError):
            if search.best.offer(as_simulated(optimizer, system, make())):
                optimizer.solver = "none: the policy is from a simulation"
