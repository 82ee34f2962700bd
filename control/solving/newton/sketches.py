"""Sketches by Newton's method, on steps that are made as short as the accuracy needs."""

import casadi as ca
import numpy as np

from ...arrays import Array
from ...backends.casadi_ipopt import CasadiBackend
from ...checking.piecewise import spread
from ...errors import SolverError
from ...modelling.parts import parts_of
from ...modelling.system import System
from ..optimizer import Optimizer
from ..transcription.collocation import COST_WEIGHT
from ..transcription.levels import Ranges
from ..transcription.meshes import subdivided
from ..transcription.scaling import Scaling
from ..transcription.sketch import PENALTY, Sketch, penalties
from ..transcription.track import Track, level_bounds
from .course import Course, Trial
from .descent import ACCEPTABLE, OF_A_BREACH, Descent, Optimum

# The accuracy that tells one local optimum from another.
ROUGH = 1e-4
# All is dense, so collocation is quicker for more unknowns, or for more entries in the slopes of all steps.
_MOST_UNKNOWNS, _MOST_ENTRIES, _MOST_STEPS = 150, 2e7, 8000
_FEWEST_INTERVALS, _PACES_SAMPLED = 24, 9
# The error falls as this power of the step. The next steps aim so many times below the accuracy.
_ORDER, _SAFETY = 4, 1.5
# Shorter steps move the optimum by less than this many times their change in the constraints.
_SHIFT = 100.0
# Errors count in the rows that are this near to the worst breach, or to the bound.
_NEAR = 0.01
# The price of going past `max_change`, beside that of a constraint.
_RIGID = 1e3
# The nodes of a sketch, as many as collocation would have.
_NODES = np.array([-1 / 3, 1 / 3, 1.0])


def newton_applies(optimizer: Optimizer, system: System) -> bool:
    """Whether periods and variables are all that is chosen, in smooth equations over a fixed time."""
    earliest, end = system.model.horizon
    return (
        # Any other backend is a second opinion, and so solves every program itself.
        type(optimizer.backend) is CasadiBackend
        and len(system.periods) == len(system.controls) > 0
        and earliest == end < np.inf
        and not (system.kinks or any(system.model.moving) or any(system.symbolic.moving))
        and all(periods.max_change for periods in system.periods)
        and _unknowns(system) <= _MOST_UNKNOWNS
    )


def _unknowns(system: System) -> int:
    end = system.model.horizon[1]
    return sum(periods.count(end) for periods in system.periods) + len(system.variable_bounds)


class Newton:
    """Sketches of one system. Each starts with the steps that the last one needed."""

    def __init__(self, optimizer: Optimizer, system: System, scaling: Scaling, guess: Track):
        self.optimizer, self.system, self.scaling, self.guess = optimizer, system, scaling, guess
        self._courses: dict[int, Course] = {}
        self._parts = 1

    def sketch(
        self, guess: Track, accuracy: float, penalty: float = PENALTY, ranges: Ranges | None = None
    ) -> Sketch | None:
        """The optimum from a guess, with the path constraints held at all times. None if this method fails.

        Its merit is lowered by its own error, and so is a bound.
        """
        if not newton_applies(self.optimizer, self.system):
            return None
        try:
            found = self._sketch(guess, accuracy, penalty, ranges or {})
        except (SolverError, np.linalg.LinAlgError) as error:
            self.optimizer.note(str(error))
            return None
        self.optimizer.solver = f"SQP on CasADi {ca.__version__}"
        return found

    def _sketch(self, guess: Track, accuracy: float, penalty: float, ranges: Ranges) -> Sketch:
        course = self._course(self._parts)
        lower, upper = self._bounds(course, ranges)
        prices = np.r_[penalties(self.system, penalty) / COST_WEIGHT, _RIGID * penalty]
        descent = Descent(course, lower, upper, prices, self.optimizer.tick)
        start = course.tried(course.unknowns(guess).clip(lower, upper))
        found = descent.optimum(start, np.zeros(len(course.owners)), accuracy / 10)
        while (errors := self._errors(descent, found))[0] > (
            allowed := max(accuracy, OF_A_BREACH * found.trial.heights.max(initial=0.0))
        ):
            parts = int(np.ceil(course.parts * (_SAFETY * errors[0] / allowed) ** (1 / _ORDER)))
            coarse, course = course, self._course(parts)
            descent = Descent(course, lower, upper, prices, self.optimizer.tick)
            start = course.tried(found.trial.unknowns)
            multipliers = _moved(found, coarse, course, start)
            found = descent.optimum(start, multipliers, accuracy / 10, min(_SHIFT * errors[0], 1.0))
        self._parts, cost = course.parts, found.trial.cost
        breaches = descent.breaches(found.trial.heights)
        # A breach that a further step would mend is no sign that the constraints must give way.
        breaches[breaches < max(accuracy / 10, ACCEPTABLE)] = 0.0
        if breaches[-1]:
            raise SolverError("No values keep within max_change.")
        merit = (found.floor - errors[1]) * COST_WEIGHT * min(1.0, PENALTY / penalty)
        slack, nodes = breaches[:-1], spread(course.edges, _NODES)
        return Sketch(course.track(found.trial), cost * self.scaling.cost, slack, nodes, float(merit))

    def _errors(self, descent: Descent, found: Optimum) -> tuple[float, float]:
        """By steps half as long: the largest error in the cost or a constraint, and that in the merit."""
        course, own = descent.course, found.trial
        other = self._course(2 * course.parts).tried(own.unknowns)
        count, shape = own.places.size, own.places.shape
        tops = other.heights[: 2 * count].reshape(shape[0], 4, shape[2]).max(axis=1)
        tops = np.abs(tops - own.heights[:count].reshape(shape).max(axis=1)).repeat(2, axis=0)
        errors = np.r_[tops.ravel(), np.abs(other.heights[2 * count :] - own.heights[count:])]
        near = own.heights > descent.breaches(own.heights)[course.owners] - _NEAR - errors
        in_cost = abs(other.cost - own.cost)
        if not np.isfinite(in_cost + errors.sum()):
            raise SolverError("The equations cannot be followed by explicit steps.")
        return max(in_cost, errors[near].max(initial=0.0)), _SAFETY * (in_cost + found.multipliers @ errors)

    def _bounds(self, course: Course, ranges: Ranges) -> Array:
        bounds = np.hstack(
            [level_bounds(self.system).repeat(np.diff(course.firsts), axis=1), self.system.variable_bounds.T]
        )
        for j, own in ranges.items():
            bounds[:, course.firsts[j] : course.firsts[j + 1]] = own.T
        return np.asarray(bounds / course.scales)

    def _course(self, parts: int) -> Course:
        if parts not in self._courses:
            edges = self._courses[1].edges if self._courses else self._edges()
            steps, system = parts * (len(edges) - 1), self.system
            # The slopes of each state are by those of its own part, and by the unknowns.
            widest = max(_unknowns(system), *(len(part.states) for part in parts_of(system.symbolic)))
            if steps > 2 * _MOST_STEPS or steps * system.size * widest > 2 * _MOST_ENTRIES:
                raise SolverError("The equations need too many explicit steps.")
            self._courses[parts] = Course(self.system, self.scaling, self.guess, edges, parts)
        return self._courses[parts]

    def _edges(self) -> Array:
        """On all jumps and knots, and no further apart than the fastest state takes to change."""
        system, end = self.system, self.system.model.horizon[1]
        times = np.unique(
            np.r_[0.0, system.jumps(self.guess.variables, end), system.model.knots, system.breaks(end)]
        )
        times = np.r_[times[times < end], end]
        times = times[np.r_[np.diff(times) > 1e-9 * end, True]]
        points = self.guess.points(system, np.linspace(0, end, _PACES_SAMPLED))
        pace = min(*map(system.time_scale, points), end / _FEWEST_INTERVALS)
        if end / pace > _MOST_STEPS:
            raise SolverError("The equations need too many explicit steps.")
        return subdivided(times, np.ceil(np.diff(times) / pace).astype(int))


def _moved(found: Optimum, old: Course, new: Course, start: Trial) -> Array:
    """The multipliers of an optimum, on the steps of a finer course."""
    places, paths = found.trial.places, found.trial.places.shape[2]
    steps = (
        (np.arange(len(places))[:, None, None] + places.clip(0, 1 - 1e-9)) * new.parts / old.parts
    ).astype(int)
    rows = np.r_[
        ((2 * steps + [[0], [1]]) * paths + np.arange(paths)).ravel(), start.places.size : len(start.heights)
    ]
    return np.asarray(np.bincount(rows, found.multipliers, len(start.heights)), dtype=float)
