"""One run as the daily counts that a testing programme would publish."""

import datetime
from typing import Any

import casadi as ca
import numpy as np

from ..arrays import Array
from ..counts.reports import FIRST_DATE
from ..estimation.observation import eligible_share
from ..kernels.population import Population
from ..modelling import trees
from ..modelling.declaration import Declaration
from ..modelling.evaluation import Evaluator
from ..modelling.model import Model
from ..modelling.roles import roles
from ..modelling.rules import value_at


def daily_rate(d: Declaration, name: str, days: int) -> Array:
    """A member that depends on parameters and time alone, at noon of each day. Zero if there is none such."""
    tree = d.named().get(name, 0.0)
    if not trees.names(tree) <= {p.name for p in d.parameters} or trees.contains(tree, "integral"):
        tree = 0.0
    return np.zeros(days) + value_at(d, tree, np.arange(days) + 0.5)  # type: ignore[no-any-return]


class Diary:
    """What has happened in a group of runs, from which each can give its reports."""

    def __init__(self, population: Population, states: Array):
        self._population, self._states = population, [states.copy()]
        self._controls: list[Array] = []
        self._flows: list[Array] = []
        self._stacked: list[Array] = []
        self._eligibility = _Eligibility(population)

    def eligible(self) -> Array:
        """The share to whom the testing rate applies this morning, in each run."""
        states = self._states[-1].T
        return self._eligibility(np.full(len(states), float(len(self._flows))), states)

    def write(self, states: Array, controls: Array, flows: Array) -> None:
        """Add a day, with the states at its end."""
        self._states.append(states.copy())
        self._controls.append(controls.copy())
        self._flows.append(flows)
        self._stacked.clear()

    def reports(self, run: int) -> dict[str, Array]:
        """The columns of `daily_counts`, so far."""
        self._stacked = self._stacked or [
            np.array(each) for each in (self._states, self._controls, self._flows)
        ]
        return _columns(self._population, self._eligibility, *(each[..., run] for each in self._stacked))


def daily_counts(population: Population, states: Array, controls: Array, flows: Array) -> dict[str, Any]:
    """A row has the tests and finds of its day, and the stocks at the end of it. Arrays have a row a day."""
    dates = [(FIRST_DATE + datetime.timedelta(day)).isoformat() for day in range(len(flows))]
    columns = _columns(population, _Eligibility(population), states, controls, flows)
    return {"date": dates} | {name: values.astype(np.int64) for name, values in columns.items()}


def _columns(
    population: Population, eligibility: "_Eligibility", states: Array, controls: Array, flows: Array
) -> dict[str, Array]:
    d, days = population.declaration, len(flows)
    role = roles(d)
    positives, past = (flows[:, chosen].sum(axis=1) for chosen in (role.positives, role.serology_positives))
    active = states[1:, role.active].sum(axis=1)
    known = states[0, [k for k in population.observed if k in population.compartments]].sum() + np.cumsum(
        positives + past
    )
    columns = {
        "tests": controls[:, role.tests].sum(axis=1)
        * population.size
        * eligibility(np.arange(days, dtype=float), states[:-1]),
        "positives": positives,
        "active": active,
        "recovered": np.maximum(known - active, 0),
        "serology_tests": daily_rate(d, "serology_tests", days) * population.size,
        "serology_positives": past,
    }
    return {name: np.rint(values) for name, values in columns.items()}


class _Eligibility:
    """The share to whom the testing rate applies, given mornings and a row of states in people for each."""

    def __init__(self, population: Population):
        self._model, self._units = Model(population.declaration), population.units
        e = self._model.equations
        self._share = Evaluator(ca.vertcat(e.t, e.x, e.p), [eligible_share(self._model)])

    def __call__(self, days: Array, states: Array) -> Array:
        return self._share(np.column_stack([days, states / self._units, self._model.constants(days)]))[
            0
        ].ravel()
