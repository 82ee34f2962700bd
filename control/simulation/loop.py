"""The closed loop: each day the filter sees the counts, the policy decides, and the epidemic goes on."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np

from ..arrays import Array
from ..errors import EpiarcError, InputError
from ..estimation.knowledge import Knowledge
from ..interrupts import pass_on_interrupt
from ..kernels.dynamics import Dynamics
from ..kernels.formula import Formula
from ..kernels.random import streams
from ..policies.protocol import Rule
from .chain import Chain
from .observer import Estimates, Observer, StateObserver
from .staffing import Staffing


@dataclass(frozen=True)
class Record:
    """Arrays of shape (days, things, runs). States, estimates and caps are in people, a day longer."""

    states: Array
    estimates: Estimates
    controls: Array
    flows: Array
    quantities: Array
    excesses: Array
    cost: Array
    # Flows whose rate was ever negative.
    reversed_flows: list[int]


@dataclass(frozen=True)
class Experiment:
    """All that determines a run, but its number. Runs with different `purpose` share no random numbers."""

    world: Dynamics
    knowledge: Knowledge
    rule: Rule
    days: int
    method: str
    seed: int
    purpose: int = 0

    @property
    def reads_reports(self) -> bool:
        """Whether the rule is that of `plan`, which goes by a programme's reports."""
        return getattr(self.rule, "reads_reports", False)

    @property
    def windowed(self) -> bool:
        """Whether the unknown parameter is fitted to a window, which gives no interval."""
        return self.knowledge.estimator == "window" and not self.reads_reports

    def warm_up(self) -> None:
        """Load or compile the kernels now, so that forked workers inherit them."""
        idle = {control.name: 0.0 for control in self.world.declaration.controls}
        replace(self, days=1, rule=lambda _: idle).worst_excess(range(1))

    def worst_excess(self, runs: range) -> Array:
        """Each cap's largest relative excess in each run."""
        population, gauges = self.world.population, _Gauges(self.world)
        worst = np.full((len(population.caps), len(runs)), -np.inf)
        for day, chain, _, controls, _ in self._live(runs, mornings=0):
            np.maximum(worst, gauges.read(day, chain.counts, controls)[gauges.excesses], out=worst)
        return np.asarray(worst / gauges.sizes)

    def record(self, runs: range) -> Record:
        """All that happens in these runs."""
        world, gauges = self.world, _Gauges(self.world)
        d, population = world.declaration, world.population
        heights = world.size, len(d.controls), len(d.flows), 2 * len(population.caps)
        states, steering, moved, caps = (np.empty((self.days + 1, k, len(runs))) for k in heights)
        integrals = np.zeros((world.symbols.equations.z.numel(), len(runs)))
        least = np.zeros((len(d.flows), len(runs)))
        for day, chain, observer, controls, flows in self._live(runs, mornings=self.days + 1):
            states[day], steering[day], moved[day] = chain.counts, controls, flows
            evening = gauges.read(day, chain.counts, controls)
            caps[day] = evening[: gauges.excesses.stop]
            np.fmin(least, evening[gauges.rates], out=least)
            if day and len(integrals):
                morning = gauges.read(day - 1, states[day - 1], controls)
                integrals += (morning[gauges.integrands] + evening[gauges.integrands]) / 2
            if day == self.days:
                estimates = observer.estimates()
        quantities, excesses = np.split(caps, 2, axis=1)
        return Record(
            states=states,
            estimates=estimates,
            controls=steering[1:],
            flows=moved[1:],
            quantities=np.round(
                quantities * gauges.units, 6 if all(c.people for c in population.caps) else 15
            ),
            excesses=excesses / gauges.sizes,
            cost=gauges.objective(self.days, states[-1], integrals),
            reversed_flows=np.flatnonzero(least.min(axis=1) * population.scale < -1e-6).tolist(),
        )

    def _live(self, runs: range, mornings: int) -> Iterator[tuple[int, Chain, Observer, Array, Any]]:
        """Each morning's truth, with the controls and the flows of the day before.

        The observer keeps its estimates of so many `mornings`.
        """
        chain, rule = (
            Chain(self.world, self.method, streams(self.seed, self.purpose, runs)),
            _fresh(self.rule),
        )
        observer = self._observer(rule, chain.counts, mornings)
        lower, upper = self.world.bounds(np.arange(self.days))
        staffing, controls = Staffing(self.world.declaration), np.zeros((len(lower), len(runs)))
        controls[:] = np.clip(0.0, lower[:, :1], upper[:, :1])
        yield 0, chain, observer, controls, 0.0
        for day in range(self.days):
            self._decide(rule, observer.brief(day), controls)
            np.clip(controls, lower[:, day, None], upper[:, day, None], out=controls)
            staffing.hold(day, controls, lower[:, day], upper[:, day])
            flows = chain.advance(day, controls)
            observer.pass_day(day, chain.counts, controls, flows)
            yield day + 1, chain, observer, controls, flows

    def _observer(self, rule: Any, states: Array, mornings: int) -> Observer:
        if not self.reads_reports:
            return StateObserver(self.knowledge, self.world.population, states, mornings)
        from .report_observer import ReportObserver

        return ReportObserver(self.knowledge, self.world.population, states, mornings, rule)

    def _decide(self, rule: Rule, seen: Any, controls: Array) -> None:
        names = [control.name for control in self.world.declaration.controls]
        try:
            answer: Any = rule(seen)
        except EpiarcError:
            raise
        except Exception as error:
            pass_on_interrupt(error)
            hint = " Each value is an array over runs: use numpy.where, not `if`." * (
                "truth value" in str(error)
            )
            raise InputError(
                f"The policy failed on day {seen.day}: {type(error).__name__}: {error}.{hint}"
            ) from error
        values = answer if isinstance(answer, Mapping) else {names[0]: answer} if len(names) == 1 else {}
        try:
            for row, name in zip(controls, names, strict=True):
                row[:] = values[name]
            valid = len(values) == len(names) and np.isfinite(controls).all()
        except (KeyError, TypeError, ValueError):
            valid = False
        if not valid:
            wanted = "a finite number, or one for each run"
            wanted = wanted if len(names) == 1 else f"a dict that has for each of {', '.join(names)} {wanted}"
            raise InputError(f"The policy must give {wanted}. On day {seen.day} it gave {repr(answer)[:80]}.")


def _fresh(rule: Rule) -> Rule:
    try:
        return copy.deepcopy(rule)
    except Exception as error:
        pass_on_interrupt(error)
        raise InputError(f"The policy's rule cannot be copied for each group of runs: {error}.") from error


class _Gauges:
    """The declared expressions on the true state: capped quantities, excesses, rates and integrands."""

    def __init__(self, world: Dynamics):
        self._world, e, caps = world, world.symbols.equations, world.population.caps
        self.excesses = slice(len(caps), 2 * len(caps))
        self.rates = slice(2 * len(caps), 2 * len(caps) + e.rates.numel())
        self.integrands = slice(self.rates.stop, None)
        self.sizes = np.array([cap.size for cap in caps])[:, None]
        self.units = np.array([world.population.scale if cap.people else 1.0 for cap in caps])[:, None]
        self._formula: Formula = world.symbols.formula(
            "gauges",
            lambda: ca.vertcat(
                e.column(cap.quantity for cap in caps), *world.excesses(), e.rates, e.integrands
            ),
        )

    def read(self, day: int, counts: Array, controls: Array) -> Array:
        rows = np.concatenate([counts / self._world.population.units[:, None], controls])
        return self._formula(self._world.shared(day), rows)

    def objective(self, day: int, counts: Array, integrals: Array) -> Array:
        symbols, world = self._world.symbols, self._world
        e = symbols.equations
        function = ca.Function("objective", [symbols.shared, e.x, e.z], [e.objective]).map(counts.shape[1])
        return np.asarray(
            function(world.shared(day), counts / world.population.units[:, None], integrals)
        ).ravel()
