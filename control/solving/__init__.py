"""From a model to a checked solution. Start at `solve.py`; `search.py` leads through the steps.

1. Guess (`exploring`). A simple feedback that tries to keep the constraints is simulated. It gives the
   scales, the mesh and, if the horizon is free or infinite, a first end.
2. Explore (`exploring`). Radau collocation with piecewise constant controls gives a *sketch*. Constraints may
   give way at a high price, which is how infeasibility shows. Compartments that grow over decades are solved
   in logarithms; if that fails, it is tried without them, from other starts, and by multiple shooting. Two
   more starts, at half and at full effort, look for other local optima, unless the horizon is infinite and
   nothing varies in time. A long or exploding run also starts from the best steady effort.
3. Read the arcs (`arcs`). Blurred switches become sharp ones of the same area. Short pulses that theory
   expects around a boundary arc are added, even if the mesh missed them.
4. Refine (`refining`). Each arc is a phase of high degree, with the switching times as unknowns. On a
   boundary arc the constraint is differentiated until a free control appears; a singular control is a
   polynomial or a spline. Where the controls are continuous the cost is flat in the switching time, so
   continuity fixes it instead.
5. Replay and check. A breach or a wrong sign shows which arc or touch is missing, and step 4 is repeated with
   it.
6. Fall back on the mesh. The sketch is never given up. If its first arcs fail, or cost more than it does, it
   is made finer and its constraints are drawn in until its replay keeps them. Arcs replace that policy only
   by costing no more. The mesh is then refined where the error arises, and its arcs are read again.
7. Look again (`exploring/second_look.py`) for a cheaper optimum that differs by a pulse.

If the optimiser or the time gives out before any policy has passed, `rescue.py` offers simulated ones.

A kink is held to one smooth branch in each phase, and a phase ends exactly where it is crossed. A sketch,
which does not know where that is, gives the kink an unknown at each node. The replay evaluates the kink
itself. A constraint on the larger of two things is no kink: it is split into one on each.

A system of very many copies is too large for these steps. Short periods then stand in for its free controls
(`periodic/stand_in.py`).

A variable that places a window gets its starts from differential evolution, whose best three placements are
optimised. A fifth of the time limit, and at most 15 s, is kept for checking the best policy.
"""
