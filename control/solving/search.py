"""From a system to its best policy: a sketch on a mesh, never given up, and arcs that improve on it."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array
from ..checking.contacts import find_contacts
from ..checking.gap import Bound
from ..checking.replay import replay
from ..checking.verdict import TOLERANCE, judge
from ..errors import SolverError
from ..modelling.convexifying import concave_controls, convexified
from ..modelling.model import Model
from ..modelling.system import System
from .arcs.reading import read_structure
from .arcs.trimming import trimmed, until_faded
from .exploring.diagnosis import invalid_member
from .exploring.explore import explore
from .exploring.second_look import second_look
from .exploring.starts import Explored
from .incumbent import Incumbent
from .optimizer import Optimizer
from .periodic.bounds import Bounds
from .periodic.branching import Branching
from .periodic.offers import Offers
from .periodic.stand_in import needs_stand_in, stand_ins
from .periodic.values import at_rest, exact_values
from .refining.fast_switching import switching
from .refining.mesh_policy import Replayed, finer_mesh, tightened
from .refining.phases import Setting
from .refining.refine import refine
from .refining.seed import Candidate, Seed
from .transcription.meshes import subdivided, zoomed
from .transcription.sketch import PENALTY
from .transcription.tails import FAINT

_MOST_ARCS = 40
# A sketch that is dearer by less than this, relatively, cannot be ranked until it is refined.
_CLOSE = 0.02
# The share of the time left that one reading of the arcs may take.
_ARCS_SHARE = 0.3
_SWITCHING_SHARE, _SECOND_SHARE = 0.7, 0.3
# The discount factor up to which a first reading trusts a sketch.
_SAFELY_READ = 0.03
# A sketch can cheat between its nodes, but an optimum that costs this much more may be some other, local one.
_SUSPECT = 2e-3
# The relative error estimate to which an approximate answer is brought.
_WANTED = 8e-5
# So many sketches in all, of which so many look closer at the junctions whatever the gap.
_MOST_SKETCHES, _ZOOMS = 5, 2
# Two finer meshes must leave less than this share of the gap, or no more are tried.
_PROGRESS = 0.4
_MOST_READINGS, _BETTER = 3, 1e-4


@dataclass
class Search:
    optimizer: Optimizer
    system: System
    best: Incumbent = field(default_factory=Incumbent)
    # The optima on a mesh, the best first.
    rivals: list[Explored] = field(default_factory=list)
    # If any feasible policy will do.
    content: bool = False
    # A cost below which a search among levels need not go on.
    enough: float = -np.inf
    # For the rival at hand, the shapes of arcs that were tried, and the cost of the sketch if that failed.
    tried: dict[object, float] = field(default_factory=dict)

    def run(self) -> None:
        """Leave the best policy in `best`. That is empty if none keeps the constraints."""
        if needs_stand_in(self.system):
            with suppress(SolverError):
                for candidate in stand_ins(self.optimizer, self.system):
                    if self.best.offer(candidate) and self.content:
                        break
            if self.best:
                return
        if concave := concave_controls(self.system):
            self._by_switching(concave)
            if self.best:
                return
        explore(self.optimizer, self.system, self.rivals)
        if any(periods.levels for periods in self.system.periods):
            self._by_levels([rival for rival in self.rivals if not rival.infeasible])
            return
        self._refine(0)
        if (verdict := self.best.optimum) and self.optimizer.thorough and not self.content:
            with self.optimizer.within(_SECOND_SHARE):
                known = len(self.rivals)
                self.rivals += second_look(self.optimizer, verdict, self.rivals)
                self._refine(known)

    def failure(self) -> str:
        """Why no sketch could be replayed."""
        tracks = [rival.sketch.track for rival in self.rivals]
        reason = "the equations cannot be integrated under any that was tried"
        if self.system.declaration.horizon.infinite:
            reason += (
                ". A policy is a function of time, so it cannot hold an unstable state for ever; "
                "if the model has one, set a horizon"
            )
        return invalid_member(self.system, tracks).rstrip(".") or reason

    def _refine(self, first: int) -> None:
        """Make policies of the rivals from this one on."""
        costs = np.array([rival.sketch.cost for rival in self.rivals])
        for rank, rival in enumerate(self.rivals[first:], first):
            # A cheaper sketch may have lived on the mesh's error, so only a real policy rules this one out.
            beaten = rival.sketch.cost > self.best.cost + _CLOSE * rival.scaling.cost
            if rival.infeasible or (rank and beaten) or (self.content and self.best):
                continue
            self.tried.clear()
            twin = np.any(np.abs(costs[:rank] - costs[rank]) < _BETTER * rival.scaling.cost)
            if self.system.periods:
                self.rivals[rank] = self._by_periods(rival)
            elif twin and self.best.cost < costs[rank]:
                # It is most likely the same optimum, which finer meshes would only find again.
                self._try_arcs(rival, literal=False)
            else:
                self.rivals[rank] = self._improved(rival)

    def _by_switching(self, concave: list[int]) -> None:
        """Solve the convexified problem. Where its controls leave their bounds, switch between them."""
        convex = Search(self.optimizer, System(Model(convexified(self.system.given, concave))))
        with suppress(SolverError), self.optimizer.within(_SWITCHING_SHARE):
            convex.run()
            if not convex.best:
                return
            run = replay(self.system, convex.best.policy, tick=self.optimizer.tick)
            verdict = judge(run, find_contacts(run, TOLERANCE))
            self.best.offer(Candidate(verdict))
            if convex.rivals and not verdict.report.holds:
                self.optimizer.begin("switching between the bounds")
                rival = convex.rivals[0]
                any(
                    map(
                        self.best.offer,
                        switching(convex._setting(rival), rival.sketch, rival.penalty, self.system, concave),
                    )
                )

    def _by_levels(self, rivals: list[Explored]) -> None:
        """The best plan may lie near any of the optima between the levels."""
        for first in rivals[:1]:
            self.optimizer.begin("searching the levels")
            bounds = Bounds(self._setting(first), self.best, first.penalty, first.sketch.track)
            branching = Branching(bounds, Offers(bounds, self._ordinary))
            branching.run([rival.sketch for rival in rivals], np.inf if self.content else self.enough)

    def _ordinary(self, system: System) -> Incumbent:
        search = Search(self.optimizer, system)
        search.run()
        return search.best

    def _by_periods(self, rival: Explored) -> Explored:
        """Exact values for the periods. Controls that have none need arcs, as ever."""
        if len(self.system.periods) < len(self.system.controls):
            return self._improved(rival)
        self.optimizer.begin("refining the values of the periods")
        setting = self._setting(rival)
        with suppress(SolverError):
            if (idle := at_rest(setting, rival.sketch)) and self._settles(idle, rival.scaling.cost):
                return rival
            for found, replayed in exact_values(setting, rival.sketch, rival.penalty):
                rival = replace(rival, sketch=found)
                if self._settles(replayed, rival.scaling.cost):
                    return rival
        return self._improved(rival)

    def _settles(self, replayed: Replayed, unit: float) -> bool:
        """Offer a plan. Whether it is feasible, and either optimal or not worth the check."""
        feasible, beaten = (
            replayed.contacts.violation <= TOLERANCE,
            replayed.run.cost > self.best.cost + _BETTER * unit,
        )
        if not feasible or beaten or self.content:
            return self.best.offer(replayed)
        verdict = judge(*replayed, seconds=self.optimizer.left())
        self.optimizer.note(f"cost {verdict.cost:.12g}. {verdict.report}")
        self.best.offer(Candidate(verdict))
        return verdict.report.holds

    def _improved(self, rival: Explored) -> Explored:
        """Try the arcs of ever finer sketches, until they pass the check or the gap is small."""
        # Where a constraint is very dear, a sketch gains too much between its nodes to be compared with.
        margin = _SUSPECT * rival.scaling.cost if rival.penalty == PENALTY else np.inf
        errors = [np.inf, np.inf]
        for step in range(
            most := 1 if not self.optimizer.thorough else _ZOOMS if self.content else _MOST_SKETCHES
        ):
            found = rival.sketch
            events = self._try_arcs(rival, literal=step == 1)
            confirmed = self.best.optimal and (step or self.best.cost < found.cost + margin)
            beaten = rival is not self.rivals[0] and not step and self.best.cost < found.cost - margin
            if confirmed or beaten or (self.content and self.best) or step + 1 == most:
                break
            edges = found.edges
            if step and self.best and (bound := self._bound()):
                errors.append(bound.gap.error / (_WANTED * bound.gap.cost_size))
                if 1 < errors[-1] < _PROGRESS * errors[-3]:
                    edges = finer_mesh(edges, bound, 2 * errors[-1])
            if len(edges) == len(found.edges) and (step < _ZOOMS or not self.best):
                edges = zoomed(edges, events) if events else subdivided(edges, 2)
            if len(edges) == len(found.edges):
                break
            rival = self._on_mesh(rival, edges)
            if rival.sketch is found or (self.best.optimal and self.best.cost <= rival.sketch.cost):
                break
        return rival

    def _try_arcs(self, rival: Explored, *, literal: bool) -> list[float]:
        """Offer what the arcs of a sketch lead to. Returns the times at which a finer one should look."""
        system, found = self.system, rival.sketch
        if system.periods and len(system.periods) == len(system.controls):
            return []
        structure = read_structure(system, rival.scaling, found, literal=literal)
        structure, track = until_faded(system, structure, found.track, FAINT if literal else _SAFELY_READ)
        if track is found.track:
            structure = trimmed(system, rival.scaling, track, structure)
        events = [*structure.times[1:-1], *(touch.time for touch in structure.touches)]
        shape = structure.modes, tuple(structure.arc_at(touch.time) for touch in structure.touches)
        # The same arcs deserve another try only if they could not be solved, and the sketch is much better.
        known = self.tried.get(shape, np.inf) < found.cost + _BETTER * rival.scaling.cost
        late = len(self.tried) >= _MOST_READINGS
        if known or late or len(structure.modes) > _MOST_ARCS + 4 * len(system.controls):
            return events
        self.optimizer.begin(f"refining {len(structure.modes)} arcs")
        self.tried[shape] = found.cost
        with self.optimizer.within(_ARCS_SHARE):
            for candidate in refine(self._setting(rival), Seed(structure, track)):
                self.tried[shape] = -np.inf
                if self.best.offer(candidate) and self.content:
                    break
                events += [fault.worst for fault in candidate.verdict.faults]
                events += [peak.time for peak in candidate.verdict.contacts.peaks]
        return events

    def _on_mesh(self, rival: Explored, edges: Array) -> Explored:
        """The sketch on these edges. It is also tightened until its replay is feasible."""
        self.optimizer.begin(f"solving on {len(edges) - 1} intervals")
        closer, settled = rival.sketch, False
        try:
            for found, replayed, fine in tightened(
                self._setting(rival), closer, edges, rival.penalty, from_afar=not self.best
            ):
                closer, settled = closer if settled else found, settled or fine
                if self.best.offer(replayed) or (fine and found.cost > self.best.cost):
                    break
        except SolverError as error:
            self.optimizer.note(str(error))
        return replace(rival, sketch=closer)

    def _bound(self) -> Bound | None:
        self.optimizer.begin("estimating the error")
        return self.best.bound(self.optimizer.left())

    def _setting(self, rival: Explored) -> Setting:
        return Setting(self.optimizer, self.system, rival.scaling)
