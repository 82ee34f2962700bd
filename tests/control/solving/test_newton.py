"""Periods solved with the states eliminated, against differences, theory and collocation."""

import math
from dataclasses import replace

import numpy as np
import pytest

from epiarc import (
    Always,
    AtEnd,
    Control,
    Derivative,
    InfeasibleError,
    Minimize,
    Parameter,
    Problem,
    State,
    Variable,
    across,
    integral,
    solve,
    t,
)
from epiarc.backends.casadi_ipopt import CasadiBackend
from epiarc.modelling.model import compile_problem
from epiarc.modelling.system import System
from epiarc.results.comparing import is_a_yardstick
from epiarc.solving.exploring.first_guess import guess_tracks
from epiarc.solving.newton.course import Course
from epiarc.solving.newton.quadratic import minimum
from epiarc.solving.transcription.scaling import scaling_from


class Collocating:
    name = "collocating"
    optimize = staticmethod(CasadiBackend().optimize)


@pytest.fixture
def plan(sir):
    most = Parameter(0.5)
    u, cost = Control(lower=0, upper=most, every=7), Minimize(integral(sir.u * sir.s))
    return sir.having(most=most, u=u, cap=Always(sir.i <= sir.limit), cost=cost)(horizon=42)


def test_a_quadratic_program_gives_the_nearest_point_and_its_multipliers():
    y, prices = minimum(
        np.eye(2), np.array([-2.0, -1.0]), np.array([[1.0, 1.0], [-1, 0]]), np.array([1.0, 0])
    )
    assert (y, prices) == (pytest.approx([1, 0], abs=1e-9), pytest.approx([1, 0], abs=1e-9))


def test_the_slopes_and_the_curvature_are_those_of_differences():
    class Swing(Problem):
        horizon = 4
        v = Variable(lower=0.5, upper=1.5)
        x, y = State(v**2), State(0)
        u, w = Control(every=1, max_change=2), Control(every=2)
        motion, force = Derivative(x, y + w**2), Derivative(y, u * v - 4 * x + t * y / 10)
        cap, home = Always(x**2 + u <= 2), AtEnd(x * y == 0.1)
        cost = Minimize(integral(u**2 * x) + y**2)

    system, random = System(compile_problem(Swing())), np.random.default_rng(0)
    guess, other = guess_tracks(system)
    course = Course(system, scaling_from(system, guess, other), guess, np.linspace(0, 4, 9), 16)
    with np.errstate(all="ignore"):
        here = course.tried(random.uniform(0.5, 1, 7))
        pairs = [[course.tried(here.unknowns + side * move) for side in (1, -1)] for move in 1e-6 * np.eye(7)]
    sliding = np.flatnonzero((here.places > 0) & (here.places < 1))[:1]
    multipliers = np.zeros(len(here.heights))
    multipliers[[*sliding, here.places.size]] = 1.0

    def differences(of):
        return np.transpose([(of(above) - of(below)) / 2e-6 for above, below in pairs])

    slopes = course.slopes(here)
    assert len(sliding) and slopes.cost == pytest.approx(differences(lambda at: at.cost), rel=1e-6)
    assert slopes.heights == pytest.approx(differences(lambda at: at.heights), rel=1e-5, abs=1e-7)
    bends = differences(lambda at: course.slopes(at).cost + multipliers @ course.slopes(at).heights)
    assert course.curvature(here, slopes, multipliers) == pytest.approx(bends, abs=0.02 * np.abs(bends).max())


def test_a_plan_across_scenarios_is_that_of_collocation_whatever_was_solved_before(plan):
    problem = across(plan, [{"beta": 0.45}, {"beta": 0.55}])
    first, other = solve(problem, nominal=False), solve(problem, Collocating(), nominal=False)
    assert (first.status, first.solver[:3], other.solver[:5]) == ("optimal", "SQP", "IPOPT")
    assert first.cost == pytest.approx(other.cost, rel=1e-7)
    assert first.summary()["scenarios"]["nominal_cost"] is None
    solve(problem.replace(limit=0.09), nominal=False)
    assert solve(problem, nominal=False).cost == first.cost


def test_the_least_cap_is_the_peak_under_full_effort(plan):
    with pytest.raises(InfeasibleError) as caught:
        solve(plan.replace(most=0.2, limit=0.05))
    threshold = 0.25 / (0.5 * 0.8)
    peak = 1 - threshold * (1 + math.log(0.99 / threshold))
    assert caught.value.remedies["limit"] == pytest.approx(peak, rel=2e-5)


@pytest.mark.filterwarnings("ignore::epiarc.ApproximateWarning")
def test_equations_too_stiff_for_explicit_steps_are_left_to_collocation():
    class Stiff(Problem):
        horizon = 2
        x, u = State(1), Control(every=2)
        motion = Derivative(x, 1e4 * (u - x))
        cost = Minimize(integral((x - 2) ** 2 + u**2))

    solution = solve(Stiff())
    assert (solution.cost, solution.solver[:5]) == (pytest.approx(4, rel=1e-7), "IPOPT")


@pytest.mark.parametrize(("error", "compared"), [(1e-4, True), (2.0, False), (math.inf, False)])
def test_a_nominal_plan_is_compared_with_only_if_its_error_is_small(plan, monkeypatch, error, compared):
    from epiarc.solving.solve import _directly

    def rough_when_nominal(optimizer, problem, guess, share):
        solution = _directly(optimizer, problem, guess, share)
        return solution if share == 1 else replace(solution, status="approximate", error_estimate=error)

    monkeypatch.setitem(solve.__globals__, "_directly", rough_when_nominal)
    assert ("Against the best plan" in str(solve(across(plan, [{"beta": 0.55}])))) == compared


def test_a_poor_reference_is_no_yardstick_however_far_off_it_is(plan):
    poor = replace(solve(plan), status="approximate", cost=3000.0, error_estimate=200.0)
    assert not is_a_yardstick(poor, 600.0)
