"""From a table of counts to the state of the epidemic and next week's plan. Start at `adviser.py`.

The estimates are those of `estimation/reported`, and the plan is that of `policies/weekly.py`.

The chances come from 2,000 draws of the state, the parameters' errors, wandering transmission, clusters and
sudden rises. The forecast runs draws forward too, and then leans toward fading means of past positives,
scaled to the tests. It leans more where the model is vague or fits badly.

Today's tests come from the braking rule of the `safe` policy, with a margin derived from the risk. When so
little is known that no testing can restore that margin, they stop at twice the steady testing that meets the
risk.
"""

from .adviser import advise

__all__ = ["advise"]
