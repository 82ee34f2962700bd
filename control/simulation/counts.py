"""One run as the daily counts that a testing programme would publish."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.census import Census
from ..modelling import trees
from ..modelling.declaration import Declaration
from ..modelling.model import Array
from ..modelling.rules import value_at

FIRST_DATE = datetime.date(2021, 1, 1)


@dataclass(frozen=True)
class Roles:
    """Places among the flows, states and controls."""

    positives: list[int]
    serology_positives: list[int]
    active: list[int]
    tests: list[int]


def roles(d: Declaration) -> Roles:
    """A find is a flow from a hidden compartment to an observed one.

    Tests are the controls that bring finds. Finds from the compartments that tests draw on are positives, and
    the compartments that they enter are active. Other finds are those of serology.
    """
    observed = {state.name for state in d.states if state.observed}
    finds = {j: f for j, f in enumerate(d.flows) if f.target in observed and f.source not in observed}
    steering = {
        j: [k for k, u in enumerate(d.controls) if u.name in trees.names(f.rate)] for j, f in finds.items()
    }
    passing = {flow.source for flow in d.flows}
    infected = (
        {flow.source for j, flow in finds.items() if steering[j]}
        or {flow.source for flow in finds.values() if flow.target in passing}
        or {flow.source for flow in finds.values()}
    )
    positives = [j for j, flow in finds.items() if flow.source in infected]
    active = {finds[j].target for j in positives}
    return Roles(
        positives=positives,
        serology_positives=[j for j in finds if j not in positives],
        active=[k for k, state in enumerate(d.states) if state.name in active],
        tests=sorted({k for used in steering.values() for k in used}),
    )


def daily_rate(d: Declaration, name: str, days: int) -> Array:
    """A member that depends on parameters and time alone, at noon of each day. Zero if there is none such."""
    tree = d.named().get(name, 0.0)
    if not trees.names(tree) <= {p.name for p in d.parameters} or trees.contains(tree, "integral"):
        tree = 0.0
    return np.zeros(days) + value_at(d, tree, np.arange(days) + 0.5)  # type: ignore[no-any-return]


def daily_counts(census: Census, states: Array, controls: Array, flows: Array) -> dict[str, Any]:
    """A row has the tests and finds of its day, and the stocks at the end of it. Arrays have a row a day."""
    d, days = census.declaration, len(flows)
    role = roles(d)
    positives, past = (flows[:, chosen].sum(axis=1) for chosen in (role.positives, role.serology_positives))
    active = states[1:, role.active].sum(axis=1)
    known = states[0, [k for k in census.observed if k in census.compartments]].sum() + np.cumsum(
        positives + past
    )
    columns = {
        "tests": controls[:, role.tests].sum(axis=1) * census.population,
        "positives": positives,
        "active": active,
        "recovered": np.maximum(known - active, 0),
        "serology_tests": daily_rate(d, "serology_tests", days) * census.population,
        "serology_positives": past,
    }
    dates = [(FIRST_DATE + datetime.timedelta(day)).isoformat() for day in range(days)]
    return {"date": dates} | {name: np.rint(values).astype(np.int64) for name, values in columns.items()}
