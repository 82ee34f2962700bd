import math

import pytest

from epiarc import InputError
from epiarc.problems import Extended
from epiarc.validation import Convergence, study_convergence
from epiarc.validation.conformance.classics import CatalystMixing

PROBLEM = Extended(i_max=0.1, eta=1)


@pytest.mark.parametrize(
    ("backend", "degree", "intervals"),
    [
        ("casadi", 1, (32, 64, 128)),
        ("casadi", 2, (8, 16, 32)),
        ("casadi", 3, (3, 6, 12)),
        ("gekko", 2, (4, 8)),
        ("gekko", 3, (3, 6)),
    ],
)
def test_radau_collocation_on_the_arcs_has_order_2d_minus_1(backend, degree, intervals):
    study = study_convergence(PROBLEM, backend, intervals=intervals, degree=degree)
    assert study.order == pytest.approx(2 * degree - 1, abs=0.2)


@pytest.mark.parametrize("backend", ["casadi", "gekko"])
def test_a_mesh_that_ignores_the_arcs_has_an_order_near_2(backend):
    # Where the switches fall within their intervals makes the errors irregular.
    assert 1.5 < study_convergence(PROBLEM, backend, intervals=(40, 80, 160), degree=None).order < 3.5


def test_a_maximum_with_no_analytic_solution():
    study = study_convergence(CatalystMixing(), intervals=(4, 16), degree=3)
    assert study.errors[1] < study.errors[0] < 1e-4


def test_errors_at_rounding_level_give_no_order():
    assert Convergence((1, 2, 4), (1e-3, 1.25e-4, 1e-12)).order == pytest.approx(3)
    assert math.isnan(Convergence((1, 2), (1e-3, 0.0)).order)


@pytest.mark.parametrize(
    "options",
    [{"intervals": 8}, {"intervals": [8]}, {"intervals": [8, 4]}, {"intervals": [8, 10**9]}, {"degree": 0}],
)
def test_bad_options(options):
    with pytest.raises(InputError):
        study_convergence(PROBLEM, **options)
