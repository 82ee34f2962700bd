import pytest

from epiarc import Always, Control, Maximize, Minimize, integral
from epiarc.modelling.model import compile_problem
from epiarc.modelling.system import System
from epiarc.problems import Extended, Hospital, Reduced


def system(problem):
    return System(compile_problem(problem))


class Mixed(Reduced):
    limit = Always(Reduced.theta * Reduced.i_u <= 1)


@pytest.mark.parametrize(
    ("problem", "orders"),
    [
        (Reduced(), (1,)),
        # Detection only moves people within i_u + i_d, so it cancels from the first derivative.
        (Extended(), (2,)),
        (Hospital(), (2,)),
        # If treatment prevents nothing, admissions follow i_u + i_d, one more step from the control.
        (Hospital(efficacy=0), (2 + 1,)),
        (Mixed(), (1, 0)),
    ],
)
def test_order_of_constraints(problem, orders):
    assert system(problem).orders == orders


def test_states_that_bear_on_nothing_are_left_out():
    # s, i_u and i_d matter, r_u and r_d do not, and the integral of theta is only summed.
    symbolic = system(Extended()).symbolic
    assert (symbolic.dynamic, symbolic.quadratures) == ([0, 1, 2], [5])


def test_only_compartments_that_no_control_can_keep_empty_may_take_logarithms():
    # With no tests no one is detected, unless symptoms give them away.
    assert system(Reduced()).never_empty.tolist() == [True, True, False, False, False]
    assert system(Extended()).never_empty[:3].all()
    assert not system(Extended(kappa=0)).never_empty[2]


def test_equations_are_shared_between_parameter_values():
    assert compile_problem(Extended(beta=0.4)).equations is compile_problem(Extended()).equations


def test_linearity_is_judged_at_the_given_values():
    class Curved(Reduced):
        tests = Minimize(integral(Reduced.theta + Reduced.i_0 * Reduced.theta**2))

    assert (system(Curved()).affine, system(Curved(i_0=0)).affine) == ([False], [True])


def test_rest_is_the_cheapest_bound():
    class Open(Reduced):
        theta = Control(lower=0.1, upper=1)

    class Opened(Open):
        tests = Maximize(integral(Open.theta))

    assert (system(Open()).rest, system(Opened()).rest) == ((0.1,), (1.0,))
