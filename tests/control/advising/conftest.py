"""Epidemics whose truth is known, drawn from equations that are written out here, and checks of advice."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

GAMMA, KAPPA, ETA = 1 / 14, 0.04, 0.9


@cache
def drawn(
    days=60,
    people=50_000,
    beta=0.3,
    theta=0.17,
    baseline=0.0,
    immune=0.0,
    start=0.004,
    waning=0.0,
    seed=0,
):
    """Counts, and beside them the true shares at the end of each day."""
    random, steps, rows = np.random.default_rng(seed), 20, []
    s, i_u, r_u = (round(people * share) for share in (1 - immune - start, start, immune))
    i_d = r_d = 0
    for rate in np.resize(theta, days):
        detection = ETA * rate + KAPPA + 0.6 * baseline
        positives = past = 0
        for _ in range(steps):
            rates = np.array([beta * i_u / people, detection + GAMMA, GAMMA, 0.8 * baseline + waning, waning])
            new, out, well, old, lost = random.binomial([s, i_u, i_d, r_u, r_d], rates / steps)
            found, faded = random.binomial(out, detection / rates[1]), old if waning else 0
            s, i_u, i_d = s - new + faded + lost, i_u + new - out, i_d + found - well
            r_u, r_d = r_u + out - found - old, r_d + well + old - faded - lost
            positives, past = positives + found, past + old - faded
        rows.append((rate * people, positives, i_d, r_d, baseline * people, past, s / people, i_u / people))
    columns = [
        "tests",
        "positives",
        "active",
        "recovered",
        "serology_tests",
        "serology_positives",
        "s",
        "i_u",
    ]
    frame = pd.DataFrame(rows, columns=columns)
    return frame.assign(date=pd.date_range("2021-01-04", periods=days))


@pytest.fixture
def epidemic():
    return drawn


@pytest.fixture
def covers():
    return lambda interval, value: interval.low <= value <= interval.high


@pytest.fixture
def warned():
    return lambda advice, words: any(words in warning for warning in advice.warnings)


@pytest.fixture
def assert_sensible():
    def check(advice):
        for interval in [*advice.estimate.values(), advice.reproduction_number]:
            assert 0 <= interval.low <= interval.mean <= interval.high < np.inf
        shares = [interval for name, interval in advice.estimate.items() if name != "beta"]
        assert max(share.high for share in shares) <= 1
        assert sum(share.mean for share in shares) == pytest.approx(1, abs=0.01)
        assert 0 <= advice.forecast.low <= advice.forecast.median <= advice.forecast.high
        assert 0 <= advice.tests_today <= advice.capacity

    return check
