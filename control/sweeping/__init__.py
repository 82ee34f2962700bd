"""Solving one problem at many values of its parameters."""

from .result import Sweep
from .run import sweep

__all__ = ["Sweep", "sweep"]
