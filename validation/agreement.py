"""Whether two solutions are the same answer, and if not, what moved."""

import math
import os
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epiarc.errors import InputError
from epiarc.files import PathLike
from epiarc.modelling import trees
from epiarc.modelling.problem import declaration_of
from epiarc.results.outcome import time_span
from epiarc.results.solution import Solution


class Accuracy(NamedTuple):
    """A solver's promise: relative error in the cost, error in times, and relative breach in the replay."""

    cost: float
    times: float
    breach: float


ACCURACY = {
    "analytic": Accuracy(1e-9, 1e-5, 1e-8),
    "casadi": Accuracy(1e-8, 1e-4, 1e-6),
    "gekko": Accuracy(1e-6, 1e-2, 1e-5),
}
# With a wider error estimate, as a share of the cost, almost any two answers would agree.
_WIDEST_ESTIMATE = 0.01


def promised(solution: Solution) -> Accuracy:
    """The accuracy of whatever solved this. A backend of the user's own is held to the loosest."""
    solver = solution.solver.lower()
    if solver.startswith("analytic"):
        return ACCURACY["analytic"]
    return ACCURACY["casadi" if solver.startswith("ipopt in casadi") else "gekko"]


def assert_agrees(
    solution: Solution,
    reference: Solution | PathLike,
    *,
    cost_tolerance: float | None = None,
    time_tolerance: float | None = None,
) -> None:
    """Raise `AssertionError`, showing what moved, unless a solution matches another, or a saved one.

    `cost_tolerance` is relative, and `time_tolerance` is in days. Each defaults to what the less accurate of
    the two solvers promises.
    """
    __tracebackhide__ = True
    if isinstance(reference, str | os.PathLike):
        reference = Solution.load(reference)
    for given in (solution, reference):
        if not isinstance(given, Solution):
            raise InputError(f"assert_agrees compares solutions, such as solve(problem); got {given!r}.")
    for tolerance in (cost_tolerance, time_tolerance):
        if tolerance is not None and not (isinstance(tolerance, int | float) and 0 <= tolerance < math.inf):
            raise InputError(f"A tolerance must be a finite number that is not negative; got {tolerance!r}.")
    found = differences(solution, reference, cost_tolerance, time_tolerance)
    if reference.status == "optimal" != solution.status:
        found.insert(0, "status: approximate, against optimal")
    if found:
        lines = [f"The solution ({solution.solver}) differs from the reference ({reference.solver}):"]
        lines += [f"  {line}" for line in found]
        if changes := list(_changes_of_problem(solution, reference)):
            lines += ["The problems differ too:", *(f"  {line}" for line in changes)]
        raise AssertionError("\n".join(lines))


def differences(
    solution: Solution, reference: Solution, cost: float | None = None, times: float | None = None
) -> list[str]:
    """A line for each result that is further from the reference than the tolerances allow."""
    loosest = Accuracy(*map(max, promised(solution), promised(reference)))
    cost = loosest.cost if cost is None else cost
    times = loosest.times if times is None else times
    rough = [one for one in (solution, reference) if one.status != "optimal"]
    vague = [one for one in rough if not one.error_estimate <= _WIDEST_ESTIMATE * abs(one.cost)]
    allowed = (
        cost * abs(reference.cost) + 1e-12 + sum(one.error_estimate for one in rough if one not in vague)
    )
    found = list(moved("cost", solution.cost, reference.cost, allowed))
    if found:
        found += [
            f"error estimate: {one.error_estimate:.3g} for the cost {one.cost:.10g} is over "
            f"{_WIDEST_ESTIMATE:.0%} of it, too wide to show that the costs agree"
            for one in vague
        ]
    if rough:
        # A mesh has no exact arcs to compare.
        return found
    # Near an optimum the cost changes with the square of anything else.
    slack = 10 * math.sqrt(cost) + 1e-12
    for name in sorted(solution.variables.keys() & reference.variables.keys()):
        expected = reference.variables[name]
        found += moved(name, solution.variables[name], expected, slack * abs(expected) + 1e-9)
    if [arc.controls for arc in solution.arcs] != [arc.controls for arc in reference.arcs]:
        return [*found, f"arcs: {_structure(solution)}, against {_structure(reference)}"]
    named = {time: name for name, time in reference.milestones.items()}
    pairs = [("switch", solution.switching_times, reference.switching_times)]
    if len(solution.touch_times) == len(reference.touch_times):
        pairs.append(("touch", solution.touch_times, reference.touch_times))
    else:
        found.append(f"touches: {_listed(solution.touch_times)}, against {_listed(reference.touch_times)}")
    for kind, ours, theirs in pairs:
        for k, (got, expected) in enumerate(zip(ours, theirs, strict=True), 1):
            found += moved(named.get(expected, f"{kind} {k}"), got, expected, times)
    found += moved("horizon", solution.horizon, reference.horizon, times)
    return found or list(_moved_controls(solution, reference, slack))


def moved(name: str, got: float, expected: float, allowed: float) -> Iterator[str]:
    """A line that says how far a value is from what was expected, if that is too far."""
    if got != expected and not abs(got - expected) <= allowed:
        relative = f", or {got / expected - 1:+.2g} of it" if 0 < abs(expected) < math.inf else ""
        distance = f"moved by {got - expected:+.3g}{relative} (allowed {allowed:.2g})"
        yield f"{name}: {got:.10g}, against {expected:.10g}; {distance}"


def _moved_controls(solution: Solution, reference: Solution, slack: float) -> Iterator[str]:
    """Compare at the same fractions of each arc, so that a tolerated shift of a jump does not count."""
    fractions = np.linspace(0.05, 0.95, 10)

    def inside(one: Solution) -> list[float]:
        ends = [arc.end if math.isfinite(arc.end) else arc.start + time_span(reference) for arc in one.arcs]
        return [
            a.start + f * (end - a.start) for a, end in zip(one.arcs, ends, strict=True) for f in fractions
        ]

    days = inside(reference)
    for name in reference.arcs[0].controls:
        got, expected = solution.sample(name, inside(solution)), reference.sample(name, days)
        k = int(np.abs(got - expected).argmax())
        yield from moved(
            f"{name} at {days[k]:.6g}", got[k], expected[k], slack * np.abs(expected).max() + 1e-9
        )


def _structure(solution: Solution) -> str:
    return ", ".join(f"{'/'.join(arc.controls.values())} from {arc.start:.6g}" for arc in solution.arcs).join(
        "[]"
    )


def _listed(times: tuple[float, ...]) -> str:
    return ", ".join(f"{time:.6f}" for time in times) or "none"


def _changes_of_problem(solution: Solution, reference: Solution) -> Iterator[str]:
    ours, theirs = _formulas(solution), _formulas(reference)
    for name in {**theirs, **ours}:
        if ours.get(name) != theirs.get(name):
            now, before = (
                " to ".join(trees.show(tree) for tree in side[name]) if name in side else "absent"
                for side in (ours, theirs)
            )
            yield f"{name}: {now}, against {before}"


def _formulas(solution: Solution) -> dict[str, list[trees.Tree]]:
    """A member with bounds has two formulas under its name, and the others have one."""
    found: dict[str, list[trees.Tree]] = {}
    for name, tree in declaration_of(solution.problem).formulas():
        # A fixed horizon is both of its own bounds.
        if tree not in found.setdefault(name, []):
            found[name].append(tree)
    return found
