"""Age groups that mix by a contact matrix and share one laboratory."""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

from epiarc import Always, Compartment, Control, Flow, InputError, Minimize, Parameter, Problem, integral

_MOST_GROUPS = 30
_QUESTION = "Whom to test, when age groups mix unevenly and share one capacity, to cap undetected infections."


def age_structured(
    shares: int | Sequence[float], contacts: Sequence[Sequence[float]] | None = None
) -> type[Problem]:
    """The class of `AgeGroups` for up to 30 groups, given by their shares of the population or their number.

    `contacts[j][k]` is how often a member of group j meets members of group k; times `beta`, it is a rate of
    transmission. The default is stylised: activity halves from the first group to the last, 40% of contacts
    stay within the group, and the average person has one contact.
    """
    sizes = _shares(shares)
    matrix = _stylised(sizes) if contacts is None else _square(contacts, len(sizes))
    groups = range(len(sizes))

    beta = Parameter(0.3, "transmission rate for one contact, per day", lower=0)
    gamma = Parameter(1 / 14, "recovery rate, per day", lower=0)
    eta = Parameter(0.9, "sensitivity of a molecular test", lower=0, upper=1)
    capacity = Parameter(0.21, "most tests per person per day, over all groups", lower=0)
    outreach = Parameter(1, "rise in the cost of a test for each daily test per member of a group", lower=0)
    i_max = Parameter(0.05, "cap, as a share of the population", lower=0, upper=1)
    i_0 = Parameter(0.001, "share infected at the start", lower=0, upper=1)
    meets = [
        [Parameter(matrix[j][k], f"contacts of group {j} with {k}", lower=0) for k in groups] for j in groups
    ]

    s = [Compartment(sizes[k] * (1 - i_0), f"susceptible, group {k}") for k in groups]
    i_u = [Compartment(sizes[k] * i_0, f"infected, undetected, group {k}") for k in groups]
    i_d = Compartment(0, "infected, detected and isolated", observed=True)
    r = Compartment(0, "recovered")
    theta = [Control(f"tests per member of group {k} per day", lower=0) for k in groups]

    force = [beta * sum(meets[j][k] * i_u[k] / sizes[k] for k in groups) for j in groups]
    undetected: Any = sum(i_u)
    testing: Any = sum(sizes[k] * theta[k] for k in groups)
    members = {
        "__doc__": _QUESTION,
        "__module__": __name__,
        # Pickling looks a class up by this name, and must not find the library's own in its place.
        "__qualname__": "age_structured.<locals>.AgeGroups",
        "beta": beta,
        "gamma": gamma,
        "eta": eta,
        "capacity": capacity,
        "outreach": outreach,
        "i_max": i_max,
        "i_0": i_0,
        "contacts": meets,
        "s": s,
        "i_u": i_u,
        "i_d": i_d,
        "r": r,
        "theta": theta,
        "undetected": undetected,
        "testing": testing,
        "infection": [Flow(s[k], i_u[k], force[k] * s[k]) for k in groups],
        "detection": [Flow(i_u[k], i_d, eta * theta[k] * i_u[k]) for k in groups],
        "recovery": [Flow(i_u[k], r, gamma * i_u[k]) for k in groups],
        "discharge": Flow(i_d, r, gamma * i_d),
        "cap": Always(undetected <= i_max),
        "laboratory": Always(testing <= capacity),
        "spending": Minimize(integral(testing + outreach * sum(sizes[k] * theta[k] ** 2 for k in groups))),
    }
    return type("AgeGroups", (Problem,), members)


def _shares(given: Any) -> list[float]:
    try:
        count = int(given) if isinstance(given, Integral) else len(given)
        if not 1 <= count <= _MOST_GROUPS:
            raise InputError(f"There must be between 1 and {_MOST_GROUPS} groups; got {count}.")
        sizes = [1.0] * count if isinstance(given, Integral) else [float(size) for size in given]
    except (TypeError, ValueError):
        raise InputError(f"Give the number of groups, or a list of their sizes; got {given!r}.") from None
    if not all(0 < size < math.inf for size in sizes):
        raise InputError(f"Every group must have a positive size; got {sizes}.")
    return [size / sum(sizes) for size in sizes]


def _square(contacts: Any, count: int) -> list[list[float]]:
    try:
        matrix = [[float(entry) for entry in row] for row in contacts]
    except (TypeError, ValueError):
        matrix = []
    if [len(row) for row in matrix] != [count] * count:
        raise InputError(f"contacts must be {count} rows of {count} numbers, one for each pair of groups.")
    return matrix


def _stylised(sizes: list[float]) -> list[list[float]]:
    activity = [1 - 0.5 * k / max(len(sizes) - 1, 1) for k in range(len(sizes))]
    mean = sum(a * size for a, size in zip(activity, sizes, strict=True))
    return [
        [own / mean * (0.4 * (j == k) + 0.6 * activity[k] * size / mean) for k, size in enumerate(sizes)]
        for j, own in enumerate(activity)
    ]


AgeGroups = age_structured([0.25, 0.55, 0.2])
AgeGroups.__qualname__ = "AgeGroups"
