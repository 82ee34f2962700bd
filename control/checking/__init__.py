"""Replay a policy with an independent integrator, and test it against Pontryagin's conditions.

The check sees only the policy. LSODA integrates the controls as functions of time at a relative tolerance of
1e-13, and with no horizon goes on until the state has settled. The costates are then integrated backwards,
and the few unknown multipliers are fitted by least squares. docs/solving.md lists the conditions.

The error estimate is twice the duality gap (`gap.py`). Nonlinear controls are searched over their whole
range, and linear ones up to four times their size. An optimal policy has its multipliers from the check. For
any other a linear program finds the best, and they give its duals and sensitivities.
"""
