"""Sequential quadratic programming in a trust region. Constraints give way at a price, after Fletcher."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...arrays import Array
from ...backends.program import Indices
from ...errors import SolverError
from .course import Course, Slopes, Trial
from .quadratic import minimum

_MOST_STEPS = 80
# How far an unknown may move in one step, at first and at least, in units of its scale.
_FIRST_RADIUS, _LEAST_RADIUS = 0.3, 1e-10
# Once the radius is this small, rounding hides what a step gains, and a gap of the second will do.
_STALLED, ACCEPTABLE = 1e-6, 3e-7
# A breach that no step can mend need only be known to this share of itself.
OF_A_BREACH = 1e-3
# The shares of its promise that a step must keep: to be taken, and to let the next go further.
_TAKEN, _TRUSTED = 0.1, 0.6
# A change in the merit that is smaller than this is rounding.
_NOISE = 1e-13
# A multiplier below this share of the largest is idle, and an unknown this near a bound is on it.
_IDLE, _ON_BOUND = 1e-5, 1e-7
# Directions that the rows in use hold less firmly than this, beside the firmest, count as free.
_LOOSE = 1e-6
# An unknown past this many times its scale has run away.
_RUNAWAY = 1e3
_LEAST_PRICE = 1e-3
# A program with more rows than this starts with few, and takes in so many at a time of those that it breaks.
_MANY_ROWS, _ROWS_ADDED = 2000, 200
# A row is broken if it is passed by more than this, in units of the radius.
_BROKEN = 1e-10


class Optimum(NamedTuple):
    """`floor` is the least that the linearised problem could cost, with the price of its breaches."""

    trial: Trial
    multipliers: Array
    floor: float


@dataclass(frozen=True)
class Descent:
    """`prices` are for the worst breach of each of the course's `owners`."""

    course: Course
    lower: Array
    upper: Array
    prices: Array
    tick: Callable[[], None]

    def optimum(
        self, here: Trial, multipliers: Array, tolerance: float, radius: float = _FIRST_RADIUS
    ) -> Optimum:
        """The local optimum from a start and a guess at its multipliers. Raises `SolverError` otherwise."""
        course, slopes = self.course, None
        for _ in range(_MOST_STEPS):
            self.tick()
            if slopes is None:
                slopes, multipliers = course.slopes(here), course.on_peaks(here, multipliers)
                curvature = self._convex(here, slopes, multipliers)
            step, multipliers = self._step(here, here.heights, slopes, curvature, radius)
            breaches, after = self.breaches(here.heights), self.breaches(here.heights + slopes.heights @ step)
            # Any price above the multipliers has the same optimum, and a lower one lets the steps be longer.
            prices = np.minimum(2 * self._sums(multipliers) + _LEAST_PRICE, self.prices)
            gap = self._gap(here, slopes, multipliers, prices)
            wanted = tolerance if radius > _STALLED else max(tolerance, ACCEPTABLE)
            lasting = OF_A_BREACH * after
            if gap < wanted + prices @ lasting and (breaches - after).max() < wanted + lasting.max():
                return Optimum(here, multipliers, float(here.cost + prices @ breaches - gap))

            promised = prices @ (breaches - after) - slopes.cost @ step - step @ curvature @ step / 2
            noise = _NOISE * (1 + prices.sum())
            for corrected in (False, True):
                trial = course.tried(np.clip(here.unknowns + step, self.lower, self.upper))
                gain = here.cost - trial.cost + prices @ (breaches - self.breaches(trial.heights))
                kept = (gain + noise) / (abs(promised) + noise)
                if corrected or kept > _TRUSTED or not np.isfinite(kept):
                    break
                # The constraints bend away from a step along them, so it is found again from where they are.
                step = self._step(here, trial.heights - slopes.heights @ step, slopes, curvature, radius)[0]
            length = float(np.abs(step).max())
            if kept > _TAKEN:
                here, slopes = trial, None
                radius = min(max(radius, 2 * length), 4 * length) if kept > _TRUSTED else length
            else:
                radius = min(length, radius) / 3
            radius = max(radius, _LEAST_RADIUS) if slopes is None else radius
            if radius < _LEAST_RADIUS or np.abs(here.unknowns).max() > _RUNAWAY:
                break
        raise SolverError("Newton's method did not converge.")

    def breaches(self, heights: Array) -> Array:
        worst = np.zeros(len(self.prices))
        np.maximum.at(worst, self.course.owners, heights)
        return worst

    def _sums(self, multipliers: Array) -> Array:
        return np.asarray(np.bincount(self.course.owners, multipliers, len(self.prices)), dtype=float)

    def _gap(self, here: Trial, slopes: Slopes, multipliers: Array, prices: Array) -> float:
        """The duality gap, with each unknown tried up to its scale away."""
        moves = np.clip([self.lower - here.unknowns, self.upper - here.unknowns], -1, 1)
        gains = (-(slopes.cost + multipliers @ slopes.heights) * moves).max(axis=0).sum()
        return float(gains + prices @ self.breaches(here.heights) - multipliers @ here.heights)

    def _convex(self, here: Trial, slopes: Slopes, multipliers: Array) -> Array:
        """The curvature, made positive along the constraints in use and across them."""
        curvature = self.course.curvature(here, slopes, multipliers)
        if not all(
            np.isfinite(each).all() for each in (curvature, slopes.heights, slopes.cost, here.heights)
        ):
            raise SolverError("The cost or a constraint has no finite slope.")
        used = multipliers > _IDLE * max(multipliers.max(initial=0.0), _LEAST_PRICE)
        rows, owners = slopes.heights[used], self.course.owners[used]
        # The rows of a constraint that gives way are held only to each other.
        for owner in np.flatnonzero(self._sums(multipliers) > (1 - _IDLE) * self.prices):
            rows[owners == owner] -= rows[owners == owner][:1]
        bound = np.minimum(here.unknowns - self.lower, self.upper - here.unknowns) < _ON_BOUND
        rows = np.vstack([rows, np.eye(len(bound))[bound]])
        firmness, directions = np.linalg.eigh(rows.T @ rows)
        held, convex = firmness > _LOOSE**2 * firmness[-1], np.zeros_like(curvature)
        for basis in (directions[:, held], directions[:, ~held]):
            values, vectors = np.linalg.eigh(basis.T @ curvature @ basis)
            convex += (basis @ vectors * np.abs(values)) @ (basis @ vectors).T
        return convex

    def _step(
        self, here: Trial, heights: Array, slopes: Slopes, curvature: Array, radius: float
    ) -> tuple[Array, Array]:
        """The best step within the radius, and its multipliers. The program is in units of the radius."""
        free, owners, breaches = self.lower < self.upper, self.course.owners, self.breaches(heights)
        low, high = np.clip((np.array([self.lower, self.upper]) - here.unknowns)[:, free] / radius, -1, 1)
        rows, room = slopes.heights[:, free], (breaches[owners] - heights) / radius
        # No step can lower a breach further than this, and rows that none can raise so far are left out.
        falls = np.full(len(breaches), -np.inf)
        np.maximum.at(falls, owners, np.minimum(rows * low, rows * high).sum(axis=1) - room)
        falls = np.maximum(falls - 1, -breaches / radius)
        near = np.maximum(rows * low, rows * high).sum(axis=1) - room >= falls[owners]
        near[here.repeated] = False
        taken = near & (near.sum() <= _MANY_ROWS)
        excess, bends = heights, radius * curvature[np.ix_(free, free)]
        broken = np.flatnonzero(near & ~taken & (heights > -radius))
        while True:
            taken[_from_all_over(broken, excess)] = True
            # A constraint with no rows gives way as little as it can.
            used = np.unique(owners[taken]) if (near & ~taken).any() else np.arange(len(breaches))
            count, unit, gives = len(low), np.eye(len(low) + len(used)), falls.copy()
            slack = unit[count + used.searchsorted(owners[taken]), count:]
            found, duals = minimum(
                block_diag(bends, np.zeros((len(used),) * 2)),
                np.r_[slopes.cost[free], self.prices[used]],
                np.vstack([np.hstack([rows[taken], -slack]), unit[:count], -unit]),
                np.r_[room[taken], high, -low, -falls[used]],
            )
            gives[used] = found[count:]
            excess = rows @ found[:count] - room - gives[owners]
            if not len(broken := np.flatnonzero(near & ~taken & (excess > _BROKEN))):
                break
            self.tick()
        step, multipliers = np.zeros(len(free)), np.zeros(len(heights))
        step[free], multipliers[taken] = radius * found[:count].clip(low, high), duals[: taken.sum()]
        # Only multipliers within the prices give a bound.
        return step, multipliers / np.maximum(self._sums(multipliers) / self.prices, 1)[owners]


def _from_all_over(rows: Indices, excess: Array) -> list[int]:
    """Neighbours in time are broken together, so these are the worst of each stretch."""
    groups = np.array_split(rows, min(_ROWS_ADDED, len(rows))) if len(rows) else []
    return [group[excess[group].argmax()] for group in groups]
