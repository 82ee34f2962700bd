"""The tests for a programme that decides each day, and the capacity that it needs."""

from scipy.integrate import solve_ivp

from epiarc import advise
from epiarc.problems import Extended

GAMMA, KAPPA, ETA = 1 / 14, 0.04, 0.9
STOCKS = ["active", "recovered"]


def peak(advice, theta):
    """Of all infections from the estimated state, under constant testing."""

    def slopes(_, x):
        new, found = advice.estimate["beta"].mean * x[0] * x[1], (ETA * theta + KAPPA) * x[1]
        return -new, new - found - GAMMA * x[1], found - GAMMA * x[2]

    start = [advice.estimate[name].mean for name in ("s", "i_u", "i_d")]
    return solve_ivp(slopes, (0, 90), start, max_step=0.25).y[1:].sum(axis=0).max()


def test_the_advice_rises_as_the_cap_nears_until_no_capacity_would_do(epidemic):
    counts = epidemic(30, 10**6, theta=0.1, start=3e-4)
    far = advise(counts, Extended(i_max=0.2), population=10**6)
    assert (far.tests_today, far.cap_held, far.capacity) == (0, True, 285_714)
    braked, now = peak(far, 2 / 7), far.history["capped"].iloc[-1] / 10**6

    near = advise(counts, Extended(i_max=1.22 * braked), population=10**6)
    assert near.cap_held
    assert near.tests_today > 0

    cap = (now + braked) / 2
    short = advise(counts, Extended(i_max=cap), population=10**6)
    assert (short.cap_held, short.tests_today) == (False, short.capacity)
    needed = short.capacity_needed / 10**6
    assert peak(short, needed) < cap < peak(short, 2 / 7)
    assert advise(counts, Extended(i_max=cap, theta_max=needed), population=10**6).cap_held
    assert not advise(counts, Extended(i_max=cap, theta_max=0.98 * needed), population=10**6).cap_held

    over = advise(counts, Extended(i_max=0.8 * now), population=10**6)
    assert (over.cap_held, over.capacity_needed) == (False, None)
    assert "exceeded already" in str(over)


def test_a_large_capacity_is_not_spent_for_nothing(epidemic, warned):
    counts = epidemic(25, 20_000, beta=0.2, theta=0.02, start=0.002).drop(columns=STOCKS)
    cap = 1.7 * advise(counts, Extended(), population=20_000).history["capped"].iloc[-1] / 20_000
    ample, absurd = (
        advise(counts, Extended(i_max=cap, theta_max=most), population=20_000) for most in (1.5, 500)
    )
    assert ample.cap_held
    assert 0 < ample.tests_today == absurd.tests_today < ample.capacity
    assert f"comparison only: a rule that decides afresh each day would run {ample.tests_today:,}" in str(
        ample
    )
    assert "capacity is taken as 30,000" in str(ample)
    assert warned(absurd, "write it as 500/20000")
