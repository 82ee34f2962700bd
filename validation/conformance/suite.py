"""The cases that every backend must pass. Each yields a line for each fault that it finds."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from epiarc.backends.protocol import Backend
from epiarc.backends.registry import resolve
from epiarc.errors import InputError, approximations_reported, suggestion
from epiarc.interrupts import pass_on_interrupt
from epiarc.modelling.expressions import Table, exp, t
from epiarc.modelling.problem import Problem
from epiarc.problems import Extended, LowestPeak, OneWindow, Reduced

from ..agreement import moved, promised
from ..analytic.solver import solve_analytic
from ..comparison import solve_with
from . import programs
from .classics import BrysonDenham, CatalystMixing, Goddard
from .draws import attempt, score
from .small import LeastFuel, Overshoot, Regulator, Reinvestment, ShortestTime, Steps, WholeSteps

Case = Callable[[Backend], Iterator[str]]

_DUAL_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Known:
    """A problem with what is known of its optimum. `rounding` is that of a cost quoted to few digits.

    `times` has the switches and then the touches, `horizon` a value and its tolerance, and `costates` their
    values at the start.
    """

    problem: Problem
    cost: float
    arcs: str
    times: Sequence[float] | None = None
    rounding: float = 0.0
    horizon: tuple[float, float] | None = None
    sensitivities: Mapping[str, float] = field(default_factory=dict)
    costates: Mapping[str, float] = field(default_factory=dict)

    def __call__(self, backend: Backend) -> Iterator[str]:
        solution = solve_with(self.problem, backend)
        accuracy = promised(solution)
        if solution.status != "optimal":
            yield f"status: {solution.status}. {' '.join(solution.warnings)}"
        if solution.violation > accuracy.breach:
            yield f"breach: {solution.violation:.1e} (allowed {accuracy.breach:.0e})"
        yield from moved("cost", solution.cost, self.cost, accuracy.cost * abs(self.cost) + self.rounding)
        arcs = " ".join(kind for arc in solution.arcs for kind in arc.controls.values())
        if arcs != self.arcs:
            yield f"arcs: {arcs}, against {self.arcs}"
        times = solution.switching_times + solution.touch_times
        if self.times is not None and len(times) != len(self.times):
            yield f"switches and touches: {times}, against {tuple(self.times)}"
        elif self.times is not None:
            # The promise is for epidemics of a hundred days or more.
            allowed = accuracy.times * min(1.0, solution.horizon / 100)
            for k, (got, expected) in enumerate(zip(times, self.times, strict=True), 1):
                yield from moved(f"time {k}", got, expected, allowed)
        if self.horizon:
            yield from moved("horizon", solution.horizon, *self.horizon)
        for name, expected in self.sensitivities.items():
            got = solution.sensitivities.get(name, math.nan)
            yield from moved(f"sensitivity to {name}", got, expected, _DUAL_TOLERANCE * abs(expected))
        for name, expected in self.costates.items():
            got = float(solution.costate(name, 0.0))
            yield from moved(f"costate of {name}", got, expected, _DUAL_TOLERANCE * abs(expected))


def _as_analytic(problem: Problem) -> Case:
    return lambda backend: iter(score(attempt(problem, backend), attempt(problem, "analytic")).faults)


def _lowest_peak(backend: Backend) -> Iterator[str]:
    """With the tests that the cheapest policy under a cap needs, that cap is the lowest peak."""
    cheapest = solve_analytic(Extended(i_max=0.1))
    times = cheapest.switching_times + cheapest.touch_times
    yield from Known(LowestPeak(stock=cheapest.cost), 0.1, "lower upper boundary upper lower", times)(backend)


def _cases() -> dict[str, Case]:
    # The switches of the catalyst problem have closed forms, from the point at which its singular arc holds.
    root = math.sqrt(10)
    first, last = math.log(1 + 11 / root) / 11, 1 - math.log(1 + 1 / root)
    riccati, push = math.sqrt(2) - 1, -math.log(1 - 0.5 / math.e)
    return {
        "optimum-of-a-program": programs.finds_the_optimum,
        "failure-of-a-program": programs.admits_failure,
        "three-phases": _as_analytic(Reduced(i_max=0.05)),
        "five-phases": _as_analytic(Extended(i_max=0.05)),
        "one-pulse": _as_analytic(Extended(i_max=0.3)),
        "two-touches": _as_analytic(Extended(i_max=0.235, eta=1)),
        "no-testing": _as_analytic(Extended(i_max=0.5)),
        "infeasible": _as_analytic(Extended(theta_max=0.1)),
        "falling-parameter": _as_analytic(Reduced(beta=0.3 * exp(-t / 300), i_max=0.05)),
        "table": _as_analytic(Reduced(beta=Table([0, 30, 60], [0.3, 0.3, 0.2]), i_max=0.05)),
        "variable-and-budget": _lowest_peak,
        "free-horizon": Known(ShortestTime(), 2, "upper lower", [1], horizon=(2, 2e-6)),
        "mixed-constraint": Known(Reinvestment(), math.e, "boundary lower", [1], costates={"x": -math.e}),
        "infinite-horizon": Known(Regulator(), riccati, "interior", [], costates={"x": 2 * riccati}),
        "kink-followed": Known(LeastFuel(), push, "kink upper", [1 - push]),
        "kink-crossed": Known(Overshoot(), 7 / 16, "upper lower", [0.25]),
        "window": Known(OneWindow(), 0.1815885, "rest boundary upper rest", None, 5e-8),
        "periods": Known(Steps(), 4.75, "constant constant constant", None),
        "levels": Known(WholeSteps(), 5.5, "constant upper", None),
        "bryson-denham-boundary": Known(
            BrysonDenham(wall=1 / 9),
            4,
            "interior boundary interior",
            [1 / 3, 2 / 3],
            sensitivities={"wall": -36},
        ),
        "bryson-denham-touch": Known(
            BrysonDenham(wall=0.2), 2.24, "interior", [0.5], sensitivities={"wall": -9.6}
        ),
        "bryson-denham-free": Known(BrysonDenham(wall=0.3), 2, "interior", [], costates={"v": 2}),
        "catalyst-mixing": Known(CatalystMixing(), 0.048056, "upper singular lower", [first, last], 5e-7),
        "goddard": Known(Goddard(), 1.012576, "upper singular boundary lower", None, 5e-7, (0.2020, 1e-4)),
    }


_CASES = _cases()
CONFORMANCE_CASES = tuple(_CASES)
"""The names of the cases that `assert_conforms` runs."""


def assert_conforms(backend: str | Backend, *cases: str) -> None:
    """Raise `AssertionError`, listing every fault, unless a backend passes the named cases, or else all."""
    __tracebackhide__ = True
    resolved = resolve(backend)
    for name in cases:
        if name not in CONFORMANCE_CASES:
            raise InputError(f"There is no case {name!r}. {suggestion(str(name), CONFORMANCE_CASES)}")
    faults = []
    for name in cases or CONFORMANCE_CASES:
        with approximations_reported():
            try:
                for fault in _CASES[name](resolved):
                    faults.append(f"  {name}: {fault}")
            except Exception as error:
                pass_on_interrupt(error)
                faults.append(f"  {name}: {type(error).__name__}: {error}")
    if faults:
        raise AssertionError("\n".join([f"The backend {resolved.name!r} does not conform:", *faults]))
