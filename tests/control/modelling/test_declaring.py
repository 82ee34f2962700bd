import math
import pickle

import numpy as np
import pytest

from epiarc import (
    Always,
    AtEnd,
    Compartment,
    Control,
    Derivative,
    Flow,
    Free,
    InputError,
    Maximize,
    Minimize,
    ModelError,
    Parameter,
    Problem,
    State,
    Table,
    Variable,
    exp,
    integral,
    log,
    solve,
    t,
)
from epiarc.modelling.model import compile_problem
from epiarc.modelling.system import System
from epiarc.problems import Campus, Extended, Reduced


def rates(problem, x, u, time=0.0):
    system = System(compile_problem(problem))
    state = np.r_[x, np.zeros(system.size - len(x))]
    return system.rates(system.points(time, state, u, []))[: len(x)]


def test_flows_give_the_papers_equations():
    s, i_u, i_d, r_u, theta = 0.7, 0.02, 0.01, 0.2, 0.15
    found = (0.9 * theta + 0.04 + 0.6 / 14) * i_u
    expected = [
        -0.3 * s * i_u,
        0.3 * s * i_u - i_u / 14 - found,
        found - i_d / 14,
        i_u / 14 - 0.8 / 14 * r_u,
        i_d / 14 + 0.8 / 14 * r_u,
    ]
    assert rates(Campus(), [s, i_u, i_d, r_u, 0.07], theta) == pytest.approx(expected, rel=1e-14)


def test_keywords_override_parameters_initial_values_and_the_horizon():
    problem = Extended(i_0=0.01, i_d=0.002, horizon=50)
    assert (problem.i_0, problem.horizon, Extended().i_0, Extended().horizon) == (0.01, 50, 0.001, None)
    assert System(compile_problem(problem)).initial([])[:3] == pytest.approx([0.99, 0.01, 0.002])
    assert problem.replace(i_0=0.001, i_d=0, horizon=None) == Extended()


def test_an_instance_is_immutable_and_refuses_misspelt_members():
    problem = Reduced()
    with pytest.raises(AttributeError, match="immutable"):
        problem.beta = 1
    with pytest.raises(AttributeError, match="Did you mean 'gamma'"):
        _ = problem.gama


@pytest.mark.parametrize(("time", "beta"), [(0, 0.3), (10, 0.3), (15, 0.25), (20, 0.2), (99, 0.2)])
def test_a_table_interpolates_and_holds_its_ends(time, beta):
    problem = Reduced(beta=Table([10, 20], [0.3, 0.2]))
    assert rates(problem, [1, 1, 0, 0], 0, time)[0] == pytest.approx(-beta)


def test_a_subclass_replaces_drops_and_wraps_members_by_name():
    class Changed(Reduced):
        gamma = 0.5
        u = Control(lower=0, upper=1)
        beta = Reduced.beta * (1 - u)
        detection = None
        tests = Minimize(integral(Reduced.theta + u))

    # The inherited flows follow the new gamma and beta, and beta can still be set.
    assert rates(Changed(beta=0.4), [1, 0.1, 0, 0], [0.3, 0.25]) == pytest.approx([-0.03, -0.02, 0, 0.05])
    with pytest.raises(InputError, match="gamma must be at least 0"):
        Changed(gamma=-1)


def test_lists_and_dicts_of_members_get_names_and_numpy_scalars_mix_in():
    class Chain(Problem):
        x = (Compartment(1), Compartment(0))
        rate = {"on": Parameter(2)}  # noqa: RUF012
        u = Control(lower=0, upper=1)
        move = Flow(x[0], x[1], np.float64(3) * rate["on"] * np.exp(u) * x[0])
        cost = Minimize(x[0])

    assert rates(Chain(rate_on=5), [1, 0], 0) == pytest.approx([-15, 15])
    assert "x_1(0) = 0" in str(Chain())


def test_printing_shows_equations_constraints_and_values():
    text = str(Reduced(beta=0.3 * exp(-0.005 * t)))
    for line in (
        "s' = -beta * s * i_u",
        "i_u <= i_max",
        "0 <= theta",
        "integral(theta)",
        "beta = 0.3 * exp(",
    ):
        assert line in text
    assert r"\beta \cdot s" in Reduced()._repr_latex_()


def test_descriptions_stay_text_in_a_notebook():
    class Odd(Reduced):
        beta = Parameter(0.3, r"}$<script>\input{x}")

    assert not {"<script>", r"\input"} & set(Odd()._repr_latex_().replace("{", " ").split())


def test_a_problem_pickles_without_its_class():
    class Local(Reduced):
        gamma = 0.1

    copy = pickle.loads(pickle.dumps(Local(beta=Table([0, 9], [0.3, 0.2]))))
    assert copy == Local(beta=Table([0, 9], [0.3, 0.2]))
    assert copy.replace(eta=0.5).eta == 0.5
    assert type(pickle.loads(pickle.dumps(Extended()))) is Extended


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"betta": 1}, "Did you mean 'beta'"),
        ({"self": 1}, "no parameter 'self'"),
        ({"beta": -0.1}, "beta must be at least 0"),
        ({"eta": 1.2}, "eta must be at most 1"),
        ({"gamma": math.nan}, "gamma must be a finite number"),
        ({"i_d": math.inf}, "i_d must be a finite number"),
        ({"i_d": -1}, "initial value of i_d must be at least 0"),
        ({"beta": "0.3"}, "must be a number"),
        ({"beta": True}, "must be a number"),
        ({"beta": 0.3 - 0.01 * t}, "at least 0, but is .* on day 35"),
        ({"beta": Table([0, 9000], [0.3, -0.1])}, "on day 9000"),
        ({"beta": Extended.s}, "only on t and parameters"),
        ({"horizon": -5}, "horizon must be positive"),
        ({"horizon": Free(9, 3)}, "horizon must be positive"),
    ],
)
def test_bad_values_are_refused_by_name(overrides, message):
    with pytest.raises(InputError, match=message):
        Extended(**overrides)


@pytest.mark.parametrize(
    ("days", "values"), [([], []), ([0, 1], [1]), ([1, 1], [1, 2]), ([0, 1], [1, math.nan]), ("ab", "cd")]
)
def test_bad_tables_are_refused(days, values):
    with pytest.raises(InputError, match="Table"):
        Table(days, values)


R = Reduced
MISTAKES = {
    "from another problem": {"wrong": Flow(R.s, R.r, Extended.kappa * R.s)},
    "has no name": {"wrong": Flow(R.s, R.r, Parameter(1) * R.s)},
    "affects neither": {"wrong": Control(lower=0, upper=1)},
    "has no dynamics": {"wrong": Compartment(0)},
    "second objective": {"wrong": Maximize(R.s)},
    "bare comparison": {"wrong": R.s <= 1},
    "is an equality": {"wrong": Always(R.s == 1)},
    "Did you mean integral": {"wrong": AtEnd(R.theta <= 1)},
    "needs a Compartment": {"wrong": Flow(R.theta, R.r, 1)},
    "same source and target": {"wrong": Flow(R.s, R.s, 1)},
    "moves 's'": {"wrong": Derivative(R.s, 1)},
    "must be an Always": {"wrong": Control(upper=R.s)},
    "only on parameters": {"wrong": Variable(lower=R.s)},
    "belongs in a constraint": {"wrong": Flow(R.s, R.r, integral(R.s))},
    "integral inside an integral": {"wrong": AtEnd(integral(integral(R.s)) <= 1)},
    "initial value may depend": {"wrong": State(R.s)},
    "is nan at the start": {"wrong": Flow(R.s, R.r, R.i_d / R.r)},
    "is -inf at the start": {"wrong": AtEnd(integral(log(R.r)) <= 1)},
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes_name_the_member(message):
    with pytest.raises(ModelError, match=rf"Bad\.wrong .*{message}"):
        solve(type("Bad", (Reduced,), MISTAKES[message])())


def test_a_dropped_member_that_is_still_used_is_named():
    with pytest.raises(ModelError, match=r"detection uses 'eta', which was dropped"):
        type("Bad", (Reduced,), {"eta": None})()


def test_no_objective():
    with pytest.raises(ModelError, match="no objective"):
        solve(type("Aimless", (Reduced,), {"tests": None})())


def test_python_control_flow_on_a_symbol_names_the_member():
    with pytest.raises(ModelError, match=r"Branching\.leak: .*level.* truth value"):

        class Branching(Problem):
            level = Compartment(1)
            leak = Flow(level, None, 1 if level > 0.5 else 0)

    with pytest.raises(ModelError, match=r"Mathy\.leak: .*epiarc's exp"):

        class Mathy(Problem):
            level = Compartment(1)
            leak = Flow(level, None, math.exp(level))


def test_a_class_in_place_of_an_instance():
    with pytest.raises(InputError, match=r"Reduced\(\), not the class"):
        solve(Reduced)
