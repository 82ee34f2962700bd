"""`simulate`: set up an experiment, prepare its policy, and run it in groups."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from hashlib import sha256
from itertools import count
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..errors import EpiarcError, InputError, suggestion
from ..files import PathLike
from ..interrupts import pass_on_interrupt
from ..kernels.population import with_variables_at
from ..limits import whole_number
from ..modelling.problem import Problem, declaration_of, from_declaration
from ..policies.protocol import Policy, Rule, Setting
from .ensemble import Ensemble

if TYPE_CHECKING:
    from ..batches.journal import Journal
    from ..kernels.dynamics import Dynamics
    from ..results.solution import Solution
    from .loop import Experiment

METHODS = ("auto", "gillespie", "langevin")
DEFAULT_DAYS, MOST_DAYS, MOST_RUNS = 700, 36_500, 10_000_000
# The most people for whom the exact algorithm is chosen: in an ensemble, and in a policy's many rehearsals.
_EXACT, _EXACT_REHEARSAL = 200_000, 5_000
_MOST_EXACT = 100_000_000


def simulate(
    problem: Problem,
    policy: str | float | Mapping[str, float] | Policy | Rule = "safe",
    *,
    runs: int = 1000,
    days: int | None = None,
    seed: int = 0,
    population: int | None = None,
    risk: float = 0.05,
    method: str = "auto",
    observe: str | Sequence[str] = (),
    unknown: str | Sequence[str] | Mapping[str, float | None] = (),
    estimator: str = "filter",
    drift: float = 0.02,
    known_start: bool = False,
    truth: Mapping[str, Any] | None = None,
    workers: int | None = None,
    client: Any = None,
    out: PathLike | None = None,
) -> Ensemble:
    """Run random epidemics under a policy that sees only the observed compartments.

    `policy` is "constant", "schedule", "receding", "safe", "plan", a fixed value or your own (see
    `epiarc.policies`). "safe" keeps the chance of ever breaking a cap below `risk`, and "plan" is the weekly
    plan of `advise`. `days` is by default the horizon, or else 700; `population` the problem's own if it
    counts people, or else 50,000. `observe` names more states to observe.

    `unknown` names parameters that the filter and the policy do not know, perhaps with a first guess. The
    `estimator` "filter" takes each as a state that moves at random by `drift` of itself a day; "window" fits
    the last 7 days. With `known_start`, the filter is told the initial state. "plan" has the filter of
    `advise` instead, which always estimates the transmission rate and no other parameter.

    `truth` gives the epidemic other parameters or initial values than `problem` has. The filter and the
    policy, its rehearsals included, go by `problem` and never see them.

    The result is the same for any number of `workers` (by default one a core) and on a Dask `client`. With
    `out`, finished runs are kept in that folder, and the same call takes them up again.
    """
    from ..estimation.knowledge import knowledge_of
    from ..kernels.dynamics import Dynamics
    from ..policies.library import as_policy
    from ..policies.open_loop import Timetable
    from . import tally
    from .loop import Experiment
    from .truth import checked_truth, true_world

    name, chosen = as_policy(policy)
    runs, seed = whole_number("runs", runs, 1, MOST_RUNS), whole_number("seed", seed, 0, 2**128)
    days = None if days is None else whole_number("days", days, 1, MOST_DAYS)
    if not (isinstance(risk, Real) and 0.001 <= risk <= 0.5):
        raise InputError(f"risk must be from 0.001 to 0.5, but is {risk!r}.")
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. {suggestion(str(method), METHODS)}")
    d, optimum, true_values = declaration_of(problem), cache(_solved), checked_truth(problem, truth)
    variables = optimum(problem).variables if d.variables else {}
    actual = _observing(from_declaration(with_variables_at(d, variables), type(problem)), observe)
    declared = Dynamics(actual, population)
    world = true_world(declared, truth)
    knowledge = knowledge_of(actual, population, unknown, estimator, drift, known_start)
    if days is None:
        end = optimum(problem).horizon if d.horizon.free else declared.model.horizon[1]
        days = DEFAULT_DAYS if math.isinf(end) else whole_number("days", math.ceil(end - 1e-9), 1, MOST_DAYS)
    people = _most_people(declared, days)
    rehearsal_method = "langevin" if people > _EXACT_REHEARSAL or method == "langevin" else "gillespie"
    if method == "auto":
        method = "gillespie" if (_most_people(world, days) if truth else people) <= _EXACT else "langevin"
    if method == "gillespie" and world.population.size > _MOST_EXACT:
        raise InputError(f"The method 'gillespie' takes at most {_MOST_EXACT:,} people. Use 'langevin'.")
    experiment = Experiment(world, knowledge, Timetable({}), days, method, seed)
    executor, purposes = {"workers": workers, "client": client}, count(1)

    def rehearse(rule: Rule, runs: int) -> Array:
        trial = Experiment(declared, knowledge, rule, days, rehearsal_method, seed=0, purpose=next(purposes))
        groups = tally.groups(trial, runs, recorded=False)
        return np.hstack(list(_in_groups(trial, trial.worst_excess, groups, "Rehearsing", executor)))

    believed = knowledge.dynamics.problem
    guesses = {name: believed.parameters[name] for name in knowledge.dynamics.unknown}
    setting = Setting(
        problem=believed,
        population=declared.population.size,
        days=days,
        risk=float(risk),
        details=dict(variables),
        _dynamics=knowledge.dynamics,
        _optimum=lambda: optimum(problem.replace(**guesses)),
        _rehearse=rehearse,
    )
    if d.controls:
        experiment = replace(experiment, rule=_prepared(chosen, setting))
    journal = None if out is None else _journal(Path(out), experiment, name, setting)
    groups = tally.groups(experiment, runs)
    totals = tally.merged(
        _in_groups(experiment, tally.Digest(experiment), groups, "Simulating", executor, journal)
    )
    warnings = setting.warnings + _warnings(experiment, totals, name)
    return Ensemble(
        experiment, totals, name if d.controls else "none", setting.details, warnings, true_values
    )


def _solved(problem: Problem) -> "Solution":
    from ..solving.solve import solve

    return solve(problem)


def _most_people(world: "Dynamics", days: int) -> float:
    """The size of the population, at its largest in the differential equations if people can come in."""
    population, rows = world.population, world.pack(world.start()[:, None])
    most = float(max(population.size, population.counts()[population.compartments].sum()))
    if any(flow.source is None for flow in world.declaration.flows):
        for day, controls in enumerate(np.clip(0.0, *world.bounds(np.arange(days))).T):
            if not most <= _EXACT:
                return math.inf
            rows[world.controls, 0] = controls
            world.advance(rows, day, day + 1)
            most = np.maximum(most, rows[population.compartments].sum() * population.scale)
    return most


def _observing(problem: Problem, names: str | Sequence[str]) -> Problem:
    d, more = declaration_of(problem), [names] if isinstance(names, str) else list(names)
    known = [state.name for state in d.states]
    for name in set(more) - set(known):
        raise InputError(f"{d.name} has no state {name!r} to observe. {suggestion(str(name), known)}")
    states = tuple(replace(state, observed=state.observed or state.name in more) for state in d.states)
    return from_declaration(replace(d, states=states), type(problem))


def _prepared(policy: Policy, setting: Setting) -> Rule:
    try:
        rule = policy.prepare(setting)
    except Exception as error:
        pass_on_interrupt(error)
        # Only a user's policy is input. A fault in ours should show as what it is.
        if isinstance(error, EpiarcError) or type(policy).__module__.startswith("epiarc."):
            raise
        raise InputError(f"The policy failed to prepare: {type(error).__name__}: {error}") from error
    if not callable(rule):
        raise InputError(f"A policy's prepare must return a function of an Observation, but gave {rule!r}.")
    return rule


def _in_groups(
    experiment: "Experiment",
    work: Callable[[range], Any],
    groups: list[range],
    label: str,
    executor: Mapping[str, Any],
    journal: "Journal | None" = None,
) -> Iterator[Any]:
    from ..batches.run import run_batch

    tasks = {f"{group.start}-{group.stop}": group for group in groups}
    if len(tasks) > 1 and executor["workers"] != 1 and executor["client"] is None:
        experiment.warm_up()
    for _, result in run_batch(
        work, tasks, journal=journal, ordered=True, progress=label, size=len, **executor
    ):
        yield result


def _journal(folder: Path, experiment: "Experiment", name: str, setting: Setting) -> "Journal":
    """Each experiment has a file of its own, so one folder serves many."""
    from ..batches.journal import Journal
    from ..modelling.serial import encode
    from . import tally

    # No name identifies a policy's code, nor ours. A sample of what they do comes nearest.
    sample = experiment.record(range(4))
    knowledge = experiment.knowledge
    identity = {
        "problem": encode(experiment.world.declaration),
        "belief": encode(knowledge.dynamics.declaration),
        "filter": [
            knowledge.dynamics.unknown,
            knowledge.estimator,
            knowledge.dynamics.drift,
            knowledge.known_start,
        ],
        "policy": [name, setting.risk, repr(setting.details)],
        "runs": [setting.population, experiment.days, experiment.method, experiment.seed],
        "sample": sha256(sample.states.tobytes() + sample.controls.tobytes()).hexdigest(),
    }
    digest = sha256(json.dumps(identity).encode()).hexdigest()[:16]
    return Journal(folder / "journal" / f"{digest}.jsonl", identity, tally.Digest(experiment).check)


def _warnings(experiment: "Experiment", totals: Mapping[str, Array], policy: str) -> list[str]:
    population, d, found = experiment.world.population, experiment.world.declaration, []
    for k in population.compartments:
        if population.initial[k] > 0 == population.counts()[k]:
            found.append(f"In a population of {population.size:,}, nobody starts in {population.names[k]}.")
    if population.in_people and population.scale != 1:
        found.append(f"{d.name} counts people of its own, so each of them stands for {population.scale:.4g}.")
    if not population.observed and policy in ("receding", "safe") and d.controls:
        found.append(
            "Nothing is observed, so the policy acts on the equations alone. Name a state to observe."
        )
    if experiment.reads_reports and (
        experiment.knowledge.known_start or experiment.knowledge.estimator != "filter"
    ):
        found.append("The plan has the filter of advise, on which estimator and known_start have no effect.")
    for j in np.flatnonzero(totals["reversed"]):
        found.append(f"The rate of {d.flows[j].name} was negative at times, and was then taken as 0.")
    if math.isinf(experiment.world.model.horizon[1]) and (share := totals["ongoing"].mean()) > 0.05:
        found.append(f"In {share:.0%} of the runs the epidemic is still active on day {experiment.days:,}.")
    return found
