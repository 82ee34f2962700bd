"""Policies for random epidemics. A policy sees the counts and the filter's estimate, never the truth."""

from .protocol import Observation, Policy, Rule, Setting

__all__ = ["Observation", "Policy", "Rule", "Setting"]
