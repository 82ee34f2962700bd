"""From a sketch with periods to exact values, and to the best plan among levels.

Values. Each period is one unknown, on a mesh of high degree. The constraints are imposed at ever more times
around each peak, until none stands 1e-8 above its bound.

Levels. A beam search simulates thousands of plans, and branch and bound then proves the best or improves on
it. Each bound is the optimum with the values free within some ranges. The backend solves it from each local
optimum that is known, so it is as local as any other. If the cost follows from the levels alone, a bound is
rounded up to the next cost that a plan can have.

If that does not close soon, and the levels are all there is to choose, the beam lists every plan that might
be better. It rules out the first periods of a plan by their cost to first order, from the costates of the
optimum between the levels. That is a bound where the cost to come is convex. To allow for less, only a share
of the excess over that optimum is counted: 85% of what the most overrated of the beam's whole plans bore out.
The list is used only if real bounds confirm a sample of it too.
"""
