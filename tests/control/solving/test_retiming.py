import pytest

from epiarc.checking.arcs import FREE, LOWER, UPPER, Mode
from epiarc.solving.arcs.structure import Structure
from epiarc.solving.refining.retiming import without_slivers

OFF, ON, SINGULAR, RIDE = Mode((LOWER,)), Mode((UPPER,)), Mode((FREE,)), Mode((FREE,), (0,))


@pytest.mark.parametrize(
    ("modes", "kept"),
    [
        ([OFF, SINGULAR, ON], (OFF, ON)),
        ([SINGULAR, ON, OFF], (SINGULAR, OFF)),
        # A short pulse after a boundary arc is real.
        ([RIDE, ON, OFF], (RIDE, ON, OFF)),
    ],
)
def test_slivers_go_only_where_the_cost_cannot_see_them(modes, kept):
    assert without_slivers(Structure.of(modes, [0, 5, 5.001, 9]), [True], pace=1.0).modes == kept
