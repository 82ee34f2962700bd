"""Replay a policy with an independent integrator, and test it against Pontryagin's conditions."""
