"""Three classic problems of optimal control, which have the features that epidemics seldom show."""

from epiarc import (
    Always,
    AtEnd,
    Control,
    Derivative,
    Free,
    Maximize,
    Minimize,
    Parameter,
    Problem,
    State,
    exp,
    integral,
)


class BrysonDenham(Problem):
    """Reverse a moving mass with the least effort, before it passes a wall."""

    wall = Parameter(1 / 9, lower=0)
    horizon = 1

    x = State(0)
    v = State(1)
    u = Control()

    motion = Derivative(x, v)
    acceleration = Derivative(v, u)

    limit = Always(x <= wall)
    back = AtEnd(x == 0)
    reversal = AtEnd(v == -1)
    effort = Minimize(integral(u**2 / 2))


class CatalystMixing(Problem):
    """Blend two catalysts along a reactor for the highest yield. The instance is from PSOPT's examples."""

    horizon = 1

    x_1 = State(1)
    x_2 = State(0)
    u = Control(lower=0, upper=1)

    first = Derivative(x_1, u * (10 * x_2 - x_1))
    second = Derivative(x_2, u * (x_1 - 10 * x_2) - (1 - u) * x_2)

    product = Maximize(1 - x_1 - x_2)


class Goddard(Problem):
    """Send a rocket as high as it can go under a speed limit. The instance is from CTDirect.jl's tests."""

    v_max = Parameter(0.1, lower=0)
    horizon = Free(0.01, 1)

    r = State(1)
    v = State(0)
    m = State(1)
    u = Control(lower=0, upper=1)

    climb = Derivative(r, v)
    acceleration = Derivative(v, (3.5 * u - 310 * v**2 * exp(-500 * (r - 1))) / m - 1 / r**2)
    burn = Derivative(m, -7 * u)

    speed_limit = Always(v <= v_max)
    upward = Always(v >= 0)
    ground = Always(r >= 1)
    fuel = AtEnd(m == 0.6)
    height = Maximize(r)
