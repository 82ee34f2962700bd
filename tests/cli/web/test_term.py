"""A term's figures, against an independent integration."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from epiarc.cli.web.settings import checked
from epiarc.cli.web.term import fixed_cadences, plan_term

# With a perfect test that takes no time, perfect isolation and equal lengths, the model is a plain SEIR.
PLAIN = {"turnaround": "0", "specificity": "100%", "compliance": "100%", "isolation_days": "8", "beds": ""}
PLAIN |= {"symptomatic": "0", "imports": "0", "people": "10000", "capacity": ""}


def epidemic(r0, weekly):
    """The infections, the most infected at once, and the most in isolation."""

    def rates(_, x, theta):
        s, e, hidden, found = x
        new, detected = r0 / 8 * s * hidden, 0.8 * theta * hidden
        return [-new, new - e / 3, e / 3 - detected - hidden / 8, detected - found / 8]

    x = [np.array([[0.998], [0], [0.002], [0]])]
    for theta in weekly:
        days = np.linspace(0, 7, 57)
        x.append(solve_ivp(rates, (0, 7), x[-1][:, -1], t_eval=days, args=[theta], rtol=1e-9, atol=1e-12).y)
    s, e, hidden, found = 1e4 * np.hstack(x)
    return s[0] - s[-1], (e + hidden + found).max(), found.max()


def test_fixed_cadences():
    cadences = fixed_cadences(checked(PLAIN | {"weeks": "10"}, "term").scenario)
    for cadence in cadences:
        low, high = (epidemic(r0, [cadence.rate] * 10) for r0 in (1.5, 2.5))
        t = cadence.totals
        assert (
            pytest.approx(np.array([low, high]), rel=1e-3, abs=1e-3)
            == np.array([t.infections, t.infected, t.isolated]).T
        )
        assert t.tests == pytest.approx(7e5 * cadence.rate) and ("cap" in t.broken) == (high[1] > 200.01)
    assert [c.totals.infected[1] for c in cadences if c.cheapest] == pytest.approx([200], rel=1e-4)


def test_the_calendar_holds_inside_the_range_too():
    """The fastest epidemic is over before the slower ones peak."""
    found = plan_term(
        checked(PLAIN | {"cap": "25%", "r_low": "1", "r_high": "4", "weeks": "14"}, "term").scenario
    )
    weekly = [s["rate"] for s in found.stretches for _ in range(round((s["end"] - s["start"]) / 7))]
    peaks = [epidemic(r0, weekly)[1] for r0 in np.linspace(3, 4, 15)]
    assert max(peaks) == pytest.approx(2500, rel=2e-3) and not found.totals.broken


def test_where_no_one_limit_is_enough_several_are_named():
    typed = {"weeks": "8", "r_low": "2.5", "cap": "200", "beds": "10", "capacity": "200"}
    remedies = plan_term(checked(typed, "term").scenario).remedies
    assert [list(remedy) for remedy in remedies] == [["cap", "beds"], ["beds", "capacity"]]
    for remedy in remedies:
        assert not plan_term(checked(typed | remedy, "term").scenario).totals.broken
