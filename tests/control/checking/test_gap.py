"""The duality gap, on policies whose distance from the optimum is known."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import OptimizeResult, linprog

from epiarc import (
    Always,
    AtEnd,
    Control,
    Derivative,
    Free,
    Minimize,
    Problem,
    State,
    Variable,
    integral,
    log,
    t,
)
from epiarc.checking.gap import least_gap
from epiarc.problems import Extended
from epiarc.results.stages import judge_stages
from epiarc.validation.conformance.classics import BrysonDenham


def bound(problem, stages, **choices):
    verdict = judge_stages(problem, stages, **choices)
    assert verdict.feasible
    return verdict.cost, least_gap(verdict.run, verdict.contacts)


class Reach(Problem):
    """Linear in the state, so the gap is the very error."""

    horizon = 1
    x, u = State(0), Control(lower=-5, upper=5)
    motion = Derivative(x, u)
    goal = AtEnd(x == 1)
    cost = Minimize(integral(u**2))


@settings(max_examples=8)
@given(st.floats(0.01, 2))
def test_the_gap_of_a_convex_problem_is_its_error(ripple):
    cost, found = bound(Reach(), lambda time: 1 + ripple * np.cos(2 * np.pi * time))
    assert cost - 1 == pytest.approx(ripple**2 / 2)
    assert cost - 1 <= found.gap.gain * (1 + 1e-9) <= 1.5 * (cost - 1)


def test_a_linear_program_in_numerical_trouble_is_solved_another_way(monkeypatch):
    def troubled(*program, options, **settings):
        if options["presolve"]:
            return linprog(*program, options=options, **settings)
        return OptimizeResult(status=4)

    monkeypatch.setattr("epiarc.checking.linear_program.linprog", troubled)
    _, found = bound(Reach(), lambda time: 1 + 0.2 * np.cos(2 * np.pi * time))
    assert 0.02 <= found.gap.error <= 0.06


@settings(max_examples=8)
@given(st.floats(1e-4, 0.04))
def test_keeping_clear_of_a_wall_costs_what_the_gap_says(margin):
    span = 3 * (1 / 9 - margin)
    stages = [(0, -2 / span * (1 - t / span)), (span, 0), (1 - span, -2 / span * (1 - (1 - t) / span))]
    cost, found = bound(BrysonDenham(), stages)
    assert cost == pytest.approx(4 / (3 * span))
    assert cost - 4 <= found.gap.error <= 4 * (cost - 4)


def test_an_optimum_leaves_no_gap_and_gives_its_sensitivities():
    hold = Extended.beta * (Extended.s - Extended.i_u) - Extended.gamma - Extended.kappa
    times = [0, 22.830584562, 28.480132066, 73.466158341, 73.998287683]
    problem, stages = Extended(i_max=0.1, eta=1), list(zip(times, [0, 2 / 7, hold, 2 / 7, 0], strict=True))
    cost, found = bound(problem, stages)
    assert found.gap.error < 1e-6 * cost
    assert found.duals.sensitivities == pytest.approx(
        judge_stages(problem, stages).duals.sensitivities, rel=1e-3
    )


def test_a_variable_and_a_horizon_that_are_too_large_count():
    class Trip(Reach):
        horizon = Free(0.1, 10)
        top = Variable()
        limit = Always(Reach.x <= top)
        u = Control(lower=0, upper=1)
        cost = Minimize(t + top)

    cost, found = bound(Trip(), [(0, 1), (1, 0)], variables={"top": 1.05}, horizon=1.1)
    assert cost - 2 == pytest.approx(0.15)
    assert found.gap.error >= 0.15


def test_no_number_is_given_where_the_hamiltonian_has_no_minimum():
    class Greedy(Reach):
        goal = None
        u = Control(lower=1)
        cost = Minimize(integral(-log(u)) + 0 * Reach.x)

    assert bound(Greedy(), 2)[1].gap.error == math.inf
