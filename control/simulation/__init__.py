"""Random epidemics of a declared problem, in a closed loop with a filter and a policy."""

from .costs import Costs
from .ensemble import Ensemble
from .running import simulate

__all__ = ["Costs", "Ensemble", "simulate"]
