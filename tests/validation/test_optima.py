"""All three solvers against optima from ODE shooting at a relative tolerance of 1e-13, or closed forms."""

import pytest

from epiarc import InfeasibleError, exp, t
from epiarc.problems import Extended, Reduced
from epiarc.validation import cheapest_constant_rate
from epiarc.validation.comparison import solve_with
from epiarc.validation.conformance.draws import attempt, draw, score

# Relative error in the cost, error in days, relative breach of the cap.
PROMISES = {"analytic": (1e-9, 1e-5, 1e-8), "casadi": (1e-8, 1e-4, 1e-6), "gekko": (1e-6, 1e-2, 1e-5)}
OPTIMA = [
    (Reduced(), 22.247565807, [13.246993005, 248.02934776], []),
    (Reduced(i_max=0.1, eta=1.0), 3.2045618453, [20.969093619, 64.008682297], []),
    (Extended(), 42.640026238, [12.426083511, 21.877312075, 407.42166883, 407.75596505], [436.12951596]),
    (
        Extended(i_max=0.1, eta=1.0),
        5.3476009205,
        [22.830584562, 28.480132066, 73.466158341, 73.998287683],
        [90.476127483],
    ),
    (
        Extended(i_max=0.1, eta=1.0, kappa=0.0),
        8.5000920934,
        [18.421727899, 26.192867891, 87.212481184, 87.742350919],
        [103.46613564],
    ),
    (
        Extended(i_max=0.2, eta=1.0),
        1.5285310767,
        [28.752104964, 32.493745704, 37.130881728, 37.808393886],
        [50.350619763],
    ),
    (Extended(i_max=0.25, eta=1.0), 0.87415908945, [30.904115788, 33.963672601], [43.933875977]),
    (Extended(i_max=0.33, eta=1.0), 0.1294863286, [32.231670205, 32.684872355], [41.854699852]),
    (Extended(i_max=0.4), 0.0, [], []),
    (
        Extended(i_max=0.003),
        304.21105113,
        [2.1519920618, 12.718666669, 2877.5698226, 2877.7174889],
        [2924.0960958],
    ),
    (Reduced(beta=0.3 * exp(-0.005 * t)), 12.22209515, [13.867514, 163.630280], []),
]
CONSTANT_RATES = [
    (Extended(), 0.17830080656),
    (Extended(i_max=0.1, eta=1.0), 0.11228980585),
    (Extended(i_max=0.1, eta=1.0, kappa=0.0), 0.15228980585),
    (Extended(i_max=0.2, eta=1.0), 0.066964389013),
    (Extended(i_max=0.25, eta=1.0), 0.044832557159),
    (Extended(i_max=0.33, eta=1.0), 0.0077054184478),
    (Extended(i_max=0.003), 0.22283936557),
]


@pytest.mark.parametrize("solver", PROMISES)
@pytest.mark.parametrize(("problem", "cost", "switches", "touches"), OPTIMA)
def test_optimum(solver, problem, cost, switches, touches):
    cost_error, days, breach = PROMISES[solver]
    solution = solve_with(problem, solver)
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(cost, rel=cost_error)
    assert list(solution.switching_times) == pytest.approx(switches, abs=days)
    assert list(solution.touch_times) == pytest.approx(touches, abs=days)
    assert solution.violation <= breach


@pytest.mark.parametrize("solver", PROMISES)
def test_infeasible(solver):
    with pytest.raises(InfeasibleError, match=r"cap.*0\.2859") as caught:
        solve_with(Extended(beta=0.4), solver)
    assert caught.value.constraint == "cap"
    # The backends round a remedy to six digits, towards the feasible side.
    assert (
        0.28591134619
        <= caught.value.remedies["theta_max"]
        <= (0.2859113463 if solver == "analytic" else 0.285912)
    )


def test_next_to_the_edge_of_feasibility_a_wait_of_seconds_is_found():
    limit = attempt(draw(163, 0), "analytic").remedies["theta_max"]
    problem = draw(163, 0).replace(theta_max=limit * (1 + 3e-7))
    truth = attempt(problem, "analytic")
    assert truth.switching_times[0] < 1 / (24 * 60)
    assert score(attempt(problem, "casadi"), truth).faults == ()


@pytest.mark.parametrize(("problem", "rate"), CONSTANT_RATES)
def test_cheapest_constant_rate(problem, rate):
    assert cheapest_constant_rate(problem) == pytest.approx(rate, rel=1e-9)


@pytest.mark.parametrize(
    ("solver", "index"),
    [
        (solver, index)
        for solver, count in [("analytic", 40), ("casadi", 12), ("gekko", 2)]
        for index in range(count)
    ],
)
def test_random_instance(solver, index):
    problem = draw(index, seed=1)
    truth = attempt(problem, "analytic")
    assert score(truth if solver == "analytic" else attempt(problem, solver), truth).faults == ()
