"""Solving one problem at many values of its parameters."""

from epiarc.sweeping.result import Sweep
from epiarc.sweeping.run import sweep

__all__ = ["Sweep", "sweep"]
