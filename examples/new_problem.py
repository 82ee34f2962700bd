"""Declare a new problem and solve it. From a shell: epiarc solve examples/new_problem.py:LeakyIsolation"""

from epiarc import Always, Compartment, Control, Flow, Minimize, Parameter, Problem, integral, solve


class LeakyIsolation(Problem):
    """Fewest tests that keep undetected infections under a cap, when not all detected people isolate."""

    beta = Parameter(0.3, "transmission rate, per day", lower=0)
    gamma = Parameter(1 / 14, "recovery rate, per day", lower=0)
    eta = Parameter(0.9, "sensitivity of a test", lower=0, upper=1)
    adherence = Parameter(0.8, "share of the detected who isolate", lower=0, upper=1)
    i_max = Parameter(0.02, "cap, as a share of the population", lower=0, upper=1)

    s = Compartment(0.999, "susceptible")
    i_u = Compartment(0.001, "infected, and mixing")
    i_d = Compartment(0, "infected, and isolated", observed=True)
    r = Compartment(0, "recovered")
    theta = Control("tests per person per day", lower=0, upper=0.5)

    infection = Flow(s, i_u, beta * s * i_u)
    isolation = Flow(i_u, i_d, adherence * eta * theta * i_u)
    recovery = Flow(i_u, r, gamma * i_u)
    discharge = Flow(i_d, r, gamma * i_d)

    cap = Always(i_u <= i_max)
    tests = Minimize(integral(theta))


if __name__ == "__main__":
    problem = LeakyIsolation()
    solution = solve(problem)
    print(problem, solution, solution.report, sep="\n\n")
    saving = -0.01 * solution.sensitivities["adherence"]
    print(f"\nOne more point of adherence saves about {saving:.2f} tests per person.")
