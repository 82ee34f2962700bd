"""Rough simulations of many values of the variables at once, each with steps that end on its own switches."""

import casadi as ca
import numpy as np

from ...arrays import Array
from ...modelling.equations import SX
from ...modelling.evaluation import Evaluator
from ...modelling.sizes import Sizes
from ...modelling.system import System
from ..transcription.track import Track
from .first_guess import Simulation

_STEPS_PER_PACE, _FEWEST_STEPS, _MOST_STEPS = 2.5, 60, 700


class Trials:
    """The controls follow the first guess's feedback, or keep to a steady effort."""

    def __init__(self, system: System, guess: Track, end: float):
        self.system, self.simulation = system, Simulation(system, guess.variables, 0.0)
        steps = np.clip(_STEPS_PER_PACE * end / self.simulation.pace, _FEWEST_STEPS, _MOST_STEPS)
        self.times = np.linspace(0, end, int(steps) + 1)
        self.sizes = Sizes(system, guess.points(system, guess.samples()))
        key = ("trial", system.orders, system.rest)
        self.step = system.symbolic.made(key, lambda: _step(system, self.simulation))

    def run(self, variables: Array, efforts: Array) -> tuple[Array, Array, Array]:
        """For each row: the variables, with any mere bound just large enough; cost; breach."""
        system, size, count = self.system, self.system.size, len(self.system.controls)
        switches = [system.model.switches(own).times.clip(0, self.times[-1]) for own in variables]
        most = max(map(len, switches))
        times = np.sort([np.r_[self.times, own, np.zeros(most - len(own))] for own in switches], axis=1)
        middles = (times[:, 1:] + times[:, :-1]) / 2
        points = np.stack(
            [
                system.points(at[:-1], 0, 0, own, when)
                for at, own, when in zip(times, variables, middles, strict=True)
            ],
            axis=1,
        )
        settings = np.tile(self.simulation.settings, (len(variables), 1))
        settings[:, 1] = efforts
        states = np.array([system.initial(own) for own in variables])
        for point, widths in zip(points, np.diff(times, axis=1).T, strict=True):
            point[:, 1 : 1 + size] = states
            states, controls = self.step.vectors(np.column_stack([point, settings, widths]))
            point[:, 1 + size : 1 + size + count] = controls
        points[-1, :, 0], points[-1, :, 1 : 1 + size] = times[:, -1], states
        chosen = self._fit_bounds(points)
        return chosen, system.values(points[-1])[0][:, 0], self.sizes.breach(points)

    def _fit_bounds(self, points: Array) -> Array:
        """Change, in place, each variable that only the constraints and the cost turn on."""
        system, s = self.system, self.system.symbolic
        chosen = points[..., 1 + system.size + len(system.controls) :][..., : s.v.numel()]
        margins = system.model.equations.column(
            ("-", *pair) for _, *pair in system.model.equations.conditions
        )
        moving = ca.which_depends(ca.vertcat(s.rates, s.initial, s.lower, s.upper, margins), s.v, 1, False)
        evaluate = s.evaluator(
            "limits by variables", lambda: [(both := ca.vertcat(s.path, s.end)), ca.jacobian(both, s.v)]
        )
        for j in np.flatnonzero(np.logical_not(moving)).tolist():
            excess, slopes = evaluate(points)
            slopes[:-1, :, len(system.orders) :] = 0.0
            way = -np.sign(np.nansum(slopes[..., j]))
            steps = np.where(way * slopes[..., j] < 0, -way * excess[..., 0] / slopes[..., j], -np.inf).max(
                axis=(0, 2)
            )
            chosen[..., j] = np.clip(
                chosen[0, :, j] + way * np.nan_to_num(steps, neginf=0), *system.variable_bounds[j]
            )
        return np.array(chosen[0])


def _step(system: System, simulation: Simulation) -> Evaluator:
    """One of Runge and Kutta in the closed loop, and the controls at its start."""
    inputs, width, size = ca.SX.sym("inputs", len(simulation.point)), ca.SX.sym("width"), system.size

    def slope(share: float, earlier: SX) -> SX:
        moved = inputs[: 1 + size] + share * width * ca.vertcat(1, earlier)
        return simulation.closed_loop(ca.vertcat(moved, inputs[1 + size :]))

    first = simulation.closed_loop(inputs)
    second = slope(0.5, first)
    third = slope(0.5, second)
    states = inputs[1 : 1 + size] + width * (first + 2 * second + 2 * third + slope(1.0, third)) / 6
    return Evaluator(
        ca.vertcat(inputs, width), [states, simulation.feedback.function(inputs)[: len(system.controls), 0]]
    )
