"""IPOPT through GEKKO, which differentiates and solves each program itself."""

from collections.abc import Iterator
from typing import Any

import casadi as ca
import numpy as np

from ..errors import SolverError
from ..modelling.evaluation import Evaluator
from . import gekko_dynamic
from .clock import Clock
from .dynamic import DynamicOptimum, DynamicProgram
from .gekko_model import gekko_model, run
from .gekko_text import Template, bound, fold, intermediate, number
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
        clock, options = (
            Clock(program.time_limit, program._tick),
            ipopt_options(program._start, program.tolerance),
        )
        with gekko_model(_ALGEBRAIC, options, clock) as (model, process):
            free = np.flatnonzero(program.lower < program.upper)
            variables = [_variable(model, program.guess[k], program.lower[k], program.upper[k]) for k in free]
            names = [number(value) for value in program.guess]
            for k, variable in zip(free, variables, strict=True):
                names[k] = variable.name
            _add_rows(model, program, names, clock)
            costs = [f"{number(program._cost[k])}*{names[k]}" for k in np.flatnonzero(program._cost)]
            model.Minimize(_sum(model, costs))
            solver = run(model, process, program.verbose)
            values = program.guess.copy()
            values[free] = [variable.value[0] for variable in variables]
        return Optimum(values, solver)


def _variable(model: Any, guess: float, lower: float, upper: float) -> Any:
    variable = model.Var(guess, bound(lower), bound(upper))
    # The model's text has the guess. Writing it again as data is slow, and makes NumPy warn of GEKKO's code.
    variable.value.change = False
    return variable


def _add_rows(model: Any, program: Program, names: list[str], clock: Clock) -> None:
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
            clock.check()
            for row, text in zip(places, texts, strict=True):
                summands[row].append(text)

    for parts, lower, upper, value in zip(
        summands, program.row_lower, program.row_upper, at_guess, strict=True
    ):
        if not any("v" in part or "i" in part for part in parts):
            if not lower - 1e-9 <= value <= upper + 1e-9:
                raise SolverError("A constraint on fixed values cannot hold.")
            continue
        total = _sum(model, parts)
        # GEKKO's own slack variables would start at zero, and so spoil a good guess.
        start = float(np.clip(np.nan_to_num(value), lower, upper))
        side = number(lower) if lower == upper else _variable(model, start, lower, upper).name
        model.Equation(f"{total}={side}")


def _sum(model: Any, parts: list[str]) -> str:
    """The text of a sum, which stays within GEKKO's limit on the length of a line."""
    while len(parts) > _MOST_SUMMANDS:
        parts[:_MOST_SUMMANDS] = [intermediate(model, "+".join(parts[:_MOST_SUMMANDS]))]
    return "+".join(parts)


def _texts(model: Any, term: Term, names: list[str]) -> Iterator[list[str]]:
    """The text of a term at each of its points."""
    local, data = term.function.sx_in()
    folded, remaining, varying = fold(data, term.data)
    template = Template(ca.vertcat(local, remaining), [term.function(local, folded)])
    for columns, numbers in zip(term.columns.tolist(), term.data[:, varying].tolist(), strict=True):
        yield template.fill(model, [*(names[column] for column in columns), *map(number, numbers)])[0]
