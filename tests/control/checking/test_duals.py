"""Costates, multipliers and sensitivities, against closed forms and finite differences."""

import math

import numpy as np
import pytest

from epiarc import Always, Control, Derivative, Minimize, Parameter, Problem, State, Table, integral, solve
from epiarc.problems import Distancing, Extended, Lockdown, LowestPeak, Reduced
from epiarc.validation.conformance.classics import BrysonDenham, Goddard


class Regulator(Problem):
    days = Parameter(1)
    horizon = days
    x = State(1)
    u = Control()
    motion = Derivative(x, u)
    cost = Minimize(integral(x**2 + u**2))


def test_linear_quadratic_costate_and_hamiltonian():
    solution, times = solve(Regulator()), np.linspace(0, 1, 7)
    assert solution.costate("x", times) == pytest.approx(2 * np.sinh(1 - times) / math.cosh(1), abs=1e-8)
    assert solution.hamiltonian(times) == pytest.approx(np.full(7, 1 / math.cosh(1) ** 2), abs=1e-8)
    assert solution.switching_function(Regulator.u, times) == pytest.approx(np.zeros(7), abs=1e-7)
    # The cost is tanh(days).
    assert solution.sensitivities["days"] == pytest.approx(1 / math.cosh(1) ** 2, rel=1e-7)


def test_bryson_denham_has_two_point_masses_and_nothing_between():
    wall = 1 / 9
    solution = solve(BrysonDenham(wall=wall))
    assert [jump.time for jump in solution.jumps if jump.constraint == "limit"] == pytest.approx(
        [1 / 3, 2 / 3], abs=1e-5
    )
    masses = [jump.size for jump in solution.jumps if jump.constraint == "limit"]
    assert masses == pytest.approx([2 / (9 * wall**2)] * 2, rel=1e-5)
    assert solution.multiplier("limit", [0.1, 0.5, 0.9]) == pytest.approx([0, 0, 0], abs=1e-4)
    assert solution.costate("x", [0.1, 0.5, 0.9]) == pytest.approx([18, 0, -18], abs=1e-4)


def test_the_multiplier_on_the_reduced_cap():
    # With lambda_i = 1 / (eta i_max) and H = 0 on the boundary, the multiplier is gamma / (eta i_max).
    solution = solve(Reduced())
    assert solution.costate("i_u", [50, 200]) == pytest.approx([1 / (0.9 * 0.02)] * 2, rel=1e-7)
    assert solution.multiplier("cap", [5, 50, 200, 300]) == pytest.approx(
        [0, *[(0.3 * s - 1 / 14) / (0.9 * 0.02) for s in solution.sample("s", [50, 200])], 0], rel=1e-5
    )
    assert solution.hamiltonian([5, 50, 300]) == pytest.approx([0, 0, 0], abs=1e-8)
    assert np.all(solution.switching_function("theta", [5, 300]) > 0)


class Quarantine(Extended):
    """Holding i_d constant makes i_u unstable, so one mode of the costates grows by 1e14 along that arc."""

    places = Parameter(0.0125)
    rooms = Always(Extended.i_d <= places)


@pytest.mark.parametrize(
    ("problem", "names"),
    [
        (Extended(), ["beta", "gamma", "eta", "kappa", "theta_max", "i_max", "i_0"]),
        (Extended(beta=Table([0, 90], [0.3, 0.25])), ["gamma", "i_max"]),
        (Distancing(), ["theta_max", "u_cost", "i_max"]),
        (LowestPeak(), ["stock", "theta_max"]),
        (Lockdown(), ["beta"]),
        (Goddard(), ["v_max"]),
        (Quarantine(), ["places", "i_max"]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_sensitivities_agree_with_finite_differences(problem, names):
    solution = solve(problem)
    assert solution.status == "optimal"
    for name in names:
        value = problem.parameters[name]
        costs = [
            solve(problem.replace(**{name: value * (1 + 1e-3 * k)}), guess=solution).cost
            for k in (-2, -1, 1, 2)
        ]
        slope = np.dot(costs, [1, -8, 8, -1]) / (12e-3 * value)
        assert solution.sensitivities[name] == pytest.approx(slope, rel=1e-5), name


def test_a_parameter_that_varies_has_the_sensitivity_of_a_shift():
    def cost(shift):
        return solve(Reduced(beta=Table([0, 90], [0.3 + shift, 0.25 + shift])))

    slope = (cost(1e-4).cost - cost(-1e-4).cost) / 2e-4
    assert cost(0).sensitivities["beta"] == pytest.approx(slope, rel=1e-5)
