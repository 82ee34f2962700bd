"""Turn a structure into a checked optimum: solve, replay, check, and mend whichever of them falls short.

Each step is handed an `Attempt` and returns the next, or None if it has nothing to change.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...checking.arcs import LOWER, UPPER, Mode
from ...checking.contacts import Contacts, find_contacts
from ...checking.multipliers import STATIONARY
from ...checking.policy import Policy
from ...checking.replay import Replay, replay
from ...checking.verdict import TOLERANCE, Verdict, judge
from ...errors import SolverError
from ..arcs import chains
from ..arcs.repair import mend_breach, mend_flat, mend_signs
from ..arcs.structure import Structure
from ..exploring.horizon import settling_time
from ..transcription.meshes import subdivided
from ..transcription.policies import policy_of
from ..transcription.track import level_bounds
from . import pins, retiming
from .accuracy import mismatch, residuals, roughness
from .attempt import Attempt, on_finer_mesh, restructured, shape_of, with_mended_arcs, with_split_intervals
from .nodes import nodes_of, on_switches
from .phases import GUARD, MOST_TERMS, Setting, Solved
from .seed import Candidate, Seed, solve_seed
from .tuning import TUNING


class _Replayed(NamedTuple):
    solved: Solved
    run: Replay
    contacts: Contacts
    mismatch: float


def refine(setting: Setting, seed: Seed, most: int = TUNING.most_solves) -> Iterator[Candidate]:
    """Each policy that was good enough to be checked. It ends at an optimum, or when nothing helps."""
    optimizer, system = setting.optimizer, setting.system
    attempt: Attempt | None = Attempt(seed, 0.0 if seed.meshes else np.inf)
    knots = len(np.union1d(system.model.knots, system.jumps(seed.track.variables, seed.structure.end)))
    nodes = TUNING.most_nodes + TUNING.nodes_per_knot * knots
    limit = optimizer.work + nodes * (len(system.symbolic.dynamic) + len(system.controls))
    for _ in range(most + knots // 4):
        if attempt is None or optimizer.work > limit:
            return
        try:
            attempt, solved = _solved(setting, attempt)
            start, attempt = attempt.seed, _settled(setting, attempt, solved)
            if attempt.distance:
                continue
            run = replay(system, _policy(setting, solved), tick=optimizer.tick)
        except SolverError as failure:
            optimizer.note(f"refining stopped: {failure}")
            return
        replayed = _Replayed(solved, run, find_contacts(run, TOLERANCE), mismatch(setting, solved.track, run))
        if following := _after_replay(setting, attempt, replayed):
            # An optimum that lives on the mesh's error may be no start for a finer mesh.
            attempt = replace(following, retreat=start) if replayed.mismatch > TUNING.astray else following
            continue
        verdict = judge(run, replayed.contacts)
        optimizer.note(f"cost {verdict.cost:.12g}. {verdict.report}")
        yield Candidate(verdict, attempt.seed)
        attempt = None if verdict.report.holds else _after_check(setting, attempt, solved, verdict)


def _solved(setting: Setting, attempt: Attempt) -> tuple[Attempt, Solved]:
    try:
        seed, solved = solve_seed(
            setting, attempt.seed, near=attempt.distance < TUNING.near_jump, patient=not attempt.retreat
        )
    except SolverError as failure:
        if attempt.retreat is None:
            raise
        setting.optimizer.note(f"{failure} Going back.")
        # On the edge of feasibility, the mesh's own error can use up all the room that the phase had.
        finer = tuple(subdivided(mesh, 2) for mesh in attempt.retreat.meshes)
        seed, solved = solve_seed(setting, replace(attempt.retreat, meshes=finer), near=False)
    return replace(attempt, seed=seed, retreat=None), solved


def _policy(setting: Setting, solved: Solved) -> Policy:
    """A nonlinear control that lies on a bound without pressing was solved as free, and is put there now."""
    system, track = setting.system, solved.track
    starts: list[tuple[float, Mode]] = []
    bounds = level_bounds(system)
    for mode, start, end in zip(solved.modes, solved.times, solved.times[1:], strict=False):
        levels = track.levels(np.linspace(start, end, TUNING.bound_samples)[1:-1])
        apart = np.abs(levels - bounds[:, None]).max(axis=1) / setting.scaling.levels
        for side, j in zip(*np.nonzero(apart < TUNING.on_bound), strict=True):
            mode = mode if system.affine[j] else mode.with_side(j, (LOWER, UPPER)[side])
        starts += [(float(start), mode)] * (not starts or starts[-1][1] != mode)
    return policy_of(system, track, starts, float(solved.times[-1]))


def _settled(setting: Setting, attempt: Attempt, solved: Solved) -> Attempt:
    """Take over the solved times. The distance is zero unless another solve is due first."""
    before, system = attempt.seed.structure, setting.system
    structure = on_switches(
        system, retiming.retimed(before, solved.nodes, solved.times), solved.track.variables
    )
    edges = pins.times(system, solved) or attempt.seed.edges
    seed = replace(attempt.seed, structure=structure, track=solved.track, edges=edges)
    attempt = replace(attempt, seed=seed, distance=0.0)
    if following := _with_other_nodes(setting, attempt, solved, before):
        return following
    junctions, moved, jump = attempt.junctions.step(setting, structure, solved)
    attempt = replace(attempt, junctions=junctions)
    if jump:
        if moved.modes != before.modes:
            moved = retiming.with_corners(
                structure, moved, system.jumps(solved.track.variables, moved.end), system.orders
            )
            attempt = restructured(setting, attempt, moved)
        return replace(attempt, seed=replace(attempt.seed, structure=moved), distance=jump)
    return _tidied(setting, attempt, solved)


def _with_other_nodes(
    setting: Setting, attempt: Attempt, solved: Solved, before: Structure
) -> Attempt | None:
    """If a phase has shrunk to nothing, or a kink is crossed elsewhere than was assumed."""
    seed, structure, system = attempt.seed, attempt.seed.structure, setting.system
    if blocked := [
        solved.times[n] for k in solved.vanishing for n in (k, k + 1) if solved.nodes[n].crossings
    ]:
        return restructured(setting, replace(attempt, seed=replace(seed, passing=tuple(blocked))), structure)
    if solved.vanishing and not np.any(
        _heights(setting, solved, solved.track.samples()) > TUNING.at_guard * GUARD
    ):
        closed, passed = retiming.without_vanishing(before, solved, attempt.passed, system.orders)
        return restructured(setting, replace(attempt, passed=passed, retreat=seed), closed)
    real = [touch for touch in structure.touches if touch.constraint not in system.kinks]
    if len(real) < len(structure.touches):
        return restructured(setting, attempt, structure.touching(real))
    if system.kinks and not np.array_equal(nodes_of(system, structure, solved.track)[1], solved.sides):
        return restructured(setting, attempt, structure)
    return None


def _tidied(setting: Setting, attempt: Attempt, solved: Solved) -> Attempt:
    """Refine around the pins, and drop the arcs and touches that do nothing."""
    seed, structure, system = attempt.seed, attempt.seed.structure, setting.system
    if (parts := pins.parts(setting, solved)).max() > 1:
        ragged = roughness(setting, solved.track)[0] > TUNING.rough
        return replace(
            with_split_intervals(attempt, np.maximum(parts, 1 + ragged)), distance=TUNING.near_jump / 2
        )
    if (reread := pins.reread(setting, structure, solved)) != structure:
        return restructured(setting, attempt, reread)
    tidy = retiming.without_slivers(structure, system.affine, setting.scaling.pace)
    # If the slivers are needed after all, the check brings them back.
    if tidy != structure and shape_of(setting, tidy) not in attempt.shapes:
        return restructured(setting, attempt, tidy)
    touched = _heights(setting, solved, np.array([touch.time for touch in structure.touches]))
    kept = retiming.without_idle_touches(structure, touched)
    return attempt if kept == structure else replace(attempt, seed=replace(seed, structure=kept, meshes=()))


def _after_replay(setting: Setting, attempt: Attempt, replayed: _Replayed) -> Attempt | None:
    """Mend a breach, a cut-off that comes too soon, or a coarse mesh."""
    solved, run, contacts, apart = replayed
    structure, tolerance = attempt.seed.structure, setting.optimizer.tolerance
    setting.optimizer.note(f"replay: mismatch {apart:.1e}, breach {contacts.violation:.1e}")
    states, controls = roughness(setting, solved.track)
    explained = max(
        TOLERANCE, TUNING.breach_per_mismatch * apart, TUNING.breach_per_roughness * controls.max()
    )
    needed = settling_time(run, setting.scaling, TUNING.tail_per_tolerance * tolerance)
    # A breach that reaches its guard shows a missing arc, unless the replay has strayed as far.
    explained = min(explained, max(TUNING.near_guard * GUARD, TUNING.straying * apart))
    following = (
        with_mended_arcs(setting, attempt, run, mend_breach(structure, run, contacts, explained))
        or with_mended_arcs(setting, attempt, run, mend_flat(structure, run, contacts))
        or (
            with_mended_arcs(setting, attempt, run, structure.until(needed))
            if needed > TUNING.least_extension * structure.end
            else None
        )
    )
    breach = 0.0 if pins.times(setting.system, solved) else max(contacts.violation, contacts.drift)
    error = max(apart, breach / TUNING.breach_per_error)
    helping = error < TUNING.split_gain * (np.inf, *attempt.errors)[-1] or error > TUNING.backend_precision
    if following or error <= tolerance or not helping or len(attempt.errors) >= TUNING.most_splits:
        return following
    return on_finer_mesh(replace(attempt, errors=(*attempt.errors, error)), np.maximum(states, controls))


def _after_check(setting: Setting, attempt: Attempt, solved: Solved, verdict: Verdict) -> Attempt | None:
    """Mend the conditions that fail."""
    failures = {condition.name: condition.error for condition in verdict.report.failures}
    seed, attempt = attempt.seed, replace(attempt, errors=(np.inf,) * len(attempt.errors))
    singular = any(mode.may_be_singular(setting.system.affine) for mode in seed.structure.modes)
    wrong_sign = max((fault.size for fault in verdict.faults), default=0.0)
    residual, worst = failures.get(STATIONARY, 0.0), max(failures.values())
    rough = np.maximum(*roughness(setting, solved.track))
    if solved.guarded and worst < TUNING.barrier_failure and not attempt.failures:
        return replace(attempt, failures=(np.inf,))
    unsteady = wrong_sign < TUNING.sign_per_residual * residual
    if (
        verdict.feasible
        and not (singular and unsteady)
        and (longer := _with_longer_chain(setting, attempt, verdict))
    ):
        return longer
    if singular and (unsteady or worst < TUNING.faint_failure) and seed.terms <= MOST_TERMS:
        return replace(attempt, seed=replace(seed, terms=seed.terms + TUNING.more_terms))
    # The residual of a singular control shows where its spline is too coarse, as its roughness does not.
    if singular and unsteady:
        rough = residuals(verdict, solved.track) * TUNING.rough
    small = worst < min(TUNING.failure_per_roughness * rough.max(), TUNING.small_failure)
    helping = not attempt.failures or worst < TUNING.retry_gain * attempt.failures[-1]
    if (small or (singular and unsteady)) and helping and (finer := on_finer_mesh(attempt, rough)):
        return replace(finer, failures=(*attempt.failures, worst))
    mended = mend_breach(seed.structure, verdict.run, verdict.contacts, TOLERANCE)
    return with_mended_arcs(
        setting, attempt, verdict.run, mend_signs(mended, verdict) if mended == seed.structure else mended
    )


def _with_longer_chain(setting: Setting, attempt: Attempt, verdict: Verdict) -> Attempt | None:
    """Add a link to the chain whose last is the longest."""
    seed, pace = attempt.seed, setting.scaling.pace
    ends = sorted(
        chains.ends(setting.system, seed.structure, seed.track),
        key=lambda end: -chains.size(seed.structure, end),
    )
    for end in ends:
        if (longer := chains.with_another_link(seed.structure, end, pace)) != seed.structure:
            return restructured(setting, attempt, longer)
    return None


def _heights(setting: Setting, solved: Solved, times: Array) -> Array:
    return setting.scaling.sizes.heights(solved.track.points(setting.system, times))
