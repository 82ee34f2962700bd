"""The filter against the paper's formulas, and against the truth of simulations."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from epiarc import InputError, check_policy, simulate, sin, t
from epiarc.estimation import track
from epiarc.estimation.feasible_set import project
from epiarc.estimation.kalman import Filter
from epiarc.estimation.knowledge import knowledge_of
from epiarc.problems import Campus, Reduced

N = 50_000
SINUSOID = Campus(beta=0.3 + 0.1 * sin(2 * math.pi * t / 365))
QUICK = {"method": "langevin", "workers": 1}


@pytest.fixture(scope="module")
def ensemble():
    return simulate(Campus(), "receding", runs=40, **QUICK)


@pytest.mark.parametrize("noise", [0.0, (5 / N) ** 2])
def test_the_update_is_the_papers_with_its_misprints_corrected(noise):
    belief = Filter(knowledge_of(Campus(i_0=0.01), N, known_start=True), 1, noise)
    belief.predict(0, 0.1)
    earlier = belief.estimate().covariance[:4, :4, 0]
    belief.predict(1, 0.1)
    x, p = belief.mean[:4, 0].copy(), belief.estimate().covariance[:4, :4, 0]
    y = belief.mean[[2, 4], 0] + np.array([9, -3]) / N
    belief.update(2, y[:, None])

    def paper(first_row=(0, 0, 1, 0), offset=1, p=p):
        c = np.array([first_row, [-1, -1, -1, -1]])
        gain = p @ c.T @ np.linalg.inv(c @ p @ c.T + noise * np.eye(2))
        return x + gain @ (y - c @ x - [0, offset]), p - gain @ c @ p

    assert belief.mean[:4, 0] == pytest.approx(paper()[0], abs=1e-12)
    assert belief.estimate().covariance[:4, :4, 0] == pytest.approx(paper()[1], abs=1e-17)
    # As printed: C picks r_u, the innovation lacks c, and the covariance is that of the day before.
    for printed in (paper(first_row=(0, 0, 0, 1)), paper(offset=0), paper(p=earlier)):
        assert np.abs(printed[0] - belief.mean[:4, 0]).max() * N > 0.1


def test_the_prior_knows_of_no_case_and_has_its_variance_in_people():
    mean, covariance = knowledge_of(Campus(), N).prior()
    assert mean.tolist() == pytest.approx([1, 0, 0, 0, 0])
    assert np.diag(covariance) * N**2 == pytest.approx([1000**2 / 12] * 2 + [0] * 3)
    # Without testing nothing would ever reveal these, so the declared start is taken.
    assert knowledge_of(Reduced(), N).prior()[0][1] == 0.001


@given(st.lists(st.floats(-2, 2), min_size=4, max_size=4), st.floats(0, 0.9))
def test_the_projection_is_the_nearest_feasible_state(values, counted):
    states = np.array([*values, counted])[:, None]
    project(states, np.arange(5)[:, None] == 4, np.arange(5), 1.0)
    # The conditions of Karush, Kuhn and Tucker leave one unknown.
    shift = brentq(lambda a: np.maximum(np.add(values, a), 0).sum() - (1 - counted), -5, 5, xtol=1e-14)
    assert states[:, 0] == pytest.approx([*np.maximum(np.add(values, shift), 0), counted], abs=1e-10)


@pytest.mark.parametrize("population", [N, 10**8])
def test_no_run_is_lost_to_the_vague_prior(population):
    result = simulate(Campus(), "receding", runs=200, days=60, population=population, **QUICK)
    assert result.band("cap").high.max() < 0.04 * population
    assert result.coverage > 0.9


def test_track_repeats_the_loops_filter(ensemble):
    run = ensemble.run(1)
    tracked = track(Campus(), run[["i_d", "r_d", "theta"]])
    assert tracked.i_u_estimate.to_numpy() == pytest.approx(run.i_u_estimate, abs=1.0)
    assert tracked.i_d_estimate.to_numpy() == pytest.approx(run.i_d)


@pytest.mark.parametrize("fault", ["missing", "noisy"])
def test_intervals_widen_and_still_cover_with_missing_or_noisy_counts(ensemble, fault):
    random, inside, widths = np.random.default_rng(0), [], []
    for k in range(20):
        run = ensemble.run(k)[:300]
        daily = run[["i_d", "r_d", "theta"]].copy()
        if fault == "missing":
            daily[["i_d", "r_d"]] = daily[["i_d", "r_d"]].mask(random.random((300, 2)) < 0.4)
            daily.loc[100:120, ["i_d", "r_d"]] = np.nan
        else:
            daily[["i_d", "r_d"]] = np.maximum(daily[["i_d", "r_d"]] + random.normal(0, 15, (300, 2)), 0)
        tracked = track(Campus(), daily, noise={"i_d": 15, "r_d": 15} if fault == "noisy" else None)
        inside.append(run.i_u.between(tracked.i_u_low, tracked.i_u_high).mean())
        widths.append((tracked.i_u_high - tracked.i_u_low).mean() / (run.i_u_high - run.i_u_low).mean())
    assert 0.92 < np.mean(inside) < 0.98
    assert min(widths) > 1.05


@given(
    st.lists(
        st.tuples(*[st.floats(0, N / 2) | st.just(math.nan) | st.just(0.0)] * 2), min_size=1, max_size=25
    )
)
def test_any_counts_leave_a_feasible_estimate(counts):
    i_d, r_d = np.transpose(counts)
    tracked = track(Campus(), {"i_d": i_d, "r_d": r_d, "theta": [0.1] * len(counts)}, unknown="beta")
    assert np.isfinite(tracked.to_numpy()).all()
    people = tracked[[f"{name}_estimate" for name in ("s", "i_u", "i_d", "r_u", "r_d")]].to_numpy()
    assert (people >= 0).all()
    assert people.sum(axis=1) == pytest.approx(N)


def test_extinction_and_a_count_that_can_say_nothing():
    nothing = {"i_d": np.zeros(1000), "r_d": np.zeros(1000), "theta": np.zeros(1000)}
    assert track(Campus(), nothing).i_u_high[30:].max() < 20
    # Nobody can reach i_d or r_d, so the innovation's covariance is exactly singular.
    blind = track(Campus(kappa=0, theta_b=0, gamma=0), nothing)
    assert np.isfinite(blind.to_numpy()).all()
    assert blind.i_u_estimate.iloc[-1] == pytest.approx(N)


@pytest.mark.parametrize("estimator", ["filter", "window"])
def test_both_estimators_find_a_constant_beta_in_exact_counts(estimator):
    days = np.arange(80)
    truth = check_policy(Campus(beta=0.36, horizon=80), [(0, 0.1)])
    daily = {name: truth.sample(name, days) * N for name in ("i_d", "r_d")} | {"theta": days * 0 + 0.1}
    tracked = track(Campus(), daily, unknown={"beta": 0.25}, estimator=estimator)
    assert tracked.beta_estimate[50:].to_numpy() == pytest.approx(0.36, abs=0.005)


def test_the_papers_sinusoid_is_followed_and_infections_stay_near_the_cap():
    filtered, fitted = (
        simulate(SINUSOID, "receding", runs=60, unknown="beta", estimator=name, **QUICK)
        for name in ("filter", "window")
    )
    assert filtered.errors["beta"] < 0.03
    assert filtered.errors["beta"] < fitted.errors["beta"] < 0.07
    assert filtered.coverages["beta"] > 0.85
    assert "beta" not in fitted.coverages
    for result in (filtered, fitted):
        assert result.band("cap")["mean"][80:180].mean() == pytest.approx(1000, rel=0.1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"r_d": None}, "'r_d' is missing"),
        ({"i_d": [0, -1]}, "negative on day 1"),
        ({"i_d": [0]}, "as many as"),
        ({"i_d": ["a", "b"]}, "numbers"),
        ({"theta": [math.nan, 0]}, "missing on day 0"),
    ],
)
def test_bad_counts_are_named(change, message):
    daily = {"i_d": [0, 1], "r_d": [0, 0], "theta": [0, 0]} | change
    with pytest.raises(InputError, match=message):
        track(Campus(), {name: values for name, values in daily.items() if values is not None})
