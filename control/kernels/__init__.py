"""Compiled arithmetic on many runs at once, generated from the flows. The run is the last axis."""
