"""One day of the declared epidemic, in coordinates where a Gaussian describes what is known about it.

Undetected infections span decades and are kept as logarithms. The susceptibles give way to the total of all
compartments, so that whatever the filter does, nobody is lost. The transmission rate gives way to `contact`,
the logarithm of its product with the susceptibles: counts show that product, but not its factors.
"""

import math

import casadi as ca
import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..kernels.population import Population
from ..modelling.evaluation import Evaluator
from ..modelling.model import compile_problem
from ..modelling.problem import Problem
from .structure import structure_of

# Floors, in people: an infection can always come in from outside, and a count is never expected to be zero.
FEWEST_INFECTED, FEWEST_POSITIVES = 0.2, 0.01
FEWEST_SUSCEPTIBLE = 0.002


class Epidemic:
    """A point is the model's states, then `contact`.

    The conditions of a day are its time, the testing rate, 1 or 0 for whether infection uses up the
    susceptibles, and the model's constants. `scale` is the number of people in one of the model's units.
    """

    def __init__(self, problem: Problem, population: int, unknown: str, fastest_testing: float):
        declared = compile_problem(problem)
        self.structure = a = structure_of(declared, unknown)
        self.usual_rate = declared.value(("name", unknown))
        if not self.usual_rate > 0:
            raise InputError(f"{unknown} is where the estimate starts, so it must be above zero.")
        names = [p.name for p in declared.declaration.parameters]
        self.usual_baseline = 0.0 if a.baseline is None else declared.value(("name", names[a.baseline]))
        constant = {names[a.baseline]: self.usual_baseline} if a.baseline is not None else {}
        self.problem = problem.replace(**{unknown: self.usual_rate, **constant})
        self.model = compile_problem(self.problem)
        e = self.model.equations
        self.population = Population(self.model, population)
        if not self.population.caps:
            raise InputError(
                f"Advice needs a cap: an Always on the states alone. {declared.declaration.name} has none."
            )
        self.unknown, self.names, self.initial = unknown, self.population.names, self.population.initial
        self.whole = float(self.initial[a.compartments].sum())
        self.scale = self.population.size / self.whole
        self.main = max(a.susceptible, key=lambda k: self.initial[k])
        self.others = [k for k in a.compartments if k != self.main]
        self.contact, self.size = len(self.names), len(self.names) + 1
        self._rates = ca.Function("rates", [e.t, e.x, e.u, e.p], [ca.vertcat(e.dynamics, e.rates)])
        slopes = [ca.jacobian(part, e.x) for part in (e.dynamics, e.rates)]
        self._slopes = Evaluator(ca.vertcat(e.t, e.x, e.u, e.p), slopes)
        self._compile(fastest_testing)

    def conditions(self, days: Array, tests: Array, serology_tests: Array) -> Array:
        """One row for each day. Numbers of serology tests that are NaN stay as declared."""
        constants = self.model.constants(days)
        if self.structure.baseline is not None:
            declared = np.isnan(serology_tests)
            constants[:, self.structure.baseline] = np.where(
                declared, self.usual_baseline, serology_tests / self.population.size
            )
        return np.column_stack([days, tests / self.population.size, np.ones(len(days)), constants])

    def states(self, points: Array) -> Array:
        """The model's own states."""
        x: Array = points[..., : self.contact].copy()
        x[..., self.structure.infected] = np.exp(x[..., self.structure.infected])
        x[..., self.main] -= x[..., self.others].sum(axis=-1)
        return x

    def point(self, states: Array, rate: float) -> Array:
        """The point of some states and a transmission rate."""
        point: Array = np.r_[states, math.log(rate * states[self.structure.susceptible].sum())]
        point[self.main] = states[self.structure.compartments].sum()
        point[self.structure.infected] = np.log(states[self.structure.infected])
        return point

    def linearised(self, states: Array, rate: Array | float, conditions: Array) -> list[Array]:
        """The derivatives of the dynamics and of the flows by the states."""
        n = states.shape[-1]
        rows = np.broadcast_shapes(states.shape[:-1], conditions.shape[:-1])
        inputs = np.empty((*rows, n + conditions.shape[-1] - 1))
        inputs[..., 0], inputs[..., 1 : n + 1] = conditions[..., 0], states
        inputs[..., n + 1], inputs[..., n + 2 :] = conditions[..., 1], conditions[..., 3:]
        inputs[..., n + 2 + self.structure.transmission] = rate
        return self._slopes(inputs)

    def reproduction(self, states: Array, rate: Array | float, conditions: Array) -> Array:
        """The number that each case infects: the spectral radius of the next-generation matrix."""
        a = self.structure
        slopes, flows = self.linearised(states, rate, conditions)
        entries = self.model.equations.stoichiometry[np.ix_(a.infected, a.infections)]
        new = entries @ flows[..., a.infections, :][..., a.infected]
        leaving = new - slopes[..., a.infected, :][..., a.infected] + 1e-9 * np.eye(len(a.infected))
        radius: Array = np.abs(np.linalg.eigvals(new @ np.linalg.inv(leaving))).max(axis=-1)
        return radius

    def detection(self, conditions: Array) -> Array:
        """The rates at which the undetected compartments turn into positives, added up."""
        flows = self.linearised(self.initial, 0.0, conditions)[1]
        rates: Array = flows[..., self.structure.positives, :][..., self.structure.infected].sum(
            axis=(-1, -2)
        )
        return rates

    def balance(self, conditions: Array) -> Array:
        """The `contact` at which each case infects one other."""
        contact = self.usual_rate * self.initial[self.structure.susceptible].sum()
        balanced: Array = np.log(contact / self.reproduction(self.initial, self.usual_rate, conditions))
        return balanced

    def capped(self, states: Array, conditions: Array) -> tuple[Array, Array]:
        """The quantity under the first cap and its bound, in people if it is made of compartments."""
        e, cap = self.model.equations, self.population.caps[0]
        sides = Evaluator(ca.vertcat(e.t, e.x, e.p), [e.column([cap.quantity, cap.bound])])
        values = sides.vectors(np.column_stack([conditions[:, 0], states, conditions[:, 3:]]))[0]
        quantity, bound = values.T * (self.scale if cap.people else 1)
        return quantity, bound

    def serology_sensitivity(self) -> Array:
        """The chance that a serology test of someone in each compartment is positive."""
        a = self.structure
        chances = np.zeros(len(self.names))
        chances[a.immune + a.recovered] = 1
        if a.baseline is not None and a.serology_positives and a.immune:
            both = self.conditions(np.zeros(2), np.zeros(2), np.array([0.0, self.population.size]))
            without, daily = self.linearised(self.initial, 0.0, both)[1][
                :, a.positives + a.serology_positives
            ]
            chances = (daily - without).sum(axis=0)
            chances[a.active], chances[a.recovered] = chances[a.infected].max(), chances[a.immune].max()
        return chances

    def _compile(self, fastest_testing: float) -> None:
        a, e = self.structure, self.model.equations
        n = len(self.names)
        point, conditions = ca.SX.sym("point", self.size), ca.SX.sym("conditions", 3 + e.p.numel())
        x = ca.SX(point[:n])
        x[a.infected] = ca.exp(x[a.infected])
        # The pace of depletion would reveal the susceptibles only if the transmission rate were constant.
        # Holding them out of the derivatives keeps the filter from drawing that conclusion.
        held = ca.SX.sym("held")
        left = ca.fmax(x[self.main] - ca.sum1(x[self.others]), FEWEST_SUSCEPTIBLE * self.whole)
        x[self.main] = held
        p = ca.SX(conditions[3:])
        # Far-fetched points, with many infected and next to none susceptible, must not outrun the steps
        # below.
        pool = ca.fmax(ca.sum1(x[a.susceptible]), ca.exp(point[self.contact]) * ca.sum1(x[a.infected]))
        p[a.transmission] = ca.exp(point[self.contact]) / pool

        def slope(t: ca.SX, y: ca.SX) -> ca.SX:
            now = ca.SX(y[:n])
            now[a.susceptible] = x[a.susceptible] + conditions[2] * (now[a.susceptible] - x[a.susceptible])
            return self._rates(t, now, conditions[1], p)

        steps = self._steps(fastest_testing)
        y, h = ca.vertcat(x, ca.SX.zeros(e.rates.numel())), 1 / steps
        for step in range(steps):
            t = conditions[0] + step * h
            k1 = slope(t, y)
            k2 = slope(t + h / 2, y + h / 2 * k1)
            k3 = slope(t + h / 2, y + h / 2 * k2)
            y = y + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(t + h, y + h * k3))
        end, moved = y[:n], y[n:]

        after = ca.SX(end)
        after[a.infected] = ca.log(ca.fmax(end[a.infected], FEWEST_INFECTED / self.scale))
        growth = e.stoichiometry[a.compartments].sum(axis=0)
        after[self.main] = point[self.main] + ca.dot(ca.sparsify(ca.DM(growth)), moved)
        kept = ca.fmax(ca.sum1(end[a.susceptible]) / ca.sum1(x[a.susceptible]), 0.5)
        found = self.scale * ca.sum1(ca.vertcat(0, moved[a.positives])) + FEWEST_POSITIVES
        recalled = self.scale * sum((moved[k] for k in a.serology_positives), ca.SX(0))
        result = ca.vertcat(
            after, point[self.contact] + conditions[2] * ca.log(kept), ca.log(found), recalled
        )

        # What one more person on each flow does to the point.
        jumps = ca.sparsify(ca.SX(e.stoichiometry / self.scale))
        jumps[self.main, :] = ca.sparsify(ca.DM(growth / self.scale)).T
        for k in a.infected:
            jumps[k, :] = jumps[k, :] / (end[k] + 1 / self.scale)
        jumps = ca.vertcat(jumps, ca.SX(3, jumps.size2()))
        people = ca.fmax(moved * self.scale, 0)
        jacobian = ca.jacobian(result, point)
        jacobian[self.contact, :] = 0
        jacobian[self.contact, self.contact] = 1
        # Chance acts at midday on average, so half of it shows in the same day's positives.
        jumps[self.size, :] = jacobian[self.size, :] @ jumps[: self.size, :] / 2
        chance = jumps @ ca.diag(ca.sqrt(people))
        removal = [
            sum((jumps[:, k] * people[k] for k in flows), ca.SX(self.size + 2, 1))
            / (sum(people[k] for k in flows) + 1e-9)
            for flows in (a.positives, a.serology_positives)
        ]
        outputs = ca.substitute([result, chance, jacobian, ca.horzcat(*removal)], [held], [left])
        inputs = ca.vertcat(point, conditions)
        # Each gives the point after the day followed by the logarithm of the expected positives and the
        # expected serology positives, and a square root of the covariance that chance adds to those.
        self.advance = Evaluator(inputs, ca.cse(outputs[:2]))
        # This adds their derivatives by the point, and the effect of one more positive of either kind.
        self.advance_linearly = Evaluator(inputs, ca.cse(outputs))

    def _steps(self, fastest_testing: float) -> int:
        """Enough Runge-Kutta steps in a day that none is longer than the shortest stay in a compartment."""
        busiest = self.conditions(
            np.zeros(1), np.array([fastest_testing * self.population.size]), np.full(1, np.nan)
        )[0]
        slopes = self.linearised(self.initial, 0.0, busiest)[0]
        return int(np.clip(np.ceil(np.abs(np.diag(slopes)).max()), 1, 50))
