"""From a hypothesis about the arcs to exact switching times."""
