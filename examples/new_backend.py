"""Add a backend. This one takes any plugin of CasADi's `nlpsol`, such as "knitro", "snopt" or "uno"."""

import casadi as ca

from epiarc import Optimum, Program, SolverError, solve
from epiarc.problems import Tracing
from epiarc.validation import assert_conforms


class Plugin:
    """`options(program)` gives the plugin's own settings for one program."""

    def __init__(self, name, options):
        self.name, self.options = name, options

    def optimize(self, program: Program) -> Optimum:
        settings = {"print_time": False, "show_eval_warnings": False, self.name: self.options(program)}
        solver = ca.nlpsol("solver", self.name, program.as_casadi(), settings)
        result = solver(
            x0=program.guess,
            lbx=program.lower,
            ubx=program.upper,
            lbg=program.row_lower,
            ubg=program.row_upper,
        )
        if not solver.stats()["success"]:
            raise SolverError(f"{self.name} stopped: {solver.stats()['return_status']}.")
        return Optimum(result["x"].full().ravel(), f"{self.name} through nlpsol")


def ipopt_settings(program: Program) -> dict:
    return {
        "tol": program.tolerance,
        # A large barrier would throw away a guess that is near the optimum.
        "mu_init": 1e-7 if program.near else 0.1,
        "bound_relax_factor": 0,
        "print_level": 5 if program.verbose else 0,
        "sb": "yes",
    }


backend = Plugin("ipopt", ipopt_settings)
solution = solve(Tracing(), backend=backend)
print(solution)

# With no cases named, the whole suite runs.
assert_conforms(backend, "optimum-of-a-program", "failure-of-a-program", "five-phases", "catalyst-mixing")
