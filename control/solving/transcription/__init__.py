"""From a system to a sparse program: coordinates, scales, meshes and collocation."""
