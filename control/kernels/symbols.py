"""What the flows imply: the Jacobian, the noise matrix and the caps."""

from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache
from typing import Any

import casadi as ca
import numpy as np

from ..modelling.declaration import Declaration
from ..modelling.equations import SX, equations_for
from .formula import Formula

# An estimate of nobody must not silence the noise, or the filter would never believe in a new case.
_FEWEST_PEOPLE = 0.5
# A doubt of so few people adds no noise, or it would sustain itself after the epidemic has died out.
_SETTLED_PEOPLE = 3.0


def triangle_places(size: int, first: int) -> Any:
    """The row of each entry of a symmetric matrix, whose upper triangle is stored from the row `first` on."""
    places, upper = np.zeros((size, size), dtype=np.intp), np.triu_indices(size)
    places[upper] = places.T[upper] = first + np.arange(len(upper[0]))
    return places


class Symbols:
    """`x` is the states and then the unknown parameters. `rows` is `x` and the controls.

    `shared` is the time, the people in one unit and its inverse (dividing is slow), the drift of unknown
    parameters, and the constants. Rows "with covariance" go on with its upper triangle, whose entry (i, j) is
    the row `places[i, j]`.
    """

    def __init__(self, structure: Declaration, unknown: tuple[str, ...]):
        self.structure, self.equations = structure, equations_for(structure)
        e, names = self.equations, [p.name for p in structure.parameters]
        estimated = [names.index(name) for name in unknown]
        self.scale, self.share, self.drift = map(ca.SX.sym, ("scale", "share", "drift"))
        self.x = ca.vertcat(e.x, *(e.p[k] for k in estimated))
        constants = (ca.SX.sym("unused") if k in estimated else e.p[k] for k in range(e.p.numel()))
        self.shared = ca.vertcat(e.t, self.scale, self.share, self.drift, *constants)
        self.rows = ca.vertcat(self.x, e.u)
        self.slope = ca.vertcat(e.dynamics, ca.SX(len(unknown), 1))
        self.jacobian = ca.sparsify(ca.jacobian(self.slope, self.x))
        size = self.x.numel()
        self.upper = np.triu_indices(size)
        self.places = triangle_places(size, self.rows.numel())
        self.with_covariance = ca.vertcat(self.rows, ca.SX.sym("covariance", len(self.upper[0])))
        self._made: dict[Hashable, Any] = {}

    def made(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """Something derived from these symbols, built only the first time."""
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def formula(self, key: Hashable, outputs: Callable[[], SX]) -> Formula:
        """Expressions in `shared` and the rows, compiled the first time."""
        formula: Formula = self.made(key, lambda: Formula(self.shared, self.with_covariance, outputs()))
        return formula

    def noise(self, rates: SX | None = None) -> SX:
        """The matrix B: each flow adds its rate times the outer product of its jump with itself."""
        jumps = ca.sparsify(ca.DM(self.equations.stoichiometry))
        return jumps @ ca.diag(self.equations.rates if rates is None else rates) @ jumps.T

    def bearing_on(self, expression: SX) -> list[int]:
        """The places in `x` of all that an expression depends on, now or through the equations."""
        found = set(ca.jacobian(expression, self.x).sparsity().get_col())
        entries = list(zip(*self.jacobian.sparsity().get_triplet(), strict=True))
        while more := {j for i, j in entries if i in found} - found:
            found |= more
        return sorted(found)

    def variance(self, expression: SX) -> SX:
        """The variance of an expression, to first order."""
        gradient = ca.sparsify(ca.jacobian(expression, self.x))
        used = gradient.sparsity().get_col()
        covariance = self.with_covariance
        return sum(
            (gradient[i] * gradient[j] * covariance[self.places[i, j]] for i in used for j in used), ca.SX(0)
        )

    @cached_property
    def timed(self) -> bool:
        """Whether the rates change between events: with time, or with a state that is no compartment."""
        return bool(self.structure.derivatives) or ca.depends_on(self.equations.rates, self.equations.t)

    @cached_property
    def mean_equations(self) -> tuple[Formula, Any]:
        """The slope of the rows, for `runge_kutta`."""
        slope = ca.vertcat(self.slope, ca.SX(self.equations.u.numel(), 1))
        return Formula(self.shared, self.rows, slope), np.zeros((0, 3), dtype=np.intp)

    def covariance_equations(self, wary: bool) -> tuple[Formula, Any]:
        """The same with P' = G P + P G' + B / N. The formula gives B / N, and G in rows after the last.

        A filter must be `wary` of cases that it has missed. In a long forecast, that noise would feed itself.
        """
        e, size = self.equations, self.x.numel()
        populated, possible = ca.SX(e.x), ca.SX(e.x)
        for k, state in enumerate(self.structure.states):
            if state.compartment:
                populated[k] = ca.fmax(e.x[k], _FEWEST_PEOPLE * self.share)
                # A count cannot be negative, so one that is this uncertain is about this large.
                variance = ca.fmax(self.with_covariance[self.places[k, k]], 0)
                possible[k] = ca.fmax(populated[k], ca.sqrt(variance) - _SETTLED_PEOPLE * self.share)
        rates = ca.fmax(ca.substitute(e.rates, e.x, possible if wary else e.x), 0)
        walks = ((self.drift * self.x[k]) ** 2 for k in range(e.x.numel(), size))
        noise = ca.diagcat(self.noise(rates) * self.share, *walks)
        entries = list(zip(*self.jacobian.sparsity().get_triplet(), strict=True))
        jacobian = ca.substitute(self.jacobian, e.x, populated)
        terms = [
            (self.places[i, j], self.with_covariance.numel() + entry, self.places[k, j])
            for entry, (i, k) in enumerate(entries)
            # On the diagonal, G P and its transpose both contribute.
            for j in [*range(size), i]
        ]
        outputs = ca.vertcat(
            self.slope,
            ca.SX(e.u.numel(), 1),
            *(noise[int(i), int(j)] for i, j in zip(*self.upper, strict=True)),
            *(jacobian[i, k] for i, k in entries),
        )
        formula = Formula(self.shared, self.with_covariance, outputs)
        return formula, np.array(terms, dtype=np.intp).reshape(-1, 3)

    @cached_property
    def pace(self) -> Formula:
        """Rates per day, the largest of which limits the length of a step."""
        e, g = self.equations, self.jacobian
        index = {state.name: k for k, state in enumerate(self.structure.states)}
        entries = set(zip(*g.sparsity().get_triplet(), strict=True))
        paces = [
            ca.sqrt(ca.fabs(g[i, j] * g[j, i])) for i, j in sorted(entries) if i < j and (j, i) in entries
        ]
        paces += [g[i, j] for i, j in sorted(entries) if i == j]
        for j, flow in enumerate(self.structure.flows):
            if flow.source is not None:
                paces.append(ca.jacobian(e.rates[j], e.x[index[flow.source]]))
        return Formula(self.shared, self.rows, ca.fabs(ca.vertcat(ca.SX(0), *paces)))


@lru_cache(maxsize=32)
def symbols_for(structure: Declaration, unknown: tuple[str, ...] = ()) -> Symbols:
    """The symbols of `Declaration.structure()`."""
    return Symbols(structure, unknown)
