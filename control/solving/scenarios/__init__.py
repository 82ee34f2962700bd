"""Many copies of a model under one policy: solve for the few that bind, and replay them all.

1. Plan for the scenario that does worst if left alone, replay all of them, and add those that break a
   constraint, until none does. The others then have multipliers of zero, so the check of the few holds for
   the whole.
2. Where several bind, swinging between the bounds can be cheaper than holding each cap in turn. Such starts
   are tried on a mesh, and a cheaper policy displaces the exact one.
3. If more than seven are needed, or their arcs fail the check, the states are eliminated, and all scenarios
   are solved together on a mesh by a sequence of linear programs.

Steps 2 and 3 do not apply with a free horizon, levels, kinks, equalities, a window that is chosen, or
discounting without a horizon.
"""
