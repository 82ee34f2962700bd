"""Whether an optimum is known well enough for another cost to be measured against it."""

from .solution import Solution

# An error may be this share of the difference, or else of the cost, where it hardly shows in a percentage.
_OF_THE_DIFFERENCE, _OF_THE_COST = 0.1, 5e-4


def is_a_yardstick(reference: Solution, cost: float) -> bool:
    """False if the error of the reference would swamp the difference, as when its time ran out."""
    # The smaller cost counts, since a poor reference is far from the other only by its own fault.
    difference, size = abs(cost - reference.cost), min(abs(cost), abs(reference.cost))
    allowed = max(_OF_THE_DIFFERENCE * min(difference, size), _OF_THE_COST * size)
    return reference.status == "optimal" or reference.error_estimate <= allowed
