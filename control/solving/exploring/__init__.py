"""From nothing to a feasible policy on a mesh."""
