"""Tests go to those who are not in isolation."""

import pytest

from epiarc import fit, simulate
from epiarc.problems import Screening


def test_a_column_of_tests_is_shared_among_the_eligible():
    # False positives put a twentieth of the people in isolation.
    truth = Screening(beta=0.4, specificity=0.98)
    counts = simulate(truth, 0.3, runs=1, days=42, population=10**7, workers=1).counts()
    finds = {"positives": ["detection", "late_result", "false_positive", "false_positive_immune"]}
    found = fit(Screening(specificity=0.98), counts, finds, ["beta", "i_0"], population=10**7)
    assert found.values["beta"] == pytest.approx(0.4, rel=0.02)
    assert found.values["i_0"] == pytest.approx(0.002, rel=0.1)
