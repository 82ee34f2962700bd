"""A candidate trajectory, which each step of a solve hands to the next as its guess."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike, NDArray

from ...arrays import Array
from ...checking.piecewise import Piecewise, basis, spread
from ...modelling.system import System
from .logarithms import Logarithms, lifts


@dataclass(frozen=True)
class Track:
    """The relevant states, some in logarithms, and the controls as levels (see `Symbolic.offset`)."""

    curves: Piecewise
    logarithms: Logarithms
    levels: Piecewise
    variables: Array
    # False for a simulation that broke down part of the way, or sank into its own noise.
    sound: bool = True
    # True for one that grew beyond all reason. It shows what can grow, but gives no scale.
    exploded: bool = False

    @classmethod
    def joining(
        cls, system: System, times: Array, states: Array, controls: Array, variables: Array
    ) -> "Track":
        """The track through samples of the whole state and of the controls."""
        s = system.symbolic
        keep = np.r_[True, np.diff(times) > 0]
        times, states, controls = times[keep], states[keep], controls[keep]
        offset, span = frame(system, system.points(times, states, 0, variables))
        levels = (controls - offset) / np.where(span > 0, span, 1.0)
        values, pace = states[:, s.relevant], system.time_scale(system.points(0.0, states[0], 0, variables))
        lift = lifts(times, values, pace) * ((system.never_empty & s.feeds)[s.relevant] & (values[0] == 0))
        logarithms = Logarithms(s.positive[s.relevant] & (values[0] + lift > 0), lift, pace)
        # Below this a simulation holds only noise.
        least = np.where(logarithms.taken, 1e-24 * (values[0] + lift), -np.inf)
        curves = Piecewise.joining(times, logarithms.of(np.maximum(values, least), times))
        sound = not np.any((values[1:] < 1e-11 * lift)[:, lift > 0])
        return cls(curves, logarithms, Piecewise.joining(times, levels), variables, sound)

    @property
    def solved(self) -> bool:
        """Whether it is the optimum of a program. A simulation is joined by straight lines."""
        return len(self.curves.series[0]) > 2

    @property
    def end(self) -> float:
        return float(self.curves.edges[-1])

    def states(self, system: System, times: ArrayLike) -> Array:
        """The whole state, with zeros for what is not relevant."""
        values = self.logarithms.undone(self.curves(times), times)
        whole = np.zeros((*values.shape[:-1], system.size))
        whole[..., system.symbolic.relevant] = values
        return whole

    def points(
        self, system: System, times: ArrayLike, levels: Array | None = None, when: Any = None
    ) -> Array:
        """Points for an evaluator, with the track's own levels or others. `when` is as in `System.points`."""
        points = system.points(times, self.states(system, times), 0, self.variables, when)
        offset, span = frame(system, points)
        first = 1 + system.size
        points[..., first : first + len(system.controls)] = offset + span * (
            self.levels(times) if levels is None else levels
        )
        return points

    def controls(self, system: System, times: ArrayLike) -> Array:
        """The controls themselves."""
        if not any(system.symbolic.moving):
            return self.levels(times)
        return self.points(system, times)[..., 1 + system.size : 1 + system.size + len(system.controls)]

    def cost(self, system: System) -> float:
        """The minimised cost, at the end."""
        return float(system.values(self.points(system, self.end))[0][0])

    def smoothed(self, edges: Array, held: NDArray[np.bool_]) -> "Track":
        """A sketch on new intervals, without the ripple that its steps leave on those that are `held`."""
        positions = chebyshev.chebpts1(48)
        fit, times = np.linalg.pinv(basis(positions, 10)), spread(edges, positions)
        curves, levels = fit @ self.curves(times), fit @ self.levels(times)
        curves[held, 4:], levels[held, 3:], levels[:, 5:] = 0, 0, 0
        return Track(Piecewise(edges, curves), self.logarithms, Piecewise(edges, levels), self.variables)

    def without_slivers(self, shortest: float) -> "Track":
        """Each interval that is no longer than this goes to the one before it."""
        kept = np.diff(self.curves.edges) > shortest
        edges = np.r_[0.0, self.curves.edges[:-1][kept][1:], self.end]
        curves, levels = (Piecewise(edges, each.series[kept]) for each in (self.curves, self.levels))
        return replace(self, curves=curves, levels=levels)

    def samples(self) -> Array:
        """Times that show all of the track."""
        edges = self.curves.edges
        steps = min(self.curves.series.shape[1] - 1, 6)
        return np.append(spread(edges, np.linspace(-1, 1, steps + 1)[:-1]), edges[-1])


def level_bounds(system: System) -> Array:
    """The lower and the upper bound of each control's level, as two rows."""
    variables = np.clip(0.0, *system.variable_bounds.T)
    lower, upper = open_values(system, system.points(0.0, 0, 0, variables))
    below, above = np.isfinite(lower), np.isfinite(upper)
    moving = [np.where(below, 0.0, -np.inf), np.where(above, below * 1.0, np.inf)]
    return np.where(system.symbolic.relative, moving, [lower, upper])


def open_values(system: System, points: Array) -> list[Array]:
    """The bounds that the controls have inside their windows."""
    s = system.symbolic
    return s.evaluator("open bounds", lambda: [s.open_lower, s.open_upper]).vectors(points)


def frame(system: System, points: Array) -> list[Array]:
    """The offset and the span that turn each level into its control."""
    s = system.symbolic
    return s.evaluator("frame", lambda: [s.offset, s.span]).vectors(points)
