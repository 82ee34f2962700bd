"""Random epidemics of a declared problem, in a closed loop with a filter and a policy."""

from epiarc.simulation.costs import Costs
from epiarc.simulation.ensemble import Ensemble
from epiarc.simulation.running import simulate

__all__ = ["Costs", "Ensemble", "simulate"]
