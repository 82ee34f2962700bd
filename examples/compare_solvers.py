"""Solve the paper's extended problem in three ways, and draw the answers on top of each other."""

from epiarc.problems import Extended
from epiarc.validation import compare

comparison = compare(Extended(i_max=0.1, eta=1))
print(comparison)
comparison.plot().savefig("comparison.png")
