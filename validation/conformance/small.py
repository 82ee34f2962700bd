"""Small problems that can be solved by hand, each for one feature of the modelling layer."""

from epiarc import Always, AtEnd, Control, Derivative, Free, Maximize, Minimize, Problem, State, integral


class ShortestTime(Problem):
    """Move a mass by one unit, from rest to rest: push for one unit of time, and brake for another."""

    horizon = Free(0.1, 10)

    x = State(0)
    v = State(0)
    u = Control(lower=-1, upper=1)

    motion = Derivative(x, v)
    acceleration = Derivative(v, u)

    arrival = AtEnd(x == 1)
    rest = AtEnd(v == 0)
    duration = Minimize(integral(1))


class Reinvestment(Problem):
    """Invest all income until one unit of time before the end, and then consume it: e in all."""

    horizon = 2

    x = State(1)
    u = Control(lower=0)

    growth = Derivative(x, u)

    income = Always(u <= x)
    consumption = Maximize(integral(x - u))


class Regulator(Problem):
    """The Riccati equation 1 - 2p - p^2 = 0 gives the cost p = sqrt(2) - 1, and the costate 2 p x."""

    x = State(1)
    u = Control()

    decay = Derivative(x, u - x)

    effort = Minimize(integral(x**2 + u**2))
