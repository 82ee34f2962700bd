"""Which states and parameters follow from the observed compartments, if those are known exactly at all times.

A quantity can be recovered, locally, if no change that leaves the observations and all their derivatives as
they are can move it. That is a question of rank, asked at a random state. Each derivative of a parameter that
varies in time is one more unknown.
"""

import random
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal, DecimalException, localcontext

from ..errors import InputError, ModelError, suggestion
from ..kernels.population import closed_groups, with_variables_at
from ..modelling.declaration import Declaration
from ..modelling.problem import Problem, declaration_of
from ..modelling.rules import value_at
from .taylor import Series, solution_series

Row = list[Decimal]


@dataclass(frozen=True)
class Observability:
    """What exact counts could reveal of a problem. `print` says it in words."""

    observed: tuple[str, ...]
    """The states that were taken as observed."""
    recoverable: tuple[str, ...]
    """The states and unknown parameters that follow from them."""
    hidden: tuple[str, ...]
    """Those that do not."""
    remedies: tuple[str, ...]
    """Changes in words, any one of which would reveal everything."""

    @property
    def observable(self) -> bool:
        """Whether everything can be recovered."""
        return not self.hidden

    def __str__(self) -> str:
        given = f"From {', '.join(self.observed) or 'no observations'}"
        if self.observable:
            return f"{given}, everything can be recovered."
        advice = f" To recover everything, {', or '.join(self.remedies)}." if self.remedies else ""
        return f"{given}, these cannot be recovered: {', '.join(self.hidden)}.{advice}"


def observability(
    problem: Problem,
    observed: str | Sequence[str] | None = None,
    *,
    unknown: str | Sequence[str] = (),
    varying: bool = False,
    controls: Mapping[str, float] | None = None,
    day: float = 0.0,
) -> Observability:
    """Say what the `observed` states reveal; by default, those that are declared so.

    The `unknown` parameters are constant, or with `varying` any functions of time. The other parameters are
    known, and so is the size of a closed population. Controls are known, and change freely unless `controls`
    holds them at a value. `day` matters only if a known rate depends on time.
    """
    d = declaration_of(problem)
    d = with_variables_at(d, {variable.name: 0.37 for variable in d.variables})
    states = [state.name for state in d.states]
    declared = [state.name for state in d.states if state.observed]
    seen = _names(declared if observed is None else observed, states, "state", d)
    sought = _names(unknown, list(problem.parameters), "parameter", d)
    held = dict(controls or {})
    _names(list(held), [control.name for control in d.controls], "control", d)

    with localcontext(prec=4 * _digits(d, sought)):
        analysis = _Analysis(d, sought, varying, held, day)
        hidden = analysis.hidden(seen)
        remedies = [f"observe {' and '.join(more)}" for more in analysis.additions(seen, hidden)]
        for p in d.parameters if hidden else ():
            if p.value == 0 and p.upper > 0 and p.name not in sought:
                raised = tuple(replace(q, value=min(0.137, p.upper)) if q is p else q for q in d.parameters)
                if not _Analysis(replace(d, parameters=raised), sought, varying, held, day).hidden(seen):
                    remedies.append(f"make {p.name} positive")
        if hidden and held and not _Analysis(d, sought, varying, {}, day).hidden(seen):
            remedies.append(f"vary {' and '.join(held)}")
        if hidden and varying and sought and not _Analysis(d, sought, False, held, day).hidden(seen):
            remedies.append(f"assume that {' and '.join(sought)} never changes")
    recoverable = tuple(name for name in states + sought if name not in hidden)
    return Observability(tuple(seen), recoverable, tuple(hidden), tuple(remedies))


class _Analysis:
    """Holds how each Taylor coefficient of each state moves with each unknown number."""

    def __init__(
        self, d: Declaration, unknown: list[str], varying: bool, held: Mapping[str, float], day: float
    ):
        self._states = [state.name for state in d.states]
        self._names = self._states + unknown
        # The rank stops growing by the derivative whose order is the number of names.
        order, digits = len(self._names) + 1, _digits(d, unknown)
        self._negligible, nudge = Decimal(10) ** -digits, Decimal(10) ** (-2 * digits)
        point = _random_point(d, unknown, varying, held, order)
        columns = [(name, 0) for name in self._names]
        columns += [(name, k) for name in unknown if varying for k in range(1, order)]
        try:
            base, moved = solution_series(d, point, day + 0.137, order), []
            for name, k in columns:
                nudged = [value + nudge * (j == k) for j, value in enumerate(point[name])]
                moved.append(solution_series(d, point | {name: nudged}, day + 0.137, order))
        except DecimalException:
            raise ModelError(f"A rate of {d.name} has no value near the initial state.") from None
        self._rows = {
            name: [[(series[name][k] - base[name][k]) / nudge for series in moved] for k in range(order + 1)]
            for name in self._states
        }
        self._totals = [[Decimal(k in group) for k in range(len(columns))] for group in closed_groups(d)]

    def hidden(self, observed: Iterable[str]) -> list[str]:
        """The names that some change can move without a trace in the observations."""
        basis: dict[int, Row] = {}
        for row in self._totals + [row for name in observed for row in self._rows[name]]:
            for pivot, known in basis.items():
                row = _without(row, known, pivot)
            pivot = max(range(len(row)), key=lambda k, row=row: abs(row[k]))  # type: ignore[misc]
            if abs(row[pivot]) > self._negligible:
                row = [value / row[pivot] for value in row]
                basis = {other: _without(known, row, pivot) for other, known in basis.items()} | {pivot: row}
        alone = {k for k, row in basis.items() if sum(abs(value) > self._negligible for value in row) == 1}
        return [name for k, name in enumerate(self._names) if k not in alone]

    def additions(self, observed: list[str], hidden: list[str]) -> list[list[str]]:
        """Each single state that would reveal the rest or, if there is none, one small set that would."""
        chosen: list[str] = []
        while options := [name for name in hidden if name in self._states]:
            left = {name: self.hidden([*observed, *chosen, name]) for name in options}
            if enough := [[*chosen, name] for name in options if not left[name]]:
                return enough[:1] if chosen else enough
            chosen.append(min(options, key=lambda name, left=left: len(left[name])))  # type: ignore[misc]
            hidden = left[chosen[-1]]
        return []


def _without(row: Row, known: Row, pivot: int) -> Row:
    factor = row[pivot]
    return [value - factor * other for value, other in zip(row, known, strict=True)] if factor else row


def _digits(d: Declaration, unknown: list[str]) -> int:
    """What counts as zero lies this many digits down: further, the higher the derivatives go."""
    return 30 + 6 * (len(d.states) + len(unknown))


def _random_point(
    d: Declaration, unknown: list[str], varying: bool, held: Mapping[str, float], order: int
) -> dict[str, Series]:
    generator = random.Random(0)

    def series(size: float, changing: bool) -> Series:
        shares = [generator.uniform(0.5, 1.0) * (0.1**k if changing else k == 0) for k in range(order + 1)]
        return [Decimal(size * share) for share in shares]

    point = {}
    starts = [float(value_at(d, state.initial, 0.0)) for state in d.states]
    typical = max(map(abs, starts)) / len(starts) or 1.0
    for state, start in zip(d.states, starts, strict=True):
        point[state.name] = series(typical if state.compartment else start or 1.0, False)
    for name in unknown:
        point[name] = series(float(value_at(d, ("name", name), 0.0)) or 1.0, varying)
    for control in d.controls:
        constant = [Decimal(float(held.get(control.name, 0))), *[Decimal(0)] * order]
        point[control.name] = constant if control.name in held else series(0.5, True)
    return point


def _names(given: str | Iterable[str], known: list[str], kind: str, d: Declaration) -> list[str]:
    names = list(dict.fromkeys([given] if isinstance(given, str) else given))
    for name in names:
        if name not in known:
            raise InputError(f"{d.name} has no {kind} {name!r}. {suggestion(str(name), known)}")
    return names
