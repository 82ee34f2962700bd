"""A mean cost that needs every scenario, with so many that they are treated apart. Against SciPy."""

import numpy as np
import pytest
from scipy.optimize import minimize

from epiarc import (
    Always,
    ApproximateWarning,
    Control,
    Derivative,
    Minimize,
    Parameter,
    Problem,
    Solution,
    State,
    Variable,
    across,
    check_policy,
    integral,
    solve,
    t,
)
from epiarc.solving.periodic import stand_in

# The first tank drains slowest, and is the one to fill. Most of the cost comes from the others.
DRAINS, DAYS = np.linspace(0.5, 3, 48), 4


class Tank(Problem):
    drain, brim = Parameter(1.0), Parameter(1.0)
    horizon = DAYS
    start = Variable(lower=0, upper=1)
    x = State(start)
    u = Control(lower=0, upper=3, every=1)
    rise = Derivative(x, u - drain * x)
    cap = Always(x <= brim)
    cost = Minimize(integral(u**2 / 2 + (x - 1.5) ** 2) + 2 * start**2)


TANKS = across(Tank(), [{"drain": drain} for drain in DRAINS])


def course(chosen, drains=DRAINS):
    """The cost in closed form, and the levels at the end of each day, which are their extremes."""
    x, cost, levels = chosen[-1], 2 * chosen[-1] ** 2, []
    for u in chosen[:-1]:
        steady, left = u / drains, np.exp(-drains)
        miss, fading = steady - 1.5, x - steady
        squares = miss**2 + (2 * miss * fading * (1 - left) + fading**2 * (1 - left**2) / 2) / drains
        x, cost = steady + fading * left, cost + u**2 / 2 + squares.mean()
        levels.append(x)
    return cost, np.ravel(levels)


def optimum(drains=DRAINS, brim=1.0):
    return minimize(
        lambda chosen: course(chosen, drains)[0],
        np.full(DAYS + 1, 0.3),
        method="SLSQP",
        bounds=[(0, 3)] * DAYS + [(0, 1)],
        constraints={"type": "ineq", "fun": lambda chosen: brim - course(chosen, drains)[1]},
        tol=1e-13,
    )


def test_the_optimum_and_its_sensitivities_count_every_scenario():
    solution, best = solve(TANKS, nominal=False, time_limit=60), optimum()
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(best.fun, rel=1e-7))
    assert solution.sample("u", np.arange(DAYS) + 0.5) == pytest.approx(best.x[:-1], abs=1e-4)
    by_brim = (optimum(brim=1.001).fun - optimum(brim=0.999).fun) / 2e-3
    assert by_brim < -0.1 and solution.sensitivities["brim"] == pytest.approx(by_brim, rel=1e-3)
    for k in (0, len(DRAINS) - 1):
        nudge = 1e-3 * np.eye(len(DRAINS))[k]
        slope = (optimum(DRAINS + nudge).fun - optimum(DRAINS - nudge).fun) / 2e-3
        assert solution.sensitivities[f"drain[{k}]"] == pytest.approx(slope, rel=1e-3)


def test_a_plan_that_is_best_for_the_fullest_tanks_alone_fails_the_check():
    chosen = optimum(DRAINS[:30]).x
    stages = [(day, float(u)) for day, u in enumerate(chosen[:-1])]
    check = check_policy(TANKS, stages, variables={"start": chosen[-1]})
    assert check.feasible and not check.optimal
    assert check.cost == pytest.approx(course(chosen)[0], rel=1e-9)


def test_steps_stand_in_for_a_free_control_within_their_estimate(monkeypatch, tmp_path):
    class Free(Tank):
        u = Control(lower=0, upper=0.8 + t)

    problem = across(Free(), [{"drain": drain} for drain in DRAINS[::2]])
    exact = solve(problem, nominal=False, time_limit=60)
    monkeypatch.setattr(stand_in, "_MOST_ENTRIES", 0)
    with pytest.warns(ApproximateWarning, match="duality gap"):
        solve(problem, nominal=False, time_limit=60).save(tmp_path / "plan.json")
    steps = Solution.load(tmp_path / "plan.json")
    assert (exact.status, steps.status) == ("optimal", "approximate")
    assert 0 < steps.cost - exact.cost < steps.error_estimate < 1e-2 * exact.cost
    assert steps.sample("x[0]", np.linspace(0, DAYS, 999)).max() == pytest.approx(1, abs=1e-6)
