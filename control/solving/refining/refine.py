"""Turn a structure into a checked optimum: solve, replay, check, and mend whichever of them falls short."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...checking.arcs import FREE, LOWER, Mode
from ...checking.contacts import find_contacts
from ...checking.multipliers import STATIONARY
from ...checking.policy import Policy, Stage
from ...checking.replay import Replay, replay
from ...checking.verdict import TOLERANCE, Verdict, judge
from ...errors import SolverError
from ...modelling.system import System
from ..arcs.repair import mend_breach, mend_flat, mend_signs
from ..arcs.structure import Structure, rest_mode
from ..exploring.horizon import settling_time
from ..optimizer import Optimizer
from ..transcription.collocation import Grid, scaled_states
from ..transcription.meshes import phase_mesh, subdivided
from ..transcription.scaling import Scaling
from ..transcription.sketch import law_of
from ..transcription.track import Track
from . import retiming
from .junction_search import Crossings
from .phases import GUARD, Node, Solved, nodes_of, solve_phases

_MOST_SOLVES = 40
_MOST_SPLITS = 8
_MOST_INTERVALS = 400
_ANCHORS = (1.0, 1e-2, 1e-4, 1e-5)
_FIRST_TERMS, _MOST_TERMS = 4, 19


@dataclass(frozen=True)
class Seed:
    """Where refining starts. `meshes` are kept for as long as the phases stay the same."""

    structure: Structure
    track: Track
    meshes: tuple[Array, ...] = ()
    terms: int = _FIRST_TERMS


@dataclass(frozen=True)
class Candidate:
    verdict: Verdict
    # An estimate of the error in the cost.
    error: float
    seed: Seed | None = None


class Refiner:
    def __init__(self, optimizer: Optimizer, system: System, scaling: Scaling, seed: Seed):
        self.optimizer, self.system, self.scaling = optimizer, system, scaling
        self.structure, self.track, self.meshes, self.terms = (
            seed.structure,
            seed.track,
            seed.meshes,
            seed.terms,
        )
        self.tidied, self.retries = False, 0
        self.crossings = Crossings(system, scaling)
        # Whether the track is an optimum of much the same program.
        self.close = bool(seed.meshes)
        self.crossed: set[float] = set()
        self.tried: Counter[object] = Counter()
        # Times at which something went wrong, where a finer sketch should look.
        self.trouble: list[float] = []

    def candidates(self, most: int = _MOST_SOLVES) -> Iterator[Candidate]:
        """Each policy that was good enough to be checked. It ends at an optimum, or when nothing helps."""
        splits, error_before = 0, np.inf
        for _ in range(most + len(self.system.model.knots) // 4):
            try:
                nodes, solved = self._solve_steadily()
                if not self._settle(nodes, solved):
                    continue
                run = replay(self.system, self._policy())
            except SolverError as failure:
                self.optimizer.note(f"refining stopped: {failure}")
                return
            contacts = find_contacts(run, TOLERANCE)
            mismatch = self._mismatch(run)
            self.optimizer.note(f"replay: mismatch {mismatch:.1e}, breach {contacts.violation:.1e}")
            # A breach that the mesh's own error could explain is not yet a sign of a missing arc.
            explained = max(TOLERANCE, 30 * mismatch, 10 * self._roughness(solved)[1].max())
            if self._adopt(mend_breach(self.structure, run, contacts, min(explained, 0.5 * GUARD)), run):
                continue
            if self._adopt(mend_flat(self.structure, run, contacts), run) or self._lengthen(run):
                continue
            # A finer mesh cannot beat the precision of the backend, so it is tried only while it helps.
            error = max(mismatch, max(contacts.violation, contacts.drift) / 20)
            rough = error > self.optimizer.tolerance and (error < 0.3 * error_before or error > 4e-8)
            if rough and splits < _MOST_SPLITS and self._split(solved):
                splits, error_before = splits + 1, error
                continue
            verdict = judge(run, contacts)
            self.optimizer.note(str(verdict.report))
            yield self._candidate(verdict, solved, mismatch)
            self.trouble += [fault.worst for fault in verdict.faults]
            self.trouble += [peak.time for peak in contacts.peaks if peak.height > TOLERANCE]
            if verdict.report.holds or not self._improve(verdict, solved):
                return
            error_before = np.inf

    def _solve_steadily(self) -> tuple[list[Node], Solved]:
        """If the optimiser loses its way, lead it in steps, with the phases anchored ever more lightly."""
        if self.close:
            try:
                return self._solve(bare=True)
            except SolverError as error:
                self.optimizer.note(f"{error} Guarding the constraints.")
        try:
            return self._solve()
        except SolverError as error:
            self.optimizer.note(f"{error} Anchoring the phases.")
        for anchor in _ANCHORS:
            nodes, solved = self._solve(anchor)
            if solved.vanishing:
                return nodes, solved
            self.structure, self.track = retiming.retimed(self.structure, nodes, solved.times), solved.track
        return self._solve()

    def _solve(self, anchor: float = 0.0, *, bare: bool = False) -> tuple[list[Node], Solved]:
        nodes = nodes_of(self.system, self.structure, self.track)
        times = [node.time for node in nodes]
        modes = [self.structure.modes[self.structure.arc_at(time)] for time in times[:-1]]
        if len(self.meshes) != len(modes):
            self.meshes = tuple(
                phase_mesh(self.system, self.scaling, self.track, start, end, held=bool(mode.active))
                for mode, start, end in zip(modes, times, times[1:], strict=False)
            )
        self.optimizer.note(f"refining {self.structure.describe()} on {self._intervals()} intervals")
        if self.track.levels.series.shape[1] == 1:
            held = np.repeat([bool(mode.active) for mode in modes], [len(mesh) - 1 for mesh in self.meshes])
            self.track = self.track.smoothed(Grid(np.array(times), self.meshes, 1).edges(), held)
        phases = nodes, modes, self.meshes, self.terms
        return nodes, solve_phases(
            self.optimizer, self.system, self.scaling, self.track, *phases, anchor=anchor, bare=bare
        )

    def _settle(self, nodes: list[Node], solved: Solved) -> bool:
        """Take over the solved times. False if phases vanished or junctions moved, and a solve is due."""
        system, before = self.system, self.structure
        self.track, self.close = solved.track, True
        heights = self._heights(solved.track.samples())
        if solved.vanishing and not np.any(heights > 0.9 * GUARD):
            self._restructure(retiming.without_vanishing(before, nodes, solved, self.crossed))
            return False
        self.structure = retiming.retimed(before, nodes, solved.times)
        moved, jump = self.crossings.step(self.structure, nodes, solved)
        if jump > 100 * self.optimizer.tolerance:
            self.structure = moved
            if moved.modes != before.modes:
                self._restructure(moved)
            self.close = jump < 0.05
            return False
        if (
            not self.tidied
            and (tidy := retiming.without_slivers(self.structure, system.affine, self.scaling.pace))
            != self.structure
        ):
            # Once only: if they are needed after all, the check brings them back.
            self.tidied = True
            self._restructure(tidy)
            return False
        touched = self._heights(np.array([touch.time for touch in self.structure.touches]))
        kept = retiming.without_idle_touches(self.structure, touched)
        if kept != self.structure:
            self.structure, self.meshes = kept, ()
        return True

    def _restructure(self, structure: Structure) -> None:
        shape = structure.modes, tuple((structure.arc_at(time), c) for time, c in structure.touches)
        self.tried[shape, tuple(np.searchsorted(self.system.model.knots, structure.times))] += 1
        if max(self.tried.values()) > 3:
            raise SolverError("the arcs go round in circles.")
        self.structure, self.meshes, self.close = structure, (), False

    def _adopt(self, structure: Structure, run: Replay) -> bool:
        """Go on with a mended structure, from the replay, if it is really another."""
        if structure == self.structure:
            return False
        try:
            self._restructure(structure)
        except SolverError:
            return False
        self.track = track_of(run)
        return True

    def _lengthen(self, run: Replay) -> bool:
        """Move the cut-off of an infinite horizon out to where the cost has settled."""
        needed = settling_time(run, self.scaling, 0.1 * self.optimizer.tolerance)
        return needed > 1.01 * self.structure.end and self._adopt(self.structure.until(needed), run)

    def _improve(self, verdict: Verdict, solved: Solved) -> bool:
        failures = {condition.name: condition.error for condition in verdict.report.failures}
        affine, worst = self.system.affine, max(failures.values())
        singular = any(m.may_be_singular(affine) for m in self.structure.modes)
        wrong_sign = max((fault.size for fault in verdict.faults), default=0.0)
        if singular and self.terms < _MOST_TERMS and wrong_sign < 30 * failures.get(STATIONARY, 0.0):
            self.terms += 3
            return True
        # A small failure may be the mesh's fault.
        roughness = np.maximum(*self._roughness(solved)).max()
        if worst < min(1e3 * roughness, 0.05) and self.retries < 3 and self._split(solved):
            self.retries += 1
            return True
        mended = mend_breach(self.structure, verdict.run, verdict.contacts, TOLERANCE)
        return self._adopt(mend_signs(mended, verdict) if mended == self.structure else mended, verdict.run)

    def _roughness(self, solved: Solved) -> tuple[Array, Array]:
        """The last terms of the states' and of the controls' series on each interval, in scaled units."""
        track, summed = solved.track, np.isin(self.system.symbolic.relevant, self.system.symbolic.quadratures)
        states = (np.abs(track.curves.series[:, -2:]) / self.scaling.states)[..., ~summed]
        levels = np.abs(track.levels.series[:, -1:]) / self.scaling.levels
        return states.max(axis=(1, 2)), levels.max(axis=(1, 2), initial=0.0)

    def _split(self, solved: Solved) -> bool:
        """Halve the roughest intervals. False if the mesh is as large as it may be."""
        roughness = np.maximum(*self._roughness(solved))
        if len(roughness) != self._intervals() or len(roughness) > _MOST_INTERVALS + len(self.meshes):
            self.meshes = ()
            return len(roughness) <= _MOST_INTERVALS
        self.crossings.forget()
        parts = 1 + (roughness > min(0.03 * roughness.max(), 1e-5)) + (roughness > 1e-3)
        by_phase = np.split(parts, np.cumsum([len(mesh) - 1 for mesh in self.meshes])[:-1])
        self.meshes = tuple(subdivided(mesh, part) for mesh, part in zip(self.meshes, by_phase, strict=True))
        return True

    def _intervals(self) -> int:
        return sum(len(mesh) - 1 for mesh in self.meshes)

    def _heights(self, times: Array) -> Array:
        path = self.system.values(self.track.points(self.system, times))[1]
        return path / self.scaling.constraints[: len(self.system.orders)]

    def _policy(self) -> Policy:
        pairs = zip(self.structure.modes, self.structure.times, strict=False)
        return policy_of(
            self.system, self.track, [(start, mode) for mode, start in pairs], self.structure.end
        )

    def _mismatch(self, run: Replay) -> float:
        """The largest difference between the collocation's states and the replay's, in scaled units."""
        system, edges = self.system, self.track.curves.edges
        states = self.track.states(system, edges), run.curves(edges)[:, : system.size]
        ours, replayed = (scaled_states(system, self.scaling, x, edges) for x in states)
        # The replay stores a compartment that has all but died out to fewer digits.
        weights = np.where(self.scaling.logged, np.minimum(1, 30 * np.exp(ours - ours.max(axis=0))), 1)
        return float((np.abs(ours - replayed) * weights).max())

    def _candidate(self, verdict: Verdict, solved: Solved, mismatch: float) -> Candidate:
        error = (
            abs(verdict.cost - solved.cost) + max(mismatch, verdict.contacts.violation) * self.scaling.cost
        )
        return Candidate(verdict, error, Seed(self.structure, self.track, self.meshes, self.terms))


def policy_of(system: System, track: Track, starts: list[tuple[float, Mode]], end: float) -> Policy:
    """The policy that follows a track's free controls. With no horizon, it comes to rest at the end."""
    controls, stages = system.declaration.controls, []
    for start, mode in starts:
        laws = tuple(
            law_of(system, track, j)
            if side == FREE
            else controls[j].lower
            if side == LOWER
            else controls[j].upper
            for j, side in enumerate(mode.sides)
        )
        stages.append(Stage(start, laws, track.levels.edges if mode.free else (), mode.active))
    if not system.declaration.horizon.infinite:
        return Policy(stages, end, track.variables)
    if mode != rest_mode(system) or mode.free:
        stages.append(Stage(end, system.rest))
    return Policy(stages, np.inf, track.variables)


def track_of(run: Replay) -> Track:
    """A replay as a guess."""
    times, states, controls = run.times.ravel(), np.concatenate(run.states), np.concatenate(run.controls)
    return Track.joining(run.system, times, states, controls, run.policy.variables)
