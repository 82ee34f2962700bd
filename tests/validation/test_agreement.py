from dataclasses import replace

import pytest

from epiarc import Control, InputError, Minimize, integral, solve
from epiarc.problems import Extended, Reduced
from epiarc.validation import assert_agrees, solve_analytic
from epiarc.validation.conformance.small import Regulator


@pytest.fixture(scope="module")
def reference():
    return solve_analytic(Extended())


def failure(solution, reference, **tolerances):
    with pytest.raises(AssertionError) as caught:
        assert_agrees(solution, reference, **tolerances)
    return str(caught.value)


def test_a_saved_solution_serves_as_the_reference(reference, tmp_path):
    reference.save(tmp_path / "saved.json")
    assert_agrees(reference, tmp_path / "saved.json")
    assert_agrees(reference, str(tmp_path / "saved.json"))
    assert "cost: " in failure(solve_analytic(Extended(i_max=0.0201)), tmp_path / "saved.json")


def test_the_message_shows_what_moved_and_why(reference):
    # Scaling eta and theta_max inversely changes the cost by that factor, and no time.
    message = failure(solve_analytic(Extended(eta=1, theta_max=0.9 * 2 / 7)), reference)
    assert "cost: 38.37602361, against 42.64002624; moved by -4.26, or -0.1 of it" in message
    assert "eta: 1, against 0.9" in message
    assert "t_A" not in message


def test_times_are_named_by_their_milestones(reference):
    nearby = solve_analytic(Extended(i_0=0.00101))
    message = failure(nearby, reference, cost_tolerance=0.01)
    assert all(f"t_{letter}: " in message for letter in "ABCDE")
    assert "cost:" not in message
    assert_agrees(nearby, reference, cost_tolerance=0.01, time_tolerance=0.1)


@pytest.mark.parametrize(
    ("solver", "within", "beyond"),
    [("analytic", 5e-10, 2e-9), ("IPOPT in CasADi 3", 5e-9, 2e-8), ("anything else", 5e-7, 2e-6)],
)
def test_the_tolerance_is_that_of_the_less_accurate_solver(reference, solver, within, beyond):
    assert_agrees(replace(reference, solver=solver, cost=reference.cost * (1 + within)), reference)
    assert "cost" in failure(replace(reference, solver=solver, cost=reference.cost * (1 + beyond)), reference)


def test_other_arcs_touches_or_status_fail_even_at_the_same_cost(reference):
    assert "arcs: [lower from 0, boundary" in failure(
        replace(solve_analytic(Reduced()), cost=reference.cost), reference
    )
    assert "touches: none" in failure(replace(reference, touch_times=()), reference)
    assert "status: approximate" in failure(replace(reference, status="approximate"), reference)
    assert "cost: nan" in failure(replace(reference, cost=float("nan")), reference)


def test_another_control_fails_even_with_the_same_cost_and_arcs():
    assert "u at " in failure(solve(Regulator(x=-1)), solve(Regulator()))


def test_a_changed_equation_is_named():
    class Dearer(Regulator):
        effort = Minimize(integral(Regulator.x**2 + 2 * Regulator.u**2))

    assert "effort: integral(x**2 + 2 * u**2), against" in failure(solve(Dearer()), solve(Regulator()))


def test_a_changed_lower_bound_is_named(reference):
    class Floored(Extended):
        theta = Control(lower=0.001, upper=Extended.theta_max)

    changed = replace(reference, problem=Floored(), cost=reference.cost + 1)
    assert "theta: 0.001 to theta_max, against 0 to theta_max" in failure(changed, reference)


def test_an_approximate_reference_allows_its_error_estimate(reference):
    rough = replace(reference, status="approximate", cost=reference.cost + 0.01)
    assert_agrees(reference, replace(rough, error_estimate=0.02))
    assert "cost" in failure(reference, replace(rough, error_estimate=0.005))


@pytest.mark.parametrize("estimate", [0.43, float("inf")])
def test_an_estimate_over_a_hundredth_of_the_cost_excuses_nothing(reference, estimate):
    rough = replace(reference, status="approximate", cost=42.5, error_estimate=estimate)
    assert "over 1% of it, too wide" in failure(reference, rough)
    assert_agrees(reference, replace(rough, error_estimate=0.42))
    assert_agrees(rough, rough)


def test_bad_arguments(reference, tmp_path):
    for arguments, options in [
        ((Extended(), reference), {}),
        ((reference, 42.64), {}),
        ((reference, tmp_path / "missing.json"), {}),
        ((reference, reference), {"cost_tolerance": float("nan")}),
        ((reference, reference), {"time_tolerance": "1"}),
    ]:
        with pytest.raises(InputError):
            assert_agrees(*arguments, **options)
