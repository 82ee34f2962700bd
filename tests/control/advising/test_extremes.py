"""Extreme counts give sensible advice, and bad arguments are refused."""

import numpy as np
import pandas as pd
import pytest

from epiarc import InputError, advise, problems
from epiarc.counts.daily import daily_counts
from epiarc.estimation.reported.epidemic import Epidemic
from epiarc.estimation.reported.tracker import Tracker
from epiarc.problems import Extended, Reduced

# Each takes the function that draws an epidemic.
EXTREMES = {
    "none": lambda draw: nothing_found(draw),
    "no tests": lambda draw: nothing_found(draw, tests=0),
    "outbreak": lambda draw: nothing_found(draw, positives=[0] * 59 + [9000]),
    "too many": lambda draw: nothing_found(
        draw, positives=20_000, serology_tests=50_000, serology_positives=40_000
    ),
    "all known": lambda draw: nothing_found(draw, active=50_000, recovered=400_000),
    "many tests": lambda draw: draw().assign(tests=140_000),
    "three days": lambda draw: draw()[:3],
    "long gap": lambda draw: draw(500).drop(range(20, 480)),
}


def nothing_found(draw, **columns):
    return draw().assign(positives=0, active=0, recovered=0).assign(**columns)


@pytest.mark.parametrize("case", EXTREMES)
@pytest.mark.parametrize("problem", [Extended, Reduced])
def test_extreme_counts_give_sensible_advice(case, problem, epidemic, assert_sensible):
    counts = EXTREMES[case](epidemic)
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        advice = advise(counts, problem(), population=50_000, cumulative={"positives": False})
    assert_sensible(advice)


def test_cases_where_next_to_none_were_expected_leave_no_negative_variance():
    positives = np.random.default_rng(0).choice([0, 0, 0, 0, 1, 2, 5], 150)
    frame = pd.DataFrame(
        {"date": pd.date_range("2021-01-04", periods=150), "tests": 1500, "positives": positives}
    )
    tracker = Tracker(Epidemic(Extended(), 3000, "beta", 0.5), daily_counts(frame, 3000))
    for _ in positives:
        tracker.step()
        assert tracker.beliefs.covariance().diagonal(0, 1, 2).min() > -1e-9


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        (Extended(), {"population": 0}, "population must be"),
        (Extended(), {"risk": 0}, "risk must be"),
        (Extended(), {"unknown": "bta"}, "Did you mean 'beta'"),
        (Extended(), {"unknown": "gamma"}, "must set the rate of a flow"),
        (Extended(beta=0), {}, "above zero"),
        (Extended, {}, "Pass an instance"),
        (problems.TwoTests(), {}, "one control"),
        (Extended(), {"serosurveys": [("2021-01-20", 9, 5)]}, "must be among the tested"),
        (Extended(), {"serosurveys": ("2021-01-20", 1, 5)}, "list of"),
    ],
)
def test_bad_arguments_are_named(problem, options, cause, epidemic):
    with pytest.raises(InputError, match=cause):
        advise(epidemic(), problem, **{"population": 50_000} | options)
