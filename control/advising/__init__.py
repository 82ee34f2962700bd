"""From a table of daily counts to the state of the epidemic and today's tests."""

from .adviser import advise

__all__ = ["advise"]
