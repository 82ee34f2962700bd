import numpy as np
import pytest

from epiarc.solving.transcription.radau import radau


@pytest.mark.parametrize("degree", [1, 2, 3, 9])
def test_exact_to_the_order_of_theory(degree):
    scheme = radau(degree)
    for power in range(2 * degree - 1):
        assert scheme.weights @ scheme.nodes**power == pytest.approx(1 / (power + 1), abs=1e-13)
    assert scheme.weights @ scheme.nodes ** (2 * degree - 1) != pytest.approx(1 / (2 * degree), abs=1e-13)
    slopes = scheme.derivative @ np.r_[0, scheme.nodes] ** degree
    assert slopes == pytest.approx(degree * scheme.nodes ** (degree - 1), abs=1e-11)
    assert scheme.to_start @ (1 + scheme.nodes) ** (degree - 1) == pytest.approx(1, abs=1e-11)
