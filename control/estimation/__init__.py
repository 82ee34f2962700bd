"""Estimate hidden compartments and unknown parameters from the counts, and say when that can be done.

`Gaussians` holds the beliefs of every filter, and updates them; `likelihood.py` weighs a report by its noise.
`kalman.py` uses them on exact states, and `reported/` on the reports that `observation.py` derives from the
flows.
"""

from .estimate import Estimate
from .identification import Observability, observability
from .tracking import track

__all__ = ["Estimate", "Observability", "observability", "track"]
