"""The optimum on a mesh, with each control constant on each interval."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ...arrays import Array
from ...backends.program import Start
from ...modelling.system import System
from ..optimizer import Optimizer
from .collocation import COST_WEIGHT, Collocation, Grid, within
from .policies import rest_mode
from .scaling import Scaling
from .track import Track, level_bounds

# The price of breaking a constraint by its whole scale, as a multiple of the cost's scale.
PENALTY = 100.0
_TIE_BREAK = 3e-5
# A constraint that gives way by less than this, relatively, is kept.
KEPT = 1e-6


@dataclass(frozen=True)
class Sketch:
    track: Track
    cost: float
    # How far each path constraint and then each end constraint had to give, relatively.
    slack: Array
    # The times of the collocation nodes, by interval.
    nodes: Array

    @property
    def edges(self) -> Array:
        return self.track.levels.edges

    @property
    def levels(self) -> Array:
        return self.track.levels.series[:, 0]

    def heights(self, system: System, scaling: Scaling) -> Array:
        """Each path constraint at each node, relative to its scale: shape (intervals, nodes, constraints)."""
        points = self.track.points(system, self.nodes, self.levels[:, None])
        return scaling.sizes.heights(points)


def penalties(system: System, penalty: float) -> Array:
    """The price of each slack. Limits on the controls give way last, so that others get the blame."""
    hard = [order == 0 for order in system.orders] + [True] * len(system.equalities)
    return COST_WEIGHT * penalty * np.where(hard, 10.0, 1.0)


def sketch(
    optimizer: Optimizer,
    system: System,
    scaling: Scaling,
    guess: Track,
    edges: Array,
    *,
    degree: int,
    penalty: float = PENALTY,
    margins: Array | float = 0.0,
    shifts: Array | float = 0.0,
    start: Start = Start.FAR,
    tie_break: bool = False,
    transcription: type[Collocation] = Collocation,
    reach: float = np.inf,
) -> Sketch:
    """Optimise on a mesh. Constraints may give way at a price, so that the program always has a solution.

    `margins` tightens each path constraint, relatively; it may have a row for each interval. `shifts` are
    added to the end constraints. With `tie_break`, controls rest and a free horizon ends where that makes no
    difference, at the price of a slight bias. All that is chosen stays within `reach` times its scale.
    """
    grid = Grid(edges[[0, -1]], [edges / edges[-1]], degree)
    c = transcription(system, scaling, grid, guess)
    b, count = c.builder, len(edges) - 1
    middles = (edges[1:] + edges[:-1]) / 2
    levels = b.variables(
        guess.levels(middles) / scaling.levels, *within(level_bounds(system) / scaling.levels, reach)
    )
    earliest, latest = end_bounds(system, edges[-1])
    latest = min(latest, reach * edges[-1])
    times = b.variables(grid.times / scaling.pace, [0, earliest / scaling.pace], [0, latest / scaling.pace])
    if tie_break:
        b.add_cost(
            levels, -_TIE_BREAK * COST_WEIGHT / count * np.multiply(rest_mode(system).sides, system.affine)
        )
        b.add_cost(times[1], _TIE_BREAK * COST_WEIGHT * scaling.pace / edges[-1])
    interval_of = np.r_[0, np.repeat(np.arange(count), degree)]
    c.add_dynamics(levels[interval_of], times, boxed=True, reach=reach)

    paths = len(system.orders)
    _, path, end, _, _ = system.values(c.guessed)
    broken = np.nan_to_num(
        np.r_[(path / c.sizes[:, :paths]).max(axis=0), end[-1] / scaling.constraints[paths:]]
    )
    prices = penalties(system, min(penalty, PENALTY))
    slack = b.variables(broken, breach_at_start(system, scaling, guess))
    b.add_cost(slack, prices)
    tightened = np.broadcast_to(margins, (count, paths))[interval_of]
    for k in range(paths):
        # What does not move within an interval would only repeat its row.
        nodes = np.arange(len(c.times))[degree::degree] if _steady(system, k) else np.arange(1, len(c.times))
        nodes = np.r_[0, nodes] if system.orders[k] and system.chosen_at_start(k, 0) else nodes
        b.add(c.constrain(k, 0, nodes, -np.inf, -tightened[nodes, k]), slack[k], -1.0)
    rows = c.add_finals(min(1.0, PENALTY / penalty), shifts)
    b.add(rows, slack[paths:], -1.0)
    shortfall = b.variables(-broken[paths:][system.equalities], 0.0)
    b.add(rows[system.equalities], shortfall, 1.0)
    b.add_cost(shortfall, prices[paths:][system.equalities])

    values = optimizer.optimize(b, start=start, tolerance=1e-8)
    track, given = c.track(values, constant=True), values[slack]
    given[paths:][system.equalities] += values[shortfall]
    nodes = c.times[1:].reshape(count, degree) * track.end / edges[-1]
    return Sketch(track, float(values[c.cost][0] * scaling.cost), given, nodes)


def breach_at_start(system: System, scaling: Scaling, guess: Track) -> Array:
    """The slack that each constraint needs whatever is chosen, because the start already breaks it."""
    path = scaling.sizes.heights(system.points(0.0, system.initial(guess.variables), 0, guess.variables))
    given = [
        path[c] if order and not system.chosen_at_start(c, 0) else 0.0
        for c, order in enumerate(system.orders)
    ]
    return np.pad(np.maximum(given, 0), (0, len(system.equalities)))


def end_bounds(system: System, guess: float) -> tuple[float, float]:
    """The bounds on the final time of a program. An infinite horizon is cut off at the guess."""
    earliest, latest = system.model.horizon
    return (guess, guess) if np.isinf(earliest) else (max(earliest, min(1e-3 * guess, latest)), latest)


def _steady(system: System, constraint: int) -> bool:
    s = system.symbolic
    return not (ca.depends_on(s.path[constraint], ca.vertcat(s.t, s.x)) or any(s.moving))
