"""Controls that are constant over periods, with and without levels."""

import math

import numpy as np
import pytest

from epiarc import (
    Always,
    AtEnd,
    Control,
    Derivative,
    Free,
    InfeasibleError,
    Minimize,
    Parameter,
    Problem,
    Solution,
    State,
    Table,
    check_policy,
    integral,
    maximum,
    solve,
    t,
)
from epiarc.problems import Extended

LEVELS = [0, 1 / 14, 1 / 7, 2 / 7]


def weekly(horizon, **options):
    step = Parameter(0.04)
    options = {name: step if value == "step" else value for name, value in options.items()}
    theta = Control(lower=0, upper=Extended.theta_max, every=7, **options)
    return type("Weekly", (Extended,), {"step": step, "theta": theta})(i_max=0.1, eta=1, horizon=horizon)


def optimum(problem):
    solution = solve(problem)
    assert solution.status == "optimal"
    return solution


def stages(values, every=7):
    return [(every * k, float(value)) for k, value in enumerate(values)]


@pytest.mark.parametrize(
    ("options", "cost"), [({}, 5.460828), ({"max_change": "step"}, 6.095427)], ids=["free", "limited"]
)
def test_a_weekly_plan_keeps_the_cap_at_every_instant(integrated, options, cost):
    problem = weekly(112, **options)
    solution = optimum(problem)
    # The reference tests the cap only every 0.05 days, which saves a little.
    assert 0 <= solution.cost - cost < 4e-6

    def rates(_, y, theta):
        new, found = 0.3 * y[0] * y[1], (theta + 0.04) * y[1]
        return [-new, new - found - y[1] / 14, found - y[2] / 14]

    _, states = integrated(solution, rates, [0.999, 0.001, 0], "theta")
    assert states[1:].sum(axis=0).max() == pytest.approx(0.1, rel=1e-6)
    values = solution.sample("theta", np.arange(0.25, 112, 0.5)).reshape(16, 14)
    assert not np.ptp(values, axis=1).any()
    assert np.abs(np.diff(values[:, 0])).max() <= (0.04 * (1 + 1e-6) if options else 1)
    for name in ("i_max", "step") if options else ("beta",):
        value = problem.parameters[name]
        costs = [solve(problem.replace(**{name: value * factor})).cost for factor in (0.999, 1.001)]
        assert solution.sensitivities[name] == pytest.approx(np.diff(costs)[0] / (0.002 * value), rel=2e-3)


def test_with_no_horizon_a_plan_comes_to_rest_within_its_limit(tmp_path):
    solution = optimum(weekly(None, max_change=0.04))
    assert solution.cost == pytest.approx(6.095427, abs=4e-6)
    solution.save(tmp_path / "plan.json")
    loaded = Solution.load(tmp_path / "plan.json")
    assert loaded.problem == solution.problem
    assert np.abs(np.diff(loaded.sample("theta", np.arange(1, 2000, 7)))).max() <= 0.04 * (1 + 1e-6)


class Tank(Problem):
    horizon = 3

    x = State(0)
    u = Control(every=1)

    motion = Derivative(x, u)
    effort = Minimize(integral(u**2))


@pytest.mark.parametrize(
    ("members", "values"),
    [
        ({"effort": Minimize(integral((Tank.u - t**2) ** 2))}, [1 / 3, 7 / 3, 19 / 3]),
        ({"u": Control(every=2), "effort": Minimize(integral((Tank.u - t) ** 2))}, [1, 1, 2.5]),
        ({"u": Control(every=1, lower=Table([0, 1.5, 3], [1, 4, 1]))}, [3, 4, 3]),
        ({"floor": Always(Tank.u >= 3 - t)}, [3, 2, 1]),
        ({"floor": Always(Tank.u >= 1 + Tank.x / 2)}, [2, 4, 8]),
        (
            {"u": Control(every=1, max_change=0.5), "floor": Always(Tank.u >= 2, during=(2.2, 2.4))},
            [1, 1.5, 2],
        ),
        ({"u": Control(every=1, during=(0.4, 2)), "full": AtEnd(Tank.x == 1.6)}, [1, 1, 0]),
        ({"effort": Minimize(integral(abs(Tank.u - t**2)))}, [0.25, 2.25, 6.25]),
    ],
)
def test_values_that_can_be_found_by_hand(members, values):
    assert optimum(type("Variant", (Tank,), members)()).sample("u", [0.5, 1.5, 2.5]) == pytest.approx(
        values, abs=1e-4
    )


@pytest.mark.parametrize("levels", [None, [0, 0.2, 0.5]])
@pytest.mark.parametrize("power", [1, 2])
def test_a_plan_that_needs_nothing_costs_exactly_nothing(sir, levels, power):
    u = Control(lower=0, upper=0.5, every=10, levels=levels)
    problem = sir.having(
        u=u, cap=Always(sir.i <= 0.2), cost=Minimize(integral(sir.u**power + maximum(sir.i - 0.2, 0)))
    )
    assert optimum(problem()).cost == 0


def test_a_free_horizon_ends_within_a_period():
    members = {"full": AtEnd(Tank.x == 4.6), "effort": Minimize(integral(Tank.u**2 + 4))}
    assert optimum(type("Hurry", (Tank,), members)(horizon=Free(0.1, 20))).horizon == pytest.approx(
        2.3, abs=1e-5
    )


def test_one_control_with_periods_beside_one_without():
    w = Control()
    members = {"w": w, "effort": Minimize(integral((Tank.u + w - t) ** 2 + w**2))}
    solution = solve(type("Both", (Tank,), members)())
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(3 / 24, rel=1e-7)


def test_levels_beside_a_control_that_is_free():
    w = Control()
    members = {
        "w": w,
        "u": Control(every=1, levels=[0, 1.4, 3]),
        "effort": Minimize(integral((Tank.u + w - t) ** 2 + w**2)),
    }
    solution = optimum(type("Both", (Tank,), members)())
    assert solution.sample("u", [0.5, 1.5, 2.5]) == pytest.approx([0, 1.4, 3])
    assert solution.cost == pytest.approx((3 / 12 + 0.5**2 + 0.1**2 + 0.5**2) / 2, rel=1e-7)


@pytest.mark.parametrize(
    ("policy", "feasible", "optimal", "cause"),
    [
        (stages([1, 1.5, 2], 1), True, True, ""),
        (lambda time: 1 + np.floor(time) / 2, True, True, ""),
        (stages([1.01, 1.5, 2], 1), True, False, "gain"),
        (stages([0.9, 1.5, 2], 1), False, False, "max_change of u"),
        ([(0, 1.0), (1, 1.5), (1.9, 2.0)], False, False, "periods of u"),
        (2 + t / 100, False, False, "periods of u"),
    ],
)
def test_a_policy_is_held_to_its_periods(policy, feasible, optimal, cause):
    members = {"u": Control(every=1, max_change=0.5), "floor": Always(Tank.u >= 2, during=(2.2, 2.4))}
    check = check_policy(type("Limited", (Tank,), members)(), policy)
    assert (check.feasible, check.optimal) == (feasible, optimal)
    assert cause in str(check.report)


def test_the_best_plan_among_levels_and_only_such_a_plan_passes_the_check():
    problem = weekly(84, levels=LEVELS)
    solution = optimum(problem)
    values = solution.sample("theta", np.arange(1, 84, 7))
    assert (solution.cost, solution.sensitivities) == (pytest.approx(6.0, rel=1e-9), {})
    assert set(values) <= set(LEVELS)
    assert check_policy(problem, stages(values)).optimal
    dearer = check_policy(problem, stages([*values[:-1], 2 / 7]))
    assert (dearer.feasible, dearer.optimal) == (True, False)
    assert "levels of theta" in str(check_policy(problem, 0.2).report)


def listed(levels, count, beta, cap, price, most=1.0, square=1):
    """The least cost of all plans for periods of 6 days in an SIR epidemic, by Runge and Kutta's steps."""
    y, u, h = np.array([[0.99], [0.01], [0.0]]), np.full(1, np.nan), 6 / (30 if cap < 1 else 8)

    def rates(y, u):
        new = beta * (1 - u) * y[0] * y[1]
        return np.array([-new, new - 0.25 * y[1], u + square * u**2 + price * new])

    for _ in range(count):
        y, before, u = y.repeat(len(levels), axis=1), u.repeat(len(levels)), np.tile(levels, len(u))
        kept = ~(np.abs(u - before) > most)
        for _ in range(round(6 / h)):
            a = rates(y, u)
            b = rates(y + h / 2 * a, u)
            c = rates(y + h / 2 * b, u)
            y = y + h / 6 * (a + 2 * b + 2 * c + rates(y + h * c, u))
            kept &= y[1] <= cap
        y, u = y[:, kept], u[kept]
    return y[2].min(initial=math.inf)


@pytest.mark.parametrize("widths", [{0: 1}, {0: 1, 1: 3000}], ids=["bounds", "beam"])
@pytest.mark.parametrize(
    ("levels", "beta", "price", "square"),
    [([0.0, 0.396, 0.611], 0.467, 75.0, 2), ([0.0, 0.141, 0.404], 0.434, 75.6, 2)],
)
def test_the_search_is_right_where_values_between_levels_have_two_optima(
    sir, monkeypatch, widths, levels, beta, price, square
):
    monkeypatch.setattr("epiarc.solving.periodic.branching._WIDTHS", widths)
    goal = Minimize(integral(sir.u + square * sir.u**2) + price * (0.99 - sir.s))
    problem = sir.having(u=Control(every=6, levels=levels), cost=goal)(beta=beta, horizon=66)
    assert optimum(problem).cost == pytest.approx(listed(levels, 11, beta, 1, price, square=square), rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_what_listing_every_plan_does(sir, seed):
    random = np.random.default_rng(seed)
    levels, beta = [0, *np.sort(random.uniform(0.1, 0.6, 2))], random.uniform(0.4, 0.6)
    cap, price, most = random.uniform(0.04, 0.12), random.choice([0, 10, 40]), random.choice([0.35, 1])
    u = Control(every=6, levels=levels, max_change=most)
    goal = Minimize(integral(sir.u + sir.u**2) + price * (0.99 - sir.s))
    problem = sir.having(u=u, cap=Always(sir.i <= cap), cost=goal)(beta=beta, horizon=48)
    expected = listed(levels, 8, beta, cap, price, most)
    if math.isinf(expected):
        with pytest.raises(InfeasibleError):
            solve(problem)
    else:
        assert optimum(problem).cost == pytest.approx(expected, rel=1e-5)


def test_what_the_beam_drops_at_the_goal_counts_as_ruled_out(sir, monkeypatch):
    from epiarc.solving.periodic.branching import Branching

    by_beam, ruled_out = Branching._by_beam, []

    def watched(self, *args, **options):
        by_beam(self, *args, **options)
        ruled_out.append(self.bounds.beaten(self.bounds.goal() * (1 + 1e-12)))

    monkeypatch.setattr(Branching, "_by_beam", watched)
    u, cost = Control(every=6, levels=[0, 0.25, 0.5]), Minimize(integral(sir.u * sir.s))
    optimum(sir.having(u=u, cap=Always(sir.i <= 0.1), cost=cost)(horizon=30))
    assert ruled_out and all(ruled_out)


def test_levels_that_miss_what_values_between_them_meet():
    members = {"u": Control(every=1, levels=[0, 1]), "full": AtEnd(Tank.x == 1.5)}
    with pytest.raises(InfeasibleError, match=r"levels of u.*`full`") as caught:
        solve(type("Missed", (Tank,), members)())
    assert caught.value.constraint == "full"


@pytest.mark.filterwarnings("ignore::epiarc.ApproximateWarning")
def test_a_search_that_is_cut_short_gives_its_gap(monkeypatch):
    from epiarc.solving.optimizer import TimeIsUp
    from epiarc.solving.periodic.branching import Branching

    def out_of_time(*_):
        raise TimeIsUp

    monkeypatch.setattr(Branching, "_parts", out_of_time)
    solution = solve(weekly(112, levels=LEVELS))
    # Plans cost multiples of 0.5, and values between the levels reach 5.460828.
    assert (solution.status, solution.cost - solution.error_estimate) == ("approximate", pytest.approx(5.5))
