"""The limits and safety factors of refining."""

from dataclasses import dataclass


@dataclass(frozen=True)
class _Tuning:
    most_solves: int = 40
    # The nodes of all those solves together.
    most_nodes: int = 6000
    nodes_per_knot: int = 500
    most_visits: int = 3
    most_splits: int = 8
    most_intervals: int = 400
    # A breach up to so many times the mismatch, or the controls' roughness, may be the mesh's own error.
    breach_per_mismatch: float = 30.0
    breach_per_roughness: float = 10.0
    # A breach may be this many times the tolerance for the states.
    breach_per_error: float = 20.0
    # A split must leave less than this share of the error, unless that is above the precision of any backend.
    split_gain: float = 0.3
    backend_precision: float = 4e-8
    # An interval is halved if it is this rough beside the roughest, or outright; and cut in three if ragged.
    rough_share: float = 0.03
    rough: float = 1e-5
    ragged: float = 1e-3
    # A failed condition may be the mesh's fault if it is this small, and at most so many times the roughness.
    small_failure: float = 0.05
    failure_per_roughness: float = 1e3
    # A split for a failed check is repeated while it leaves less than this share of the failure.
    retry_gain: float = 0.6
    faint_failure: float = 1e-3
    # A failure this small may come from the optimiser's barrier, which a solve with no guards is free of.
    barrier_failure: float = 3e-6
    # A singular control gets more terms while wrong signs are at most so many times its own residual.
    sign_per_residual: float = 30.0
    # A jump at a junction is none below so many tolerances, and leaves the track near the optimum below this.
    jump_per_tolerance: float = 100.0
    near_jump: float = 0.05
    # A free control that stays this near a bound is on it.
    on_bound: float = 2e-8
    bound_samples: int = 41
    # Shares of its guard: a constraint that gets to the first is held by it, and the second is no
    # mesh's error unless the replay's mismatch, so many times over, is as large.
    at_guard: float = 0.9
    near_guard: float = 0.5
    straying: float = 3.0
    # At this mismatch, an optimum has nothing to do with its replay.
    astray: float = 0.5
    # An infinite horizon is cut off where this share of the tolerance is left, if that is so much later.
    tail_per_tolerance: float = 0.1
    least_extension: float = 1.01
    # What a singular control's polynomial gains at a time.
    more_terms: int = 3


TUNING = _Tuning()
