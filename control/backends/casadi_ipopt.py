"""IPOPT through CasADi.

Derivatives are taken once for each kind of term, and mapped over the mesh. Building a solver therefore costs
a few milliseconds, where differentiating the whole program would cost more than solving it.
"""

from functools import lru_cache, partial
from threading import Event
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ..arrays import Array
from .casadi_stopping import Stopper, stoppable
from .clock import Clock
from .failures import stopped
from .ipopt_options import ipopt_options
from .program import Indices, Program, constraints, gathered, numbers, scattered, sparsity
from .protocol import Optimum

_GOOD = (
    "Solve_Succeeded",
    "Solved_To_Acceptable_Level",
    "Search_Direction_Becomes_Too_Small",
    "Feasible_Point_Found",
)


# The programs are scaled already, and banded but for a few dense columns. This saves up to three quarters.
_MUMPS = {
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 2,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
}
# Pivots that are put off can make a factorisation dense. With so many unknowns that takes minutes, in which
# nothing can stop it, so almost any pivot must do. The ordering is then one that allows for dense columns.
_LARGE, _ANY_PIVOT = 4000, {"mumps_pivot_order": 6, "mumps_pivtol": 1e-10, "mumps_pivtolmax": 1e-10}
# Beside multipliers this large no pivot will do. Such a run is lost anyway.
_MOST_MULTIPLIER = 1e11


class _Solver(NamedTuple):
    function: Any
    stopper: Stopper


_MOST_KEPT = 3
_SHELF: dict[object, _Solver] = {}


class CasadiBackend:
    name = "casadi"

    def optimize(self, program: Program) -> Optimum:
        status, values = stoppable(partial(_solved, program), Clock(program.time_limit, program._tick))
        if status not in _GOOD:
            raise stopped("IPOPT", status)
        return Optimum(values, f"IPOPT in CasADi {ca.__version__}")


def _solved(program: Program, stop: Event) -> tuple[str, Array]:
    # A solver is off the shelf while it works, so that no other thread gets it.
    shape = _shape(program)
    solver = _SHELF.pop(shape, None) or _built(program)
    solver.stopper.stop, solver.stopper.exceeded = stop, False
    result = solver.function(
        x0=program.guess,
        p=np.concatenate(numbers(program)),
        lbx=program.lower,
        ubx=program.upper,
        lbg=program.row_lower,
        ubg=program.row_upper,
    )
    status = solver.function.stats()["return_status"]
    status = "Multipliers_Grew_Without_Bound" if solver.stopper.exceeded else status
    _SHELF[shape] = solver
    for oldest in list(_SHELF)[:-_MOST_KEPT]:
        _SHELF.pop(oldest, None)
    return status, np.array(result["x"].nonzeros())


class _Derivative(NamedTuple):
    """A function that gives the nonzeros of a term's Jacobian or Hessian, and where in it they lie."""

    function: Any
    rows: Indices
    columns: Indices


@lru_cache(maxsize=256)
def _derivatives(function: Any) -> tuple[_Derivative, _Derivative]:
    local, data = function.sx_in()
    values, weights = function(local, data), ca.SX.sym("weights", function.numel_out(0))

    def nonzeros(matrix: Any, inputs: list[Any]) -> _Derivative:
        rows, columns = (np.array(indices, dtype=np.intp) for indices in matrix.sparsity().get_triplet())
        return _Derivative(ca.Function("d", inputs, [ca.vec(matrix.nz[:])], {"cse": True}), rows, columns)

    hessian = ca.triu(ca.hessian(ca.dot(weights, values), local)[0])
    return nonzeros(ca.jacobian(values, local), [local, data]), nonzeros(hessian, [local, data, weights])


def _shape(program: Program) -> object:
    """All that programs must share to use one solver. A sweep asks for the same one point after point."""
    arrays = [*program._linear[:2], program._cost]
    arrays += [indices for term in program._terms for indices in (term.rows, term.columns)]
    settings = (
        program._start,
        program.tolerance,
        program.verbose,
        len(program.row_lower),
    )
    return (*settings, *(term.function for term in program._terms), *(array.tobytes() for array in arrays))


def _built(program: Program) -> _Solver:
    size, count = len(program.guess), len(program.row_lower)
    offsets = np.cumsum([0, *map(len, numbers(program))]).tolist()
    z, p = ca.MX.sym("z", size), ca.MX.sym("p", offsets[-1])
    cost_weight, weights, given = ca.MX.sym("weight"), ca.MX.sym("weights", count), ca.vertsplit(p, offsets)
    nlp = {"x": z, "p": p, "f": ca.dot(ca.DM(program._cost), z), "g": constraints(program, z, given)}
    slopes, curvatures = [(given[0], *program._linear[:2])], []
    for term, data in zip(program._terms, given[1:], strict=True):
        first, second = _derivatives(term.function)
        inputs = gathered(z, term.columns), ca.reshape(data, -1, len(term.rows))
        values = first.function.map(len(term.rows))(*inputs)
        slopes.append((values, term.rows[:, first.rows], term.columns[:, first.columns]))
        values = second.function.map(len(term.rows))(*inputs, gathered(weights, term.rows))
        ends = term.columns[:, second.rows], term.columns[:, second.columns]
        curvatures.append((values, np.minimum(*ends), np.maximum(*ends)))
    stopper = Stopper(_MOST_MULTIPLIER if size > _LARGE else np.inf)
    hessian = _matrix(curvatures, (size, size)) * stopper(ca.norm_inf(weights))
    options = {
        "jac_g": ca.Function("jac_g", [z, p], [nlp["g"], _matrix(slopes, (count, size))]),
        "grad_f": ca.Function("grad_f", [z, p], [nlp["f"], ca.DM(program._cost)]),
        "hess_lag": ca.Function("hess_lag", [z, p, cost_weight, weights], [hessian]),
        "no_nlp_grad": True,
        "calc_lam_p": False,
        "print_time": False,
        "show_eval_warnings": False,
        "ipopt": ipopt_options(program._start, program.tolerance)
        | _MUMPS
        | (_ANY_PIVOT if size > _LARGE else {})
        | {"print_level": 5 if program.verbose else 0, "sb": "yes"},
    }
    return _Solver(ca.nlpsol("solver", "ipopt", nlp, options), stopper)


def _matrix(parts: list[tuple[Any, Indices, Indices]], shape: tuple[int, int]) -> Any:
    """The sum of blocks of nonzeros, each with its rows and columns."""
    parts = [part for part in parts if part[1].size]
    if not parts:
        return ca.MX(*shape)
    rows, columns = (np.concatenate([part[k].ravel() for part in parts]) for k in (1, 2))
    pattern, places = sparsity(rows, columns, shape)
    values = ca.vertcat(*(ca.vec(part[0]) for part in parts))
    return ca.MX(pattern, ca.densify(scattered(ca.MX(values), places, pattern.nnz())))
