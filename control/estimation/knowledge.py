"""What a planner knows before the first count."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import casadi as ca
import numpy as np

from ..arrays import Array
from ..errors import InputError, suggestion
from ..kernels.dynamics import Dynamics
from ..modelling.problem import Problem, declaration_of
from ..modelling.rules import value_at

ESTIMATORS = ("filter", "window")
# The standard deviation of the first guess at a parameter, as a share of it.
_DOUBT = 1 / 3


@dataclass(frozen=True)
class Knowledge:
    """`dynamics` is the problem as believed: a guess stands in for each unknown parameter."""

    dynamics: Dynamics
    estimator: str
    known_start: bool

    def prior(self) -> tuple[Array, Array]:
        """The mean and the covariance on day 0.

        As in Acemoglu et al., the first cases are unknown: their mean is 0 and their variance is a twelfth of
        the cap squared. That is so only where the counts would reveal them even without any control.
        """
        dynamics, population = self.dynamics, self.dynamics.population
        guesses = [dynamics.problem.parameters[name] for name in dynamics.unknown]
        mean = np.append(population.counts() / population.units, guesses)
        doubts = np.multiply(guesses, _DOUBT if self.estimator == "filter" else 0.0)
        covariance = np.diag(np.append(np.zeros(len(population.names)), doubts**2))
        sizes = [cap.size for cap in population.caps if cap.people and cap.sign > 0]
        largest = max(population.compartments, key=mean.__getitem__)
        if self.known_start or not sizes or largest in population.observed:
            return mean, covariance
        revealed = _revealed(dynamics)
        for k in population.watched():
            if k != largest and k in revealed and 0 < mean[k] <= min(sizes):
                direction = np.zeros(len(mean))
                direction[k] = 1.0
                direction[largest] = -float(
                    all((k in group) == (largest in group) for group in population.closed)
                )
                mean -= mean[k] * direction
                covariance += np.outer(direction, direction) * min(sizes) ** 2 / 12
        return mean, covariance


def knowledge_of(
    problem: Problem,
    population: int | None,
    unknown: str | Sequence[str] | Mapping[str, float | None] = (),
    estimator: str = "filter",
    drift: float = 0.02,
    known_start: bool = False,
) -> Knowledge:
    """An unknown parameter without a guess starts from its value on day 0."""
    d = declaration_of(problem)
    if estimator not in ESTIMATORS:
        raise InputError(f"There is no estimator {estimator!r}. {suggestion(str(estimator), ESTIMATORS)}")
    if not (isinstance(drift, Real) and 0 <= drift <= 1):
        raise InputError(f"drift is a share of the parameter, from 0 to 1, but is {drift!r}.")
    guesses = {}
    for name in [unknown] if isinstance(unknown, str) else unknown or ():
        if name not in problem.parameters:
            raise InputError(
                f"{d.name} has no parameter {name!r}. {suggestion(str(name), problem.parameters)}"
            )
        guess = unknown[name] if isinstance(unknown, Mapping) else None
        guess = float(value_at(d, ("name", name), 0.0)) if guess is None else guess
        if not (isinstance(guess, Real) and 0 < abs(guess) < math.inf):
            raise InputError(f"The first guess at {name} must be a number other than 0, but is {guess!r}.")
        guesses[name] = float(guess)
    if estimator == "window" and len(guesses) != 1:
        raise InputError(f"The window estimates one unknown parameter, but there are {len(guesses)}.")
    walk = float(drift) if estimator == "filter" else 0.0
    dynamics = Dynamics(problem.replace(**guesses), population, list(guesses), walk)
    for k, name in enumerate(guesses, len(d.states)):
        if not ca.depends_on(dynamics.symbols.slope, dynamics.symbols.x[k]):
            raise InputError(f"No rate of {d.name} depends on {name}, so it cannot be estimated.")
    return Knowledge(dynamics, estimator, known_start)


def _revealed(dynamics: Dynamics) -> set[int]:
    """The states that bear on an observed one at the start, with the controls as near zero as they may be."""
    symbols, rows = dynamics.symbols, dynamics.pack(dynamics.start()[:, None])
    rows[dynamics.controls] = np.clip(0.0, *dynamics.bounds([0.0]))
    jacobian = ca.Function("g", [symbols.shared, symbols.rows], [symbols.jacobian])(dynamics.shared(0), rows)
    found = set(dynamics.population.observed)
    for _ in dynamics.names:
        found |= set(np.nonzero(jacobian.full()[sorted(found)])[1].tolist())
    return found
