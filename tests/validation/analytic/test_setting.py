"""The solver goes by a problem's equations, not by its class."""

import pytest

from epiarc import (
    Always,
    AtEnd,
    Control,
    Flow,
    InputError,
    Maximize,
    Minimize,
    Parameter,
    Solution,
    Table,
    exp,
    integral,
    sin,
    t,
)
from epiarc.problems import LIBRARY, Extended, Reduced
from epiarc.validation import NoAnalyticSolutionError, solve_analytic

E = Extended


@pytest.mark.parametrize(
    ("members", "reason"),
    [
        ({"waning": Flow(E.r_u, E.s, E.r_u / 200)}, "flow 'waning'"),
        ({"infection": Flow(E.s, E.i_u, E.beta * E.s * (E.i_u + E.i_d))}, "flow 'infection'"),
        ({"again": Flow(E.i_u, E.r_u, E.gamma * E.i_u)}, "flow 'recovery'"),
        ({"discharge": None}, "lacks the flow 'discharge'"),
        ({"cap": Always(E.i_u <= E.i_max)}, "constraint 'cap'"),
        ({"cap": None}, "lacks the constraint 'cap'"),
        ({"stock": AtEnd(integral(E.theta) <= 50)}, "end condition 'stock'"),
        ({"tests": Minimize(integral(E.theta**2))}, "objective 'tests'"),
        ({"tests": Maximize(integral(E.theta))}, "objective 'tests'"),
        ({"theta": Control(lower=0.01, upper=E.theta_max)}, "control 'theta'"),
        ({"beta": 0.3 * (1 - E.i_d)}, "flow 'infection'"),
        ({"horizon": 300}, "horizon is finite"),
        ({"kappa": Parameter(-0.01)}, "negative"),
    ],
)
def test_a_subclass_with_other_equations_is_declined(members, reason):
    with pytest.raises(NoAnalyticSolutionError, match=reason):
        solve_analytic(type("Changed", (Extended,), members)())


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (Reduced(beta=0.3 + 0.1 * sin(t / 58)), "beta rises after day 0"),
        (Reduced(beta=Table([0, 400, 400.001, 400.002], [0.3, 0.2, 0.21, 0.2])), "beta rises after day 400"),
        (Reduced(beta=0.3 * exp(-t / 500) + 1e-9 * t), "beta rises"),
        (Reduced(gamma=Table([0, 9], [0.1, 0.2])), "gamma varies"),
        (Extended(beta=0.3 * exp(-t / 500)), "beta varies"),
        (Extended(i_max=Table([0, 90], [0.02, 0.03])), "i_max varies"),
        (Extended(gamma=0), "nobody recovers"),
    ],
)
def test_values_outside_the_theorems_are_declined(problem, reason):
    with pytest.raises(InputError, match=reason):
        solve_analytic(problem)


@pytest.mark.parametrize("name", sorted(LIBRARY.keys() - {"reduced", "extended", "campus"}))
def test_the_rest_of_the_library_is_declined(name):
    with pytest.raises(NoAnalyticSolutionError):
        solve_analytic(LIBRARY[name]())


def test_new_defaults_names_and_outputs_are_accepted(tmp_path):
    class Town(Extended):
        i_max = 0.1
        eta = Parameter(1)
        infected = Extended.i_u + Extended.i_d
        cap = None
        limit = Always(Extended.i_max >= infected)

    solve_analytic(Town()).save(tmp_path / "town.json")
    loaded = Solution.load(tmp_path / "town.json").problem
    assert solve_analytic(loaded).cost == pytest.approx(5.3476009205, rel=1e-10)
