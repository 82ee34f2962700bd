"""The first pass in GEKKO's dynamic optimisation mode, in which GEKKO does the collocation."""

import json
from typing import Any

import casadi as ca
import numpy as np

from ..arrays import Array
from .clock import Clock
from .dynamic import DynamicOptimum, DynamicProgram
from .gekko_model import gekko_model, run
from .gekko_text import Template, bound, fold, number
from .ipopt_options import ipopt_options
from .program import Start

_DYNAMIC = 6
_NODES = 4
# GEKKO starts the nodes inside each interval far from the guess, so the barrier must start large.
_FAR = {"max_iter": 100, "mu_init": 1.0, "bound_push": 0.01, "bound_frac": 0.01}


def optimize(program: DynamicProgram) -> DynamicOptimum:
    """Solve with `IMODE=6`."""
    # GEKKO sums the objective over its time points, so a mask picks the last. One more, very short interval
    # keeps that mask from reaching into the last real one.
    count = len(program.positions)
    grid = count * np.r_[program.positions, 1 + 1e-6]
    options = ipopt_options(Start.OWN, tolerance=1e-7) | _FAR
    with gekko_model(_DYNAMIC, options, Clock(program.time_limit, program._tick)) as (model, process):
        model.time = grid
        # With an odd number of nodes the controls chatter on boundary arcs, at a cost below the optimum.
        model.options.NODES = _NODES
        model.options.CSV_WRITE = 2
        model.options.MV_TYPE = 0
        last = model.Param(np.r_[np.zeros(count), 1.0])
        # Inside the intervals GEKKO starts everything at 1, so each variable is shifted to that mean.
        # A state is also taken relative to its start, which may depend on what is being chosen.
        drifts = program.states - program.states[0]
        shifts = drifts.mean(axis=0) - 1, program.controls[0].mean(axis=0) - 1
        changes = [
            model.Var(_extended(column, 1), column.min() - 9, column.max() + 9)
            for column in (drifts - shifts[0]).T
        ]
        controls = [
            _chosen(model.MV, *(_extended(row, 2) for row in column))
            for column in (program.controls - shifts[1]).transpose(2, 0, 1)
        ]
        constants = [_chosen(model.FV, *column[:, None]) for column in program.constants.T]
        slack = [_chosen(model.FV, *np.array([[0.0], [0.0], [np.inf]])) for _ in program.prices]
        position = model.Var(grid / count)
        model.Equation(f"${position.name}={number(1 / count)}")
        template, varying = _template(program, shifts)
        data = [model.Param(_extended(column, 1)) for column in program.data[:, varying].T]

        symbols = [*changes, *controls, *constants, position, *data]
        rates, path, end, (cost,) = template.fill(model, [symbol.name for symbol in symbols])
        for change, rate in zip(changes, rates, strict=True):
            model.Equation(f"{number(count)}*${change.name}={rate}")
        for text, give in zip(path, slack, strict=False):
            model.Equation(f"{text}<={give.name}")
        for text, give in zip(end, slack[len(path) :], strict=True):
            model.Equation(f"{last.name}*({text}+1)-1<={give.name}")
        priced = "".join(
            f"+{number(price)}*{give.name}" for price, give in zip(program.prices, slack, strict=True)
        )
        model.Minimize(f"{last.name}*({cost}{priced})")
        solver = run(model, process, program.verbose)

        chosen = np.array([constant.value[-1] for constant in constants])
        start = np.array(program.function(0, 0, chosen, 0, program.data[0])[1]).ravel()
        # Only this file has the values inside the intervals.
        every = json.loads((process.folder / "results_all.json").read_text())
        return DynamicOptimum(
            np.array(every["time"][:_NODES]) / grid[1],
            start + shifts[0] + np.array([every[change.name][: 1 - _NODES] for change in changes]).T,
            np.reshape([control.value[: count - 1] for control in controls], (len(controls), count - 1)).T
            + shifts[1],
            chosen,
            np.array([give.value[-1] for give in slack]),
            solver,
        )


def _extended(values: Array, more: int) -> Array:
    return np.append(values, [values[-1]] * more)


def _chosen(kind: Any, guess: Array, lower: Array, upper: Array) -> Any:
    """An `MV` or `FV`. By default its first value would be fixed, and each move would cost something."""
    fixed = lower[0] == upper[0]
    limits = {} if fixed else {"lb": bound(lower[0]), "ub": bound(upper[0]), "fixed_initial": False}
    variable = kind(value=guess if len(guess) > 1 else float(guess[0]), **limits)
    variable.STATUS, variable.FSTATUS = int(not fixed), 0
    if len(guess) > 1:
        variable.DCOST = 0
    return variable


def _template(program: DynamicProgram, shifts: tuple[Array, Array]) -> tuple[Template, Any]:
    """The equations, and which columns of the data they still need."""
    y, w, v, position, data = program.function.sx_in()
    folded, remaining, varying = fold(data, program.data)
    start = program.function(y, w, v, 0, program.data[0])[1]
    rates, _, *rest = program.function(start + y + shifts[0], w + shifts[1], v, position, folded)
    return Template(ca.vertcat(y, w, v, position, remaining), [rates, *rest]), varying
