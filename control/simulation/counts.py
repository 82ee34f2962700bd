"""One run as the daily counts that a testing programme would publish."""

import datetime
from typing import Any

import numpy as np

from ..arrays import Array
from ..kernels.population import Population
from ..modelling import trees
from ..modelling.declaration import Declaration
from ..modelling.roles import roles
from ..modelling.rules import value_at

FIRST_DATE = datetime.date(2021, 1, 1)


def daily_rate(d: Declaration, name: str, days: int) -> Array:
    """A member that depends on parameters and time alone, at noon of each day. Zero if there is none such."""
    tree = d.named().get(name, 0.0)
    if not trees.names(tree) <= {p.name for p in d.parameters} or trees.contains(tree, "integral"):
        tree = 0.0
    return np.zeros(days) + value_at(d, tree, np.arange(days) + 0.5)  # type: ignore[no-any-return]


def daily_counts(population: Population, states: Array, controls: Array, flows: Array) -> dict[str, Any]:
    """A row has the tests and finds of its day, and the stocks at the end of it. Arrays have a row a day."""
    d, days = population.declaration, len(flows)
    role = roles(d)
    positives, past = (flows[:, chosen].sum(axis=1) for chosen in (role.positives, role.serology_positives))
    active = states[1:, role.active].sum(axis=1)
    known = states[0, [k for k in population.observed if k in population.compartments]].sum() + np.cumsum(
        positives + past
    )
    columns = {
        "tests": controls[:, role.tests].sum(axis=1) * population.size,
        "positives": positives,
        "active": active,
        "recovered": np.maximum(known - active, 0),
        "serology_tests": daily_rate(d, "serology_tests", days) * population.size,
        "serology_positives": past,
    }
    dates = [(FIRST_DATE + datetime.timedelta(day)).isoformat() for day in range(days)]
    return {"date": dates} | {name: np.rint(values).astype(np.int64) for name, values in columns.items()}
