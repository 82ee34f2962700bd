"""When the optimiser, the model or the time gives out: the best policy so far, or the cause."""

import io
import math
import sys
from dataclasses import dataclass, field
from types import SimpleNamespace

import pytest

from epiarc import (
    Always,
    ApproximateWarning,
    AtEnd,
    Compartment,
    Control,
    Derivative,
    Flow,
    Free,
    InfeasibleError,
    InputError,
    Maximize,
    Minimize,
    Parameter,
    Problem,
    SolverError,
    State,
    Variable,
    exp,
    integral,
    log,
    solve,
    sqrt,
    t,
)
from epiarc.backends.casadi_ipopt import CasadiBackend
from epiarc.backends.failures import GaveUpError, ProcessDiedError
from epiarc.problems import Campus, Extended
from epiarc.solving import optimizer, progress
from epiarc.solving import solve as solving
from epiarc.solving.exploring import starts
from epiarc.solving.exploring.formulations import CAREFUL, QUICK
from epiarc.validation import solve_analytic

TERM, COST = Extended(i_max=0.1, eta=1, horizon=112), 5.3476009205


@dataclass
class Failing:
    """IPOPT, but for the programs that `refuses` picks, by their number and themselves."""

    refuses: object
    error: Exception = field(default_factory=lambda: SolverError("It gave up."))
    name: str = "failing"
    calls: int = 0

    def optimize(self, program):
        self.calls += 1
        if self.refuses(self.calls, program):
            raise self.error
        return CasadiBackend().optimize(program)


@pytest.mark.parametrize(
    ("refuses", "loosest"),
    [(lambda _, program: program.near, 1e-4), (lambda calls, _: calls > 1, 1.0)],
    ids=["arcs", "all but the first"],
)
def test_the_policy_on_a_mesh_outlives_the_optimiser(refuses, loosest):
    with pytest.warns(ApproximateWarning):
        solution = solve(TERM, Failing(refuses))
    assert solution.violation <= 1e-6
    assert 0 < solution.cost - COST <= solution.error_estimate <= loosest * COST


@pytest.mark.parametrize("formulation", [*QUICK[1:], *CAREFUL], ids=lambda formulation: formulation.name)
def test_each_other_formulation_reaches_the_optimum(monkeypatch, formulation):
    monkeypatch.setattr(starts, "QUICK", ())
    monkeypatch.setattr(starts, "CAREFUL", (formulation,))
    assert solve(TERM).cost == pytest.approx(COST, rel=1e-8)


def test_other_formulations_are_tried_when_the_first_fail():
    assert solve(TERM, Failing(lambda calls, _: calls <= 6)).status == "optimal"


class Outbreak(Problem):
    """A steady effort of 2/3 just stops the growth. It is the optimum too, as the cost is convex."""

    i, u = State(0.01), Control(lower=0, upper=1)
    growth, cap = Derivative(i, (0.2 - 0.3 * u) * i), AtEnd(i <= 0.01)
    effort, horizon = Minimize(integral(u**2)), 90


def test_a_simulation_stands_in_if_the_optimiser_never_converges():
    with pytest.warns(ApproximateWarning):
        solution = solve(Outbreak(), Failing(lambda *_: True, GaveUpError("It gave up.")))
    assert solution.violation <= 1e-6 and "simulation" in solution.solver
    assert 0 <= solution.cost - 40 <= min(solution.error_estimate, 0.02 * 40)


def test_a_simulation_stands_in_if_the_time_runs_out_before_any_sketch(slow):
    slow.refuses = lambda *_: True
    with pytest.warns(ApproximateWarning, match="time limit of 70 s"):
        solution = solve(Outbreak(), slow, time_limit=70)
    assert solution.violation <= 1e-6 and solution.cost == pytest.approx(40, rel=0.02)


def test_no_simulation_hides_a_broken_backend():
    with pytest.raises(SolverError, match="'failing' failed: KeyError"):
        solve(Outbreak(), Failing(lambda *_: True, KeyError("x")))


def test_an_unstable_state_with_no_horizon_is_explained():
    class Unstable(Problem):
        x, u = State(1), Control(lower=-5, upper=5)
        motion, cost = Derivative(x, 0.5 * x + u), Minimize(integral(exp(-0.1 * t) * (x**2 + u**2)))

    with pytest.raises(SolverError, match="cannot hold an unstable state for ever"):
        solve(Unstable())


def test_a_dead_process_is_not_blamed_on_the_model():
    with pytest.raises(SolverError) as caught:
        solve(TERM, Failing(lambda *_: True, ProcessDiedError("It was killed.")))
    assert str(caught.value) == "It was killed."


def test_an_optimiser_that_fails_proves_no_infeasibility():
    with pytest.raises(SolverError):
        solve(Extended(beta=0.6), Failing(lambda calls, _: calls > 1))


class Wealth(Problem):
    horizon = 10
    x, u = State(10), Control(lower=0.01)
    saving = Derivative(x, 0.5 * x - u)
    gain = Maximize(integral(exp(-0.33 * t) * log(u)))


class Lever(Wealth):
    u, v = Control(lower=0, upper=1), Variable()
    gain = Maximize(Wealth.x + v)


class Patience(Wealth):
    horizon, u = Free(), Control(lower=0, upper=1)
    saving = Derivative(Wealth.x, u)
    gain = Maximize(Wealth.x)


class Harvest(Problem):
    horizon, x, u = Free(1), State(0.5), Control(lower=0, upper=1)
    growth, gain = Derivative(x, x * (1 - x) - u * x), Maximize(integral(u * x))


class Saddle(Problem):
    """Doing nothing is stationary, but past a horizon of pi / 2 a wide enough swing gains any amount."""

    horizon, x, u = 3, State(0), Control()
    motion, gain = Derivative(x, u), Maximize(integral(x**2 - u**2))


@pytest.mark.parametrize(
    ("problem", "name"),
    [
        (Wealth(), "u"),
        (Lever(), "v"),
        (Patience(), "the horizon"),
        (Harvest(), "the horizon"),
        (Saddle(), "u"),
    ],
)
def test_an_objective_with_no_bound_says_so(problem, name):
    with pytest.raises(SolverError, match=rf"\.gain has no bound.* as {name} grows"):
        solve(problem)


@pytest.mark.parametrize("backend", ["casadi", "gekko"])
def test_a_member_that_becomes_nan_is_named(backend):
    class Expiring(Wealth):
        u = Control(lower=0, upper=1)
        saving = Derivative(Wealth.x, u - Wealth.x * sqrt(5 - t))
        gain = Maximize(integral(Wealth.x - u**2))

    with pytest.raises(SolverError, match=r"Expiring\.saving is nan near t = 5\.0"):
        solve(Expiring(), backend, time_limit=30)


def test_a_flow_that_forgets_its_source_is_named():
    class Leak(Problem):
        horizon = 100
        s, i, u = Compartment(0.99), Compartment(0.01), Control(lower=0, upper=0.9)
        infection, recovery = Flow(s, i, 0.3 * (1 - u) * s * i), Flow(i, None, 0.1)
        cost = Minimize(integral(u**2 + i))

    with pytest.raises(SolverError, match=r"Leak\.recovery takes from i even when that is empty"):
        solve(Leak(), Failing(lambda *_: True))


class Saver(Problem):
    horizon, most, budget = 1, Parameter(3), Parameter(1)
    x, u = State(2), Control(lower=0, upper=1)
    motion, cost = Derivative(x, -u), Minimize(x)
    roof, spent = Always(x <= most), AtEnd(integral(u) <= budget)


def test_a_breach_from_the_start_is_blamed_on_the_start():
    with pytest.raises(InfeasibleError, match="the initial state already breaks it") as caught:
        solve(Saver(most=1))
    assert caught.value.remedies["most"] == pytest.approx(2, rel=1e-5)


def test_a_remedy_of_nothing_is_zero():
    with pytest.raises(InfeasibleError, match="the best breaks it") as caught:
        solve(Saver(budget=-1))
    assert caught.value.remedies["budget"] == 0


@pytest.mark.parametrize("problem", [Campus(i_max=0.0005, gamma=0.07), Extended(beta=0.5, horizon=100)])
def test_every_remedy_can_be_solved(problem, recwarn):
    with pytest.raises(InfeasibleError) as caught:
        solve(problem)
    assert caught.value.remedies
    for name, value in caught.value.remedies.items():
        assert solve(problem.replace(**{name: value})).violation <= 1e-6


@pytest.mark.parametrize(
    "values",
    [
        (0.6198, 0.09502, 0.703, 0.004299, 0.2571, 0.0766, 9.607e-05),
        (0.5402, 0.08219, 0.6188, 0.008288, 0.3757, 0.1586, 1.228e-04),
    ],
)
def test_a_remedy_that_leaves_almost_no_wait_is_exact(values):
    names = "beta", "gamma", "eta", "kappa", "theta_max", "i_max", "i_0"
    problem, remedies = Extended(**dict(zip(names, values, strict=True))), []
    for solver in (solve, solve_analytic):
        with pytest.raises(InfeasibleError) as caught:
            solver(problem)
        remedies.append(caught.value.remedies["theta_max"])
    assert remedies[0] == pytest.approx(remedies[1], rel=1e-5)


@pytest.fixture
def slow(monkeypatch):
    """A backend for which each program takes a minute, by a clock that stands still otherwise."""
    backend = Failing(lambda *_: False)
    clock = SimpleNamespace(monotonic=lambda: 60.0 * backend.calls, perf_counter=lambda: 0.0)
    for module in (optimizer, progress, solving):
        monkeypatch.setattr(module, "time", clock)
    return backend


def test_the_time_limit_ends_a_solve_with_the_best_policy_so_far(slow):
    with pytest.warns(ApproximateWarning, match="time limit of 70 s"):
        solution = solve(TERM, slow, time_limit=70)
    assert slow.calls == 1
    assert solution.violation <= 1e-6
    assert COST < solution.cost <= COST + solution.error_estimate


@pytest.mark.parametrize("backend", ["casadi", "gekko"])
def test_a_limit_that_leaves_no_policy_is_a_clear_error(backend):
    with pytest.raises(SolverError, match="time limit of 1e-06 s passed"):
        solve(TERM, backend, time_limit=1e-6)


def test_infeasibility_is_reported_with_no_time_left_for_remedies(slow):
    with pytest.raises(InfeasibleError, match="time limit ended the search for a value of") as caught:
        solve(Extended(beta=0.6), slow, time_limit=180)
    assert (caught.value.constraint, caught.value.remedies) == ("cap", {})


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("stream", [Terminal(), io.StringIO()])
def test_only_a_terminal_shows_progress_and_it_is_wiped(slow, monkeypatch, stream):
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress.multiprocessing, "parent_process", lambda: None)
    with pytest.raises(InfeasibleError):
        solve(Extended(beta=0.6), slow, time_limit=math.inf)
    shown = stream.getvalue()
    assert ("Solving, 60 s: " in shown and "no policy can keep `cap`" in shown) == stream.isatty()
    assert shown.endswith("\r\x1b[K") == stream.isatty()


@pytest.mark.parametrize("limit", [0, -1, math.nan, "1", True, None])
def test_a_bad_limit_is_refused(limit):
    with pytest.raises(InputError, match="time_limit"):
        solve(TERM, time_limit=limit)


def test_the_limit_on_the_command_line(cli):
    assert "time limit of 1e-06 s" in cli("solve", "extended", "--time-limit", "1e-6").err
    assert "positive number of seconds" in cli("solve", "extended", "--time-limit", "0").err
    assert cli("solve", "reduced", "--time-limit", "600", "--json").json["status"] == "optimal"


@pytest.mark.parametrize(
    "values",
    [
        {"beta": 0.6398, "gamma": 0.1201, "eta": 0.9497, "kappa": 0.05075, "i_max": 0.1074, "i_0": 3.447e-05},
        {
            "beta": 0.4457,
            "gamma": 0.08872,
            "eta": 0.6169,
            "kappa": 0.001085,
            "i_max": 0.08162,
            "i_0": 0.001954,
        },
    ],
)
def test_the_edge_of_feasibility_is_solved_exactly(values):
    with pytest.raises(InfeasibleError) as caught:
        solve_analytic(Extended(**values, theta_max=0.2))
    problem = Extended(**values, theta_max=caught.value.remedies["theta_max"] * (1 + 2e-6))
    solution = solve(problem)
    assert (solution.status, solution.cost) == (
        "optimal",
        pytest.approx(solve_analytic(problem).cost, rel=1e-6),
    )
