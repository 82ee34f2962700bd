"""Compiled arithmetic on many runs at once, generated from the flows. Arrays have the run as their last axis."""
