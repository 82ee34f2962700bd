"""The receding-horizon policy of Acemoglu et al., for any cap.

Each day it takes the constant control under which the estimate would settle on the cap three days later.
Where the control moves the capped quantity directly, that means reaching the cap. Otherwise it means an
inflow equal to the outflow that there would be at the cap: for total infections, beta s i_u = gamma i_max.

The paper prints a closed form as the testing rate, but that is the whole removal rate: subtract
gamma + kappa + theta_B eta_BI and divide by eta. This integrates the declared equations instead, and a test
holds it to the corrected formula.
"""

import math

import casadi as ca
import numpy as np

from ..arrays import Array
from ..errors import SolverError
from ..estimation.estimate import packed
from ..kernels.dynamics import Dynamics
from ..kernels.formula import Formula
from ..modelling.equations import SX
from .control_range import DeclaredRange, least_share
from .protocol import Observation, Rule, Setting

HORIZON = 3


class Receding:
    """Rests until the optimum of the differential equations first acts, which is the paper's t_A."""

    def prepare(self, setting: Setting) -> Rule:
        control_range = DeclaredRange(setting._dynamics, "receding")
        control_range.disclose(setting)
        start = 0.0
        try:
            optimum = setting._optimum()
        except SolverError as error:
            setting.warnings.append(f"The policy acts from day 0, since no optimum was found: {error}")
        else:
            first, (rest, brake) = optimum.arcs[0], control_range.ends(0, 1)[:, 0]
            if len(optimum.arcs) > 1 and first.controls[control_range.name] == (
                "lower" if rest < brake else "upper"
            ):
                start = first.end
        setting.details["start"] = start
        return Settling(control_range, start)


class Settling:
    """The rule, from a given day on."""

    def __init__(self, control_range: DeclaredRange, start: float):
        self._control_range, self._start = control_range, start
        self._outflows = tuple(
            _outflow(control_range.dynamics, excess) for excess in control_range.dynamics.excesses()
        )

    def __call__(self, seen: Observation) -> Array:
        rows = packed(seen.estimate)[: self._control_range.dynamics.controls.stop]
        if seen.day < self._start:
            return np.full(rows.shape[1], self._control_range.ends(seen.day, 1)[0, 0])
        return self.decide(seen.day, rows)

    def decide(self, day: int, rows: Array) -> Array:
        """The control for each column of rows without a covariance."""
        dynamics, formula = self._control_range.dynamics, self._formula()
        rest, brake = self._control_range.ends(day, 1)[:, 0]
        step, shared = dynamics.step_between(rows, day, (rest, brake)), dynamics.shared(day + HORIZON)

        def excess(share: Array | float) -> Array:
            ahead = rows.copy()
            ahead[dynamics.controls] = rest + share * (brake - rest)
            dynamics.advance(ahead, day, day + HORIZON, step)
            return formula(shared, ahead)

        resting = excess(0.0)
        share = least_share(excess, resting, 2)[0] if (resting > 0).any() else np.zeros(rows.shape[1])
        return np.asarray(rest + share * (brake - rest))

    def _formula(self) -> Formula:
        dynamics = self._control_range.dynamics

        def condition(excess: SX, outflow: int | str) -> SX:
            if outflow == "direct":
                return excess
            slope = _slope(dynamics, excess)
            return slope + excess * (1 / HORIZON if outflow == "none" else _drain(dynamics, excess)[outflow])

        def outputs() -> SX:
            return ca.vertcat(*map(condition, dynamics.excesses(), self._outflows))

        return dynamics.symbols.formula(("receding", self._outflows), outputs)


def _slope(dynamics: Dynamics, excess: SX) -> SX:
    symbols = dynamics.symbols
    return ca.jtimes(excess, ca.vertcat(symbols.equations.t, symbols.x), ca.vertcat(1, symbols.slope))


def _drain(dynamics: Dynamics, excess: SX) -> SX:
    """How much faster the capped quantity falls for each unit that a state adds to it."""
    return -ca.gradient(_slope(dynamics, excess), dynamics.symbols.x) / ca.gradient(
        excess, dynamics.symbols.x
    )


def _outflow(dynamics: Dynamics, excess: SX) -> int | str:
    """The state through which a capped quantity drains; "direct" if the control moves it; or "none"."""
    symbols, population = dynamics.symbols, dynamics.population
    rows = dynamics.pack(dynamics.start()[:, None])
    # Somebody in each compartment, so that no flow is silent.
    rows[population.compartments] += 0.01 * population.size / population.scale
    rows[dynamics.controls] = np.clip(0.1, *dynamics.bounds([0.0]))
    outputs = [
        ca.gradient(excess, symbols.x),
        ca.jacobian(symbols.slope, symbols.equations.u),
        _drain(dynamics, excess),
    ]
    values = ca.Function("f", [symbols.shared, symbols.rows], outputs)(dynamics.shared(0), rows)
    gradient, push, drains = (value.full().ravel() for value in values)
    if abs(gradient @ push) > 1e-9 * (np.abs(gradient) @ np.abs(push)):
        return "direct"
    drains[gradient == 0] = -math.inf
    return int(drains.argmax()) if drains.max() > 1e-9 else "none"
