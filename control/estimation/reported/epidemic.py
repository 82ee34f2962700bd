"""The declared epidemic, in coordinates where a Gaussian describes what is known about it.

Undetected infections span decades and are kept as logarithms. The susceptibles give way to the total of all
compartments, so that whatever the filter does, nobody is lost. The transmission rate gives way to `contact`,
the logarithm of its product with the susceptibles: counts show that product, but not its factors.
"""

import math

import casadi as ca
import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...kernels.population import Population
from ...modelling import trees
from ...modelling.evaluation import Evaluator
from ...modelling.model import compile_problem
from ...modelling.problem import Problem
from ...modelling.rules import value_at
from ..observation import ObservationModel
from ..structure import structure_of

# A floor, in people: an infection can always come in from outside.
FEWEST_INFECTED = 0.2
# Floors, as shares of the people.
FEWEST_SUSCEPTIBLE, FEWEST_ELIGIBLE = 0.002, 0.05
# Nobody waits for a result unless there are tests.
_FEWEST_WAITING = 0.001
# The columns of the conditions.
TIME, TESTING, EARLIER_TESTING, DEPLETING, CONSTANTS = range(5)
# After a day the point is followed by the logarithms of the expected positives and of those among them who
# came forward, and by the expected serology positives.
EXPECTED = 3
_NUDGE = 1e-4


class Epidemic:
    """A point is the model's states, then `contact`, then the observation model's `factors`.

    The conditions of a day are its time, its tests per person and those of one turnaround before, 1 or 0 for
    whether infection uses up the susceptibles, and the model's constants. `scale` is the number of people in
    one of the model's units. With `symptomatic`, the counts tell screening from those who came forward.
    """

    def __init__(
        self,
        problem: Problem,
        population: int,
        unknown: str,
        fastest_testing: float = 0.0,
        symptomatic: bool = False,
    ):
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
        self.observation = o = ObservationModel(self.model, a, symptomatic)
        self.contact = len(self.names)
        self.size = self.contact + 1 + len(o.learned)
        self.factors = {name: k for k, name in enumerate(o.learned, self.contact + 1)}
        self.fewest = np.array([_FEWEST_WAITING if k in a.waiting else FEWEST_INFECTED for k in a.infected])
        inputs = [e.t, e.x, e.u, e.p, o.factors]
        self.rates = ca.Function("rates", inputs, [ca.vertcat(o.dynamics, o.rates, o.forward)])
        self.eligible = ca.Function("eligible", [e.t, e.x, e.p], [ca.fmax(o.eligible, FEWEST_ELIGIBLE)])
        slopes = [ca.jacobian(part, e.x) for part in (o.dynamics, o.rates)]
        self._slopes = Evaluator(ca.vertcat(*inputs), slopes)
        self.steps = self.steps_for(max(fastest_testing, min(self.bounds(0)[1], 1.0)))

    def conditions(self, days: Array, tests: Array, serology_tests: Array) -> Array:
        """One row for each of these consecutive days. Serology tests that are NaN stay as declared."""
        constants = self.model.constants(days)
        if self.structure.baseline is not None:
            declared = np.isnan(serology_tests)
            constants[:, self.structure.baseline] = np.where(
                declared, self.usual_baseline, serology_tests / self.population.size
            )
        rates, rows = tests / self.population.size, np.arange(len(days))
        earlier = np.interp(rows - self.observation.turnaround, rows, rates)
        return np.column_stack([days, rates, earlier, np.ones(len(days)), constants])

    def states(self, points: Array) -> Array:
        """The model's own states."""
        x: Array = points[..., : self.contact].copy()
        x[..., self.structure.infected] = np.exp(x[..., self.structure.infected])
        x[..., self.main] -= x[..., self.others].sum(axis=-1)
        return x

    def point(self, states: Array, rate: float) -> Array:
        """The point of some states and a transmission rate, with the flows as declared."""
        point: Array = np.zeros(self.size)
        point[: self.contact + 1] = *states, math.log(rate * states[self.structure.susceptible].sum())
        point[self.main] = states[self.structure.compartments].sum()
        point[self.structure.infected] = np.log(states[self.structure.infected])
        return point

    def linearised(
        self, states: Array, rate: Array | float, conditions: Array, factors: Array | float = 0.0
    ) -> list[Array]:
        """The derivatives of the dynamics and of the flows by the states."""
        n, constants = states.shape[-1], conditions.shape[-1] - CONSTANTS
        rows = np.broadcast_shapes(states.shape[:-1], conditions.shape[:-1])
        inputs = np.empty((*rows, n + 2 + constants + len(self.factors)))
        inputs[..., 0], inputs[..., 1 : n + 1] = conditions[..., TIME], states
        inputs[..., n + 1] = conditions[..., TESTING]
        inputs[..., n + 2 : n + 2 + constants] = conditions[..., CONSTANTS:]
        inputs[..., n + 2 + self.structure.transmission] = rate
        inputs[..., n + 2 + constants :] = factors
        return self._slopes(inputs)

    def reproduction(
        self, states: Array, rate: Array | float, conditions: Array, factors: Array | float = 0.0
    ) -> Array:
        """The number that each case infects: the spectral radius of the next-generation matrix."""
        a = self.structure
        slopes, flows = self.linearised(states, rate, conditions, factors)
        entries = self.model.equations.stoichiometry[np.ix_(a.carriers, a.infections)]
        new = entries @ flows[..., a.infections, :][..., a.carriers]
        leaving = new - slopes[..., a.carriers, :][..., a.carriers] + 1e-9 * np.eye(len(a.carriers))
        generation = new @ np.linalg.inv(leaving)
        if np.count_nonzero(entries.any(axis=1)) == 1:
            return np.asarray(np.abs(np.trace(generation, axis1=-2, axis2=-1)))
        return np.asarray(np.abs(np.linalg.eigvals(generation)).max(axis=-1))

    def detection(self, conditions: Array) -> Array:
        """The rates at which the undetected compartments turn into positives, added up."""
        flows = self.linearised(self.initial, 0.0, conditions)[1]
        rates: Array = flows[..., self.structure.positives, :][..., self.structure.infected].sum(
            axis=(-1, -2)
        )
        return rates

    def latent_days(self) -> float:
        """The mean time from infection until a test could find it."""
        a, daily = self.structure, self.conditions(np.zeros(1), np.full(1, self.population.size), np.zeros(1))
        slopes, flows = self.linearised(self.initial, 0.0, daily[0])
        found = np.abs(flows[a.positives]).sum(axis=0) + np.abs(slopes[a.waiting]).sum(axis=0)
        latent = [k for k in a.infected if not found[k]]
        entries = self.model.equations.stoichiometry[:, a.infections].clip(0).mean(axis=1)
        leaving = 1e-9 * np.eye(len(latent)) - slopes[np.ix_(latent, latent)]
        return float(np.linalg.solve(leaving, entries[latent]).sum())

    def false_positives(self, conditions: Array) -> Array:
        """The fewest that each day's tests would bring, whether its row has their results or earlier ones."""
        fewer = conditions.copy()
        fewer[:, TESTING] = conditions[:, [TESTING, EARLIER_TESTING]].min(axis=1)
        flows = self.linearised(self.initial, 0.0, fewer)[1][:, self.structure.false]
        return np.asarray(flows.sum(axis=1) @ self.initial * self.scale)

    def balance(self, conditions: Array, factors: Array | float = 0.0) -> Array:
        """The `contact` at which each case infects one other."""
        contact = self.usual_rate * self.initial[self.structure.susceptible].sum()
        usual = self.reproduction(self.initial, self.usual_rate, conditions, factors)
        return np.asarray(np.log(contact / usual))

    def balance_slopes(self, conditions: Array) -> tuple[Array, Array]:
        """Its derivatives on each day: by each factor, and by each parameter's relative error."""
        doubts, balance = self.observation.doubts, self.balance(conditions)
        by_factor, by_error = (np.zeros((len(conditions), len(each))) for each in (self.factors, doubts))
        for k, nudge in enumerate(_NUDGE * np.eye(len(self.factors))):
            by_factor[:, k] = self.balance(conditions, nudge) - balance
        for k, doubt in enumerate(doubts):
            nudged = conditions.copy()
            nudged[:, CONSTANTS + doubt.place] = doubt.at(_NUDGE)
            by_error[:, k] = self.balance(nudged) - balance
        return by_factor / _NUDGE, by_error / _NUDGE

    def capped(self, states: Array, conditions: Array, which: int = 0) -> tuple[Array, Array]:
        """The quantity under a cap and its bound, in people if it is made of compartments."""
        e, cap = self.model.equations, self.population.caps[which]
        sides = Evaluator(ca.vertcat(e.t, e.x, e.p), [e.column([cap.quantity, cap.bound])])
        values = sides.vectors(np.column_stack([conditions[:, TIME], states, conditions[:, CONSTANTS:]]))[0]
        quantity, bound = values.T * (self.scale if cap.people else 1)
        return quantity, bound

    def bounds(self, day: int) -> tuple[float, float]:
        """The fewest and the most tests per person on a day."""
        d = self.model.declaration
        lower, upper = (
            float(value_at(d, end, day + 0.5)) for end in (d.controls[0].lower, d.controls[0].upper)
        )
        return max(lower, 0.0), upper

    def relieved_caps(self) -> list[int]:
        """The first cap, and the others that false positives do not count toward."""
        mistaken = {self.names[k] for k in self.structure.mistaken}
        caps = enumerate(self.population.caps)
        return [k for k, cap in caps if k == 0 or mistaken.isdisjoint(trees.names(cap.quantity))]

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

    def steps_for(self, fastest_testing: float) -> int:
        """Enough Runge-Kutta steps in a day that none is longer than the shortest stay in a compartment."""
        busiest = self.conditions(
            np.zeros(1), np.array([fastest_testing * self.population.size]), np.full(1, np.nan)
        )[0]
        slopes = self.linearised(self.initial, 0.0, busiest)[0]
        return int(np.clip(np.ceil(np.abs(np.diag(slopes)).max()), 1, 50))
