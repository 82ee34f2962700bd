"""What counts without serology leave open about immunity, and what serology would add."""

import numpy as np

from ..arrays import Array
from ..estimation.reported.tracker import Tracker
from .estimates import Estimates
from .findings import SerologyGain
from .serology import baseline_precision

# The baseline of serology whose gain is reported. Its precision comes from the number of tests, not the
# share.
_BASELINE_DAYS, _BASELINE_TESTS = 14, 500


def unobservable_immunity(tracker: Tracker, estimates: Estimates) -> tuple[SerologyGain | None, list[str]]:
    """If the counts leave the susceptible share open, a warning, and what serology would gain."""
    epidemic, belief, central, widened = (
        tracker.epidemic,
        estimates.belief,
        estimates.central,
        estimates.widened,
    )

    def widths(draws: Array) -> list[float]:
        both = [draws[:, epidemic.structure.susceptible].sum(axis=1) / epidemic.whole, draws[:, -1]]
        return np.ptp(np.quantile(both, [0.025, 0.975], axis=1), axis=0).tolist()  # type: ignore[no-any-return]

    slot = tracker.bank.slots.immunity
    unmeasured = tracker.weights @ tracker.beliefs.variances()[:, slot] > 0.1**2
    if not unmeasured or widths(widened)[0] < widths(central)[0] + 0.01:
        return None, []
    warning = (
        "Without serology (antibody tests) the susceptible share is unobservable: the counts cannot show "
        "how many people were immune at the start. The estimates assume no more than the model starts with, "
        "and the intervals allow for more."
    )
    if tracker.bounds.exhausted is not None:
        return None, [warning]
    tests = max(min(_BASELINE_TESTS, epidemic.population.size // _BASELINE_DAYS), 1)
    now, then = widths(widened), widths(belief.widened(baseline_precision(tracker, tests * _BASELINE_DAYS)))
    warning += (
        f" Antibody tests of {tests:,} random people a day for {_BASELINE_DAYS} days would narrow the range "
        f"for those who can still be infected from {100 * now[0]:.0f} percentage points to about "
        f"{100 * then[0]:.1f}."
    )
    return SerologyGain(tests, _BASELINE_DAYS, *then), [warning]
