"""From a model to a checked solution: guess, explore on a mesh, read the arcs, refine them, repair."""
