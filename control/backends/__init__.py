"""The optimisers, and the one thing that each must do: solve a sparse nonlinear program."""
