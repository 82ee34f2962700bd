"""The problems with known answers that every backend must solve.

- `programs`: the protocol. A small program has a known optimum, and one with no feasible point must raise
  `SolverError`.
- `suite`, `draws`: each regime of the paper's problems, the remedies for an infeasible one, and parameters
  that vary in time.
- `small`: a budget, a mixed constraint, free and infinite horizons, kinks, periods and levels, with costates
  where they are known.
- `classics`: Bryson and Denham's problem in its three regimes, catalyst mixing and Goddard's rocket.
"""
