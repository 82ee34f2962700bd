"""IPOPT through GEKKO, which differentiates and solves each program itself."""

from typing import Any

import casadi as ca
import numpy as np

from ..errors import SolverError
from ..modelling.evaluation import Evaluator
from . import gekko_dynamic
from .dynamic import DynamicOptimum, DynamicProgram
from .gekko_model import Template, bound, gekko_model, intermediate, number, run
from .ipopt_options import ipopt_options
from .program import Program, Term
from .protocol import Optimum

_ALGEBRAIC = 3
_MOST_SUMMANDS = 15


class GekkoBackend:
    name = "gekko"

    def optimize_dynamic(self, program: DynamicProgram) -> DynamicOptimum:
        return gekko_dynamic.optimize(program)

    def optimize(self, program: Program) -> Optimum:
        with gekko_model(_ALGEBRAIC, ipopt_options(program._start, program.tolerance)) as model:
            free = np.flatnonzero(program.lower < program.upper)
            variables = [
                model.Var(program.guess[k], bound(program.lower[k]), bound(program.upper[k])) for k in free
            ]
            names = [number(value) for value in program.guess]
            for k, variable in zip(free, variables, strict=True):
                names[k] = variable.name
            _add_rows(model, program, names)
            model.Minimize(
                "+".join(f"{number(program._cost[k])}*{names[k]}" for k in np.flatnonzero(program._cost))
            )
            solver = run(model, program.verbose)
            values = program.guess.copy()
            values[free] = [variable.value[0] for variable in variables]
        return Optimum(values, solver)


def _add_rows(model: Any, program: Program, names: list[str]) -> None:
    count = len(program.row_lower)
    summands: list[list[str]] = [[] for _ in range(count)]
    rows, columns, factors = program._linear
    for row, column, factor in zip(rows.tolist(), columns.tolist(), factors.tolist(), strict=True):
        summands[row].append(f"{number(factor)}*{names[column]}")
    at_guess = np.bincount(rows, factors * program.guess[columns], count)
    for term in program._terms:
        local, data = term.function.sx_in()
        evaluate = Evaluator(ca.vertcat(local, data), [term.function(local, data)])
        np.add.at(
            at_guess, term.rows, evaluate.vectors(np.hstack([program.guess[term.columns], term.data]))[0]
        )
        for places, texts in zip(term.rows.tolist(), _texts(model, term, names), strict=True):
            for row, text in zip(places, texts, strict=True):
                summands[row].append(text)

    for parts, lower, upper, value in zip(
        summands, program.row_lower, program.row_upper, at_guess, strict=True
    ):
        if not any("v" in part or "i" in part for part in parts):
            if not lower - 1e-9 <= value <= upper + 1e-9:
                raise SolverError("A constraint on fixed values cannot hold.")
            continue
        while len(parts) > _MOST_SUMMANDS:
            parts[:_MOST_SUMMANDS] = [intermediate(model, "+".join(parts[:_MOST_SUMMANDS]))]
        # GEKKO's own slack variables would start at zero, and so spoil a good guess.
        start = float(np.clip(np.nan_to_num(value), lower, upper))
        side = number(lower) if lower == upper else model.Var(start, bound(lower), bound(upper)).name
        model.Equation(f"{'+'.join(parts)}={side}")


def _texts(model: Any, term: Term, names: list[str]) -> list[list[str]]:
    """The text of a term at each of its points. Data that they all share is folded in beforehand."""
    local, data = term.function.sx_in()
    varying = np.ptp(term.data, axis=0) > 0
    folded = ca.vertcat(*(data[k] if moves else ca.SX(term.data[0, k]) for k, moves in enumerate(varying)))
    inputs = ca.vertcat(local, *(data[int(k)] for k in np.flatnonzero(varying)))
    template = Template(inputs, [term.function(local, folded)])
    return [
        template.fill(model, [*(names[column] for column in columns), *map(number, numbers)])[0]
        for columns, numbers in zip(term.columns.tolist(), term.data[:, varying].tolist(), strict=True)
    ]
