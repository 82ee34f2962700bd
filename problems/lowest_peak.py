"""The paper's extended problem turned round: the tests are given, and the cap is chosen."""

from epiarc import Always, AtEnd, Minimize, Parameter, Variable, integral

from .extended import Extended


class LowestPeak(Extended):
    """Lowest peak of all infections that a fixed stock of tests can buy."""

    stock = Parameter(10, "molecular tests per person", lower=0)
    peak = Variable("highest share infected at one time", lower=0, upper=1)

    i_max = tests = None  # type: ignore[assignment]
    cap = Always(Extended.i_u + Extended.i_d <= peak)
    budget = AtEnd(integral(Extended.theta) <= stock)
    height = Minimize(peak)
