"""Ensembles: what they report, and that nothing but the seed decides it."""

import json
import pickle

import numpy as np
import pytest

from epiarc import (
    Always,
    Compartment,
    Control,
    Flow,
    InputError,
    Minimize,
    ModelError,
    Parameter,
    Problem,
    integral,
    simulate,
)
from epiarc.problems import Campus, LowestPeak
from epiarc.simulation import tally
from epiarc.simulation.loop import Experiment


class Heads(Problem):
    """Campus, in people."""

    size = Parameter(5000)
    s = Compartment(0.99 * size)
    i_u = Compartment(0.01 * size)
    i_d = Compartment(0, observed=True)
    r_u = Compartment(0)
    r_d = Compartment(0, observed=True)
    theta = Control(lower=0, upper=2 / 7)
    infection = Flow(s, i_u, 0.3 * s * i_u / size)
    detection = Flow(i_u, i_d, (0.9 * theta + 0.04 + 0.6 / 14) * i_u)
    recovery = Flow(i_u, r_u, i_u / 14)
    discharge = Flow(i_d, r_d, i_d / 14)
    serology = Flow(r_u, r_d, 0.8 / 14 * r_u)
    cap = Always(0.05 * size >= i_u + i_d)
    tests = Minimize(integral(theta))


class Births(Problem):
    rate = Parameter(0.5)
    x = Compartment(100)
    birth = Flow(None, x, rate * x)


def feedback(seen):
    return 8 * seen.estimate["i_u"] + seen.observed["i_d"]


def small(policy=feedback, **options):
    defaults = {"runs": 30, "days": 40, "population": 5000, "workers": 1}
    return simulate(Campus(i_0=0.01, i_max=0.05), policy, **defaults | options)


@pytest.fixture
def narrow(monkeypatch):
    monkeypatch.setattr(tally, "_GROUP_RUNS", 8)


def test_the_summary_agrees_with_the_runs_one_by_one(narrow):
    ensemble = small()
    runs = [ensemble.run(k) for k in range(30)]
    peaks = np.array([(run.i_u + run.i_d).max() for run in runs])
    assert 0 < ensemble.held == (peaks <= 250).mean() < 1
    assert [ensemble.peak_median, ensemble.peak_p95] == pytest.approx(np.quantile(peaks, [0.5, 0.95]))
    assert ensemble.tests_per_person == pytest.approx(np.mean([run.theta[:-1].sum() for run in runs]))
    assert ensemble.cost == pytest.approx(ensemble.tests_per_person)
    active = [run[1:][run.i_u[1:] >= 10] for run in runs]
    inside = np.concatenate([run.i_u.between(run.i_u_low, run.i_u_high) for run in active])
    assert ensemble.coverage == pytest.approx(inside.mean())
    band, values = ensemble.band("i_u"), np.array([run.i_u for run in runs])
    assert band["mean"].to_numpy() == pytest.approx(values.mean(axis=0))
    assert band.high.to_numpy() == pytest.approx(np.quantile(values, 0.975, axis=0))
    json.dumps(ensemble.summary(), allow_nan=False)
    assert pickle.loads(pickle.dumps(small(0.1))).run(3).equals(small(0.1).run(3))


def test_only_the_first_runs_are_kept_for_bands(narrow, monkeypatch):
    whole = small()
    monkeypatch.setattr(tally, "_BAND_RUNS", 10)
    thinned = small()
    assert thinned._totals["kept"].shape[-1] == 10
    assert thinned.band("s")["mean"].equals(whole.band("s")["mean"])


def test_a_model_in_people_gives_what_its_twin_in_fractions_does():
    heads, shares = simulate(Heads(), "receding", runs=30, days=40, workers=1), small("receding")
    assert heads.population == 5000
    for key in ("tests_per_person", "held", "peak_median", "coverage"):
        assert getattr(heads, key) == pytest.approx(getattr(shares, key), rel=1e-6)
    rescaled = simulate(Heads(), 0.1, runs=1, days=2, population=10_000)
    assert rescaled.run().i_u[0] == 100
    assert "stands for 2" in rescaled.warnings[0]


def test_a_seed_gives_the_same_on_one_core_on_several_and_on_dask(narrow, local_cluster):
    from distributed import Client

    class Holding:
        def prepare(self, setting):
            return lambda seen: feedback(seen) * setting.problem.eta

    alone = small(Holding())
    with local_cluster(n_workers=1) as cluster, Client(cluster) as client:
        others = [small(Holding(), workers=3), small(Holding(), workers=None, client=client)]
    for other in others:
        assert other.summary() == alone.summary()
        assert other.band("theta").equals(alone.band("theta"))
    assert small(Holding(), seed=1).tests_per_person != alone.tests_per_person


def test_finished_groups_are_taken_up_again_unless_the_policy_changed(narrow, tmp_path, monkeypatch):
    expected = small().summary()
    small(runs=16, out=tmp_path)
    done, record = [], Experiment.record
    monkeypatch.setattr(Experiment, "record", lambda self, runs: done.append(runs) or record(self, runs))
    assert small(out=tmp_path).summary() == expected
    assert done[1:] == [range(16, 24), range(24, 30)]

    def changed(seen):
        return 0.5 * feedback(seen)

    changed.__name__ = "feedback"
    assert small(changed, out=tmp_path).summary() == small(changed).summary() != expected


def test_the_daily_counts_add_up():
    ensemble = small(0.1)
    counts, run = ensemble.counts(2), ensemble.run(2)[1:]
    assert list(counts) == [
        "date",
        "tests",
        "positives",
        "active",
        "recovered",
        "serology_tests",
        "serology_positives",
    ]
    assert set(counts.tests) == {500}
    assert set(counts.serology_tests) == {round(5000 / 14)}
    assert counts.active.tolist() == run.i_d.tolist()
    assert counts.recovered.tolist() == run.r_d.tolist()
    assert counts.serology_positives.sum() > 0
    assert (counts.positives + counts.serology_positives).sum() == run.i_d[40] + run.r_d[40]


def test_costs_are_set_against_the_constant_rate_without_serology():
    from epiarc.validation import cheapest_constant_rate

    costs = small(0.1).costs(28)
    assert (costs.molecular, costs.serology) == pytest.approx((2.8, 28 / 14 * 0.4))
    assert costs.constant == pytest.approx(
        28 * cheapest_constant_rate(Campus(i_0=0.01, i_max=0.05, theta_b=0))
    )
    assert costs.saving == pytest.approx(1 - 3.6 / costs.constant)


def test_the_method_goes_by_size_even_if_the_population_grows():
    assert small(0.1, runs=1).method == "gillespie"
    assert small(0.1, runs=1, population=10**9).method == "langevin"
    grown = simulate(Births(), runs=200, days=30, workers=1)
    assert (grown.method, grown.policy, grown.held) == ("langevin", "none", None)
    assert grown.band("x")["mean"][30] == pytest.approx(100 * np.exp(15), rel=0.05)
    with pytest.raises(ModelError, match="without bound"):
        simulate(Births(), runs=1, days=100)
    assert "negative" in simulate(Births(rate=-1), runs=1, days=2, method="langevin").warnings[0]


def test_a_variable_takes_its_optimal_value():
    ensemble = simulate(LowestPeak(), "schedule", runs=2, days=300, population=10**9)
    assert ensemble.peak_median == pytest.approx(ensemble.details["peak"] * 10**9, rel=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runs": 0}, "runs"),
        ({"runs": 2.5}, "runs"),
        ({"days": 10**9}, "days"),
        ({"seed": -1}, "seed"),
        ({"population": float("nan")}, "population"),
        ({"risk": 0}, "risk"),
        ({"method": "gilespie"}, "Did you mean 'gillespie'"),
        ({"method": "gillespie", "population": 10**10}, "at most"),
        ({"unknown": "betta"}, "Did you mean 'beta'"),
        ({"unknown": "i_max"}, "No rate"),
        ({"unknown": {"beta": 0}}, "first guess"),
        ({"estimator": "window"}, "one unknown"),
        ({"observe": "x"}, "no state"),
        ({"policy": "save"}, "Did you mean 'safe'"),
        ({"policy": 0.9}, "from 0 to"),
        ({"policy": [1]}, "A policy is"),
        ({"policy": lambda seen: None}, "finite number"),
        ({"policy": lambda seen: [1, 2]}, "finite number"),
        ({"policy": lambda seen: seen.estimate["x"]}, "not estimated"),
        ({"policy": lambda seen: 1 if seen.estimate["s"] > 0 else 0}, "numpy.where"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        small(**options)
