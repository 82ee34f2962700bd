"""Estimate hidden compartments and unknown parameters from the counts, and say when that can be done."""

from epiarc.estimation.estimate import Estimate
from epiarc.estimation.identification import Observability, observability
from epiarc.estimation.tracking import track

__all__ = ["Estimate", "Observability", "observability", "track"]
