"""Checked policies on a mesh: for when many blocks bind, and as rivals to exact arcs."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace

from ...checking.contacts import find_contacts
from ...checking.replay import replay
from ...checking.verdict import TOLERANCE, on_a_mesh
from ...errors import SolverError
from ...modelling.problem import from_declaration
from ...modelling.system import System
from ...results.assemble import solution_from_verdict
from ...results.solution import Solution
from ..optimizer import Optimizer
from .condensed import Condensed, Optimum
from .mesh import Mesh
from .replays import Replayer, Replays
from .stepping import Stepper

# Between its samples a constraint rises a little. The margin is so many times that, widened so often.
_OVERSHOOT, _MOST_MARGINS = 1.1, 4
# A larger breach is not the samples' fault.
_PLAIN = 0.05
# A start has led to a policy if its breach is below this. A later one must be cheaper by this share.
_KEPT, _CHEAPER = 1e-4, 1e-4
# As for any other estimate of the error, this factor covers what a linearisation leaves out.
_SAFETY = 2.0
# The shares of the time left after which a start, and the search on all blocks, take what they have.
_START_SHARE, _SHARE = 0.05, 0.4


@dataclass(frozen=True)
class Crowded:
    optimizer: Optimizer
    mesh: Mesh
    replayer: Replayer

    def best_start(self, system: System, ceiling: float | None) -> Optimum | None:
        """The cheapest optimum of some blocks from several starts, if it is cheaper than a known cost."""
        optimizer, mesh = self.optimizer, self.mesh
        optimizer.begin("trying further starts")
        problem, best = Condensed(optimizer, mesh, [Stepper(system, mesh.times)]), None
        least = math.inf if ceiling is None else ceiling / mesh.cost_scale
        for guess in mesh.starts()[ceiling is not None :]:
            with suppress(SolverError):
                found = problem.improved(problem.start(guess), 0.0, _START_SHARE * optimizer.left(), least)
                cost, breach = found.trial.cost, found.trial.heights.max()
                optimizer.note(f"from that start: cost {cost * mesh.cost_scale:.8g}, breach {breach:.1e}")
                if breach < _KEPT and cost < least - _CHEAPER:
                    best, least = found, cost
            if optimizer.left() <= 0:
                break
        return best

    def for_all(self, start: Optimum) -> tuple[Solution, Replays] | None:
        """The policy for all blocks, as a solution of the mesh's own problem, with every block's replay."""
        optimizer, mesh, started, margin = self.optimizer, self.mesh, time.perf_counter(), 0.0
        optimizer.begin(f"planning for all scenarios on {len(mesh.edges) - 1} intervals")
        problem = Condensed(
            optimizer, mesh, [Stepper(system, mesh.times) for system in self.replayer.systems()]
        )
        best = problem.start(start.trial.unknowns)
        with suppress(SolverError):
            for _ in range(_MOST_MARGINS + 1):
                best = problem.improved(best, margin, _SHARE * optimizer.left())
                replays = self.replayer(mesh.policy(best.trial.unknowns), float(mesh.edges[-1]))
                optimizer.note(
                    f"replayed: cost {best.trial.cost * mesh.cost_scale:.8g}, breach {replays.violation:.1e}"
                )
                if replays.violation <= TOLERANCE:
                    return self._solution(best, problem.gap(best), started), replays
                if replays.violation > _PLAIN:
                    break
                margin += _OVERSHOOT * replays.violation
        return None

    def _solution(self, best: Optimum, gap: float, started: float) -> Solution:
        run = replay(self.mesh.system, self.mesh.policy(best.trial.unknowns))
        verdict = on_a_mesh(run, find_contacts(run, TOLERANCE), gap)
        part, solver = from_declaration(self.mesh.declaration), f"{self.optimizer.solver}, and then HiGHS"
        solution = solution_from_verdict(part, verdict, solver=solver, started=started, error=_SAFETY * gap)
        (warning,) = solution.warnings
        return replace(solution, warnings=(f"The scenarios were solved together on a mesh. {warning}",))
