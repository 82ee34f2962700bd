"""Estimate hidden compartments and unknown parameters from the counts, and say when that can be done."""

from .estimate import Estimate
from .identification import Observability, observability
from .tracking import track

__all__ = ["Estimate", "Observability", "observability", "track"]
