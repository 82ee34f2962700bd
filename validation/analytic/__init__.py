"""The optimal policies of Acemoglu et al., from quadrature and root finding alone."""
