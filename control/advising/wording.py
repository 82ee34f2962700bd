"""Numbers as they appear in messages and reports."""

import math


def people(count: float) -> str:
    """An estimated count to three significant digits."""
    digits = math.floor(math.log10(max(abs(count), 1))) - 2
    return f"{round(count, -max(digits, 0)):,.0f}"


def percent(share: float) -> str:
    """A share with as many decimals as its size calls for."""
    decimals = 1 - math.floor(math.log10(min(max(abs(share) * 100, 0.001), 1)))
    return f"{share:.{decimals}%}" if share else "0%"
