"""Solve one problem in several ways, and see whether the answers agree."""

import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

from epiarc.backends.protocol import Backend
from epiarc.backends.registry import resolve
from epiarc.errors import EpiarcError, InfeasibleError, InputError, SolverError
from epiarc.modelling.problem import Problem, declaration_of
from epiarc.results.solution import Solution
from epiarc.solving.solve import DEFAULT_TIME_LIMIT, solve

from .agreement import differences
from .analytic.setting import NoAnalyticSolutionError
from .analytic.solver import solve_analytic

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Comparison:
    """The answers of several solvers to one problem. `print` shows them side by side."""

    solutions: Mapping[str, Solution]
    """The `Solution` of each solver that answered."""
    failures: Mapping[str, str]
    """For each solver that failed, the reason."""
    declined: Mapping[str, str]
    """For each solver that does not cover the problem, the reason."""
    differences: tuple[str, ...]
    """A line for each result on which two solvers are further apart than they promise."""

    @property
    def agree(self) -> bool:
        """Whether at least two solvers answered, none failed, and no two differ."""
        return len(self.solutions) > 1 and not self.failures and not self.differences

    def summary(self) -> dict[str, Any]:
        """These members as JSON values."""
        return {
            "agree": self.agree,
            "solutions": {name: solution.summary() for name, solution in self.solutions.items()},
            "failures": dict(self.failures),
            "declined": dict(self.declined),
            "differences": list(self.differences),
        }

    def plot(self) -> "Figure":
        """The solutions on top of each other, and their distance from the first."""
        from .overlay import plot_overlay

        return plot_overlay(self.solutions)

    def _rows(self) -> list[list[str]]:
        solutions = list(self.solutions.values())
        results = [_results(solution) for solution in solutions]
        rows = [["", *self.solutions, "spread"], ["status", *(one.status for one in solutions), ""]]
        for name in dict.fromkeys(name for result in results for name in result):
            values = [result[name] for result in results if name in result]
            digits = ".6f" if name != "cost" and name not in solutions[0].variables else "#.11g"
            cells = [format(result[name], digits) if name in result else "-" for result in results]
            rows.append([name, *cells, f"{max(values) - min(values):.1e}" if len(values) > 1 else ""])
        rows.append(["breach", *(f"{one.violation:.1e}" for one in solutions), ""])
        return [*rows, ["seconds", *(f"{one.seconds:.2f}" for one in solutions), ""]]

    def _notes(self) -> list[str]:
        notes = [*self.declined.values(), *(f"{name} failed: {why}" for name, why in self.failures.items())]
        notes += [f"{name}: {warning}" for name, one in self.solutions.items() for warning in one.warnings]
        if self.agree:
            return [
                *notes,
                f"The {len(self.solutions)} solvers agree, within the accuracy that each promises.",
            ]
        if self.differences:
            return [*notes, "The solvers DISAGREE:", *(f"  {line}" for line in self.differences)]
        return [
            *notes,
            "Agreement is NOT shown: " + ("a solver failed." if self.failures else "one answer only."),
        ]

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self.solutions)}: {'agree' if self.agree else 'no agreement'}>"

    def __str__(self) -> str:
        rows = self._rows()
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = [
            label.ljust(first)
            + "".join(cell.rjust(width + 3) for cell, width in zip(cells, widths, strict=True))
            for label, *cells in rows
        ]
        return "\n".join([*map(str.rstrip, lines), "", *self._notes()])

    def _repr_html_(self) -> str:
        header, *body = ([html.escape(cell) for cell in row] for row in self._rows())
        rows = [f"<tr><th>{'</th><th>'.join(header)}</th></tr>"]
        rows += [f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in body]
        return f"<table>{''.join(rows)}</table>" + "".join(f"<p>{html.escape(n)}</p>" for n in self._notes())


def compare(
    problem: Problem,
    backends: Sequence[str | Backend] = ("analytic", "casadi", "gekko"),
    *,
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> Comparison:
    """Solve a problem with each solver, none of which sees another's answer.

    The analytic solver is left out if it declines. If no solver answers, their error is raised.
    `time_limit` is as for `solve`, and each numerical solver gets the whole of it.
    """
    declaration_of(problem)
    if not isinstance(backends, list | tuple):
        raise InputError(f'backends is a list, such as ["analytic", "casadi"]; got {backends!r}.')
    names = ["analytic" if backend == "analytic" else resolve(backend).name for backend in backends]
    if len(set(names)) < max(len(names), 2):
        raise InputError(f"compare needs two or more solvers, with different names; got {names}.")
    solutions, declined = {}, {}
    errors: dict[str, EpiarcError] = {}
    for name, backend in zip(names, backends, strict=True):
        try:
            solutions[name] = solve_with(problem, backend, time_limit)
        except NoAnalyticSolutionError as reason:
            declined[name] = str(reason).removesuffix(" Use a numerical backend.")
        except (SolverError, InfeasibleError) as error:
            errors[name] = error
    if not solutions:
        raise max(errors.values(), key=lambda error: isinstance(error, InfeasibleError))
    found = tuple(
        f"{second} against {first}, {line}"
        for first, second in combinations(solutions, 2)
        for line in differences(solutions[second], solutions[first])
    )
    return Comparison(solutions, {name: str(error) for name, error in errors.items()}, declined, found)


def solve_with(problem: Problem, solver: str | Backend, time_limit: float = DEFAULT_TIME_LIMIT) -> Solution:
    """As `solve`, but "analytic" is a solver too."""
    if solver == "analytic":
        return solve_analytic(problem)
    return solve(problem, solver, time_limit=time_limit)


def _results(solution: Solution) -> dict[str, float]:
    named = {time: name for name, time in solution.milestones.items()}
    times = {named.get(time, f"switch {k}"): time for k, time in enumerate(solution.switching_times, 1)}
    times |= {named.get(time, f"touch {k}"): time for k, time in enumerate(solution.touch_times, 1)}
    end = {"horizon": solution.horizon} if math.isfinite(solution.horizon) else {}
    return {**times, **solution.milestones, **end, **solution.variables, "cost": solution.cost}
