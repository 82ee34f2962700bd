"""What a policy spends on tests, against the constant policy."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..errors import EpiarcError
from ..modelling.problem import Problem, declaration_of
from .counts import daily_rate


@dataclass(frozen=True)
class Costs:
    """What a policy spends, as means per person, in molecular tests."""

    period: int
    """The costs are those of so many days from the start."""
    molecular: float
    """The integral of the control."""
    serology: float
    """The integral of the problem's members `serology_tests` times `serology_cost`, if it has them."""
    total: float
    """Both together."""
    low: float
    """The lower end of the totals of 95% of the runs."""
    high: float
    """The upper end."""
    constant: float | None
    """The cost of the cheapest constant rate without serology. None if no such rate keeps the constraints."""
    saving: float | None
    """The share of `constant` that is saved."""


def costs_of(problem: Problem, mean: Array, samples: Array) -> Costs:
    """From the daily control: its mean (days) and some runs of it (days, runs)."""
    d, period = declaration_of(problem), len(mean)
    price = daily_rate(d, "serology_cost", period) if "serology_cost" in d.named() else 1.0
    molecular, serology = float(mean.sum()), float((daily_rate(d, "serology_tests", period) * price).sum())
    low, high = np.quantile(samples.sum(axis=0, dtype=float) + serology, [0.025, 0.975]).tolist()
    rate = _constant_rate(_without_serology(problem))
    constant, total = None if rate is None else rate * period, molecular + serology
    return Costs(
        period, molecular, serology, total, low, high, constant, 1 - total / constant if constant else None
    )


def _without_serology(problem: Problem) -> Problem:
    tree = declaration_of(problem).named().get("serology_tests")
    if isinstance(tree, tuple) and tree[0] == "name" and tree[1] in problem.parameters:
        try:
            return problem.replace(**{tree[1]: 0.0})
        except EpiarcError:  # Its bounds forbid zero.
            pass
    return problem


@lru_cache(maxsize=8)
def _constant_rate(problem: Problem) -> float | None:
    from ..baseline import cheapest_constant

    try:
        return cheapest_constant(problem).rate
    except EpiarcError:
        return None
