"""From a policy on a mesh to a hypothesis about its arcs."""
