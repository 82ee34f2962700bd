"""Epidemics with several local optima, each of which passes the check. The cheapest must be found."""

import math

import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

from epiarc import Always, Compartment, Control, Flow, Minimize, Problem, exp, integral, solve, t


def test_of_two_optima_with_much_the_same_epidemic_the_cheaper_is_found():
    class Delay(Problem):
        horizon = 226
        s, e, i = Compartment(1 - 2.54e-4), Compartment(0), Compartment(2.54e-4)
        u = Control(lower=0, upper=0.516)
        infection = Flow(s, e, (0.145 * (1 - u) * i + 1.17e-5) * s)
        course = (Flow(e, i, 0.233 * e), Flow(i, None, 0.085 * i))
        cap = Always(e + i <= 0.0598)
        cost = Minimize(integral(exp(-3.45e-4 * t) * (0.511 * u / 0.516 + 25.8 * i)))

    def one_pulse(times):
        state = [1 - 2.54e-4, 0, 2.54e-4, 0]
        for span, u in zip([(0, times[0]), times, (times[1], 226)], (0, 0.516, 0), strict=True):

            def rates(time, x, u=u):
                new, spent = (0.145 * (1 - u) * x[2] + 1.17e-5) * x[0], 0.511 * u / 0.516 + 25.8 * x[2]
                return [
                    -new,
                    new - 0.233 * x[1],
                    0.233 * x[1] - 0.085 * x[2],
                    math.exp(-3.45e-4 * time) * spent,
                ]

            state = solve_ivp(rates, span, state, "DOP853", rtol=1e-10, atol=1e-14).y[:, -1]
        return state[3]

    best = minimize(one_pulse, [58, 155], method="Nelder-Mead", options={"xatol": 1e-2, "fatol": 1e-7})
    assert solve(Delay()).cost == pytest.approx(best.fun, rel=1e-7)


def test_a_start_from_which_the_first_formulation_fails_is_not_dropped():
    class Suppress(Problem):
        """To hold the epidemic down is far cheaper than the local optimum that lets it burn."""

        horizon = 123
        s, e, i, r = (Compartment(x) for x in (1 - 0.00388, 0, 0.00388, 0))
        v, u = Control(lower=0, upper=0.00263), Control(lower=0, upper=0.799)
        infection = Flow(s, e, (0.569 * (1 - u) * i + 2.13e-6) * s)
        course = (Flow(e, i, 0.496 * e), Flow(s, r, v * s), Flow(i, r, 0.197 * i), Flow(r, s, 0.0111 * r))
        spent = 0.361 * (v / 0.00263) ** 2 + 0.456 * (u / 0.799) ** 2 + 8.29 * i
        cost = Minimize(integral(exp(-0.00146 * t) * spent))

    # Plain multiple shooting on 90 intervals attains 32.36396.
    assert 32.35 < solve(Suppress()).cost < 32.36396


def test_needless_pulses_are_led_to_vanish_one_after_another():
    class Pulses(Problem):
        """Every sketch has four pulses or more, and the valley in which they merge is long and curved."""

        horizon = 236
        s, e, i, h, r = (Compartment(x) for x in (1 - 6.06e-4, 0, 6.06e-4, 0, 0))
        u = Control(lower=0, upper=0.829)
        infection = Flow(s, e, 0.428 * (1 - u) * i * s)
        course = (Flow(e, i, 0.171 * e), Flow(i, r, 0.153 * i), Flow(r, s, 0.011 * r))
        stay = (Flow(i, h, 0.0087 * i), Flow(h, r, 0.1 * h))
        cap = Always(h <= 0.00104)
        cost = Minimize(integral(2.76 * u / 0.829 + 68.2 * i))

    solution = solve(Pulses())
    # Plain multiple shooting on 90 intervals attains 370.392.
    assert solution.status == "optimal"
    assert solution.cost < 370.392


def test_an_epidemic_that_dies_out_under_every_policy_still_gets_further_starts(capsys):
    class BurnsOut(Problem):
        horizon = 357
        s, e, i = Compartment(0.9945), Compartment(0), Compartment(0.0055)
        u = Control(lower=0, upper=0.0164)
        course = (Flow(s, e, 0.489 * i * s), Flow(e, i, 0.42 * e), Flow(i, None, 0.183 * i))
        vaccination = Flow(s, None, u * s)
        cost = Minimize(integral(0.821 * (u / 0.0164) ** 2 + 10.3 * i))

    assert solve(BurnsOut(), verbose=True).status == "optimal"
    assert capsys.readouterr().out.count("epiarc: exploring") >= 3


def test_a_shallow_optimum_is_smoothed_away():
    class TwoPulses(Problem):
        """Riding the cap and then one pulse passes the check, at 82.13. Two pulses are cheaper."""

        horizon = 155
        s, e, i = Compartment(1 - 1.42e-4), Compartment(0), Compartment(1.42e-4)
        u = Control(lower=0, upper=0.767)
        course = (Flow(s, e, 0.315 * (1 - u) * i * s), Flow(e, i, 0.172 * e), Flow(i, None, 0.144 * i))
        cap = Always(e + i <= 0.0352)
        cost = Minimize(integral(1.8 * u / 0.767))

    solution = solve(TwoPulses())
    # Plain multiple shooting on 90 intervals attains 82.094.
    assert solution.status == "optimal" and 0.99 < solution.cost / 82.094 < 1


@pytest.mark.filterwarnings("ignore::epiarc.ApproximateWarning")
def test_a_long_pulse_is_found_where_a_short_one_does_not_pay():
    class AtThePeak(Problem):
        """With no distancing at all, a policy passes the check at 41.85."""

        horizon = 357
        s, e, i = Compartment(1 - 0.00551), Compartment(0), Compartment(0.00551)
        u, v, theta = (Control(lower=0, upper=most) for most in (0.702, 0.0164, 0.241))
        course = (Flow(s, e, 0.489 * (1 - u) * i * s), Flow(e, i, 0.42 * e), Flow(s, None, v * s))
        removal = Flow(i, None, (0.183 + 0.613 * theta) * i)
        spent = 0.362 * u / 0.702 + 0.821 * (v / 0.0164) ** 2 + 0.745 * theta / 0.241
        cost = Minimize(integral(spent + 10.3 * i))

    solution = solve(AtThePeak())
    # Plain multiple shooting on 90 intervals attains 41.625.
    assert 0.999 < solution.cost / 41.625 < 1
    assert "upper" in [arc.controls["u"] for arc in solution.arcs]
