"""Every figure and claim of Acemoglu et al., recomputed. Each file covers one section."""
