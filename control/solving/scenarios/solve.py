"""Solve a problem that has scenarios, and say what they cost or which of them is at fault."""

from contextlib import suppress
from dataclasses import replace

from ...errors import EpiarcError, InfeasibleError, InputError
from ...modelling import scenarios
from ...modelling.blocks import blocks_of
from ...modelling.problem import Problem, declaration_of, from_declaration
from ...results.comparing import is_a_yardstick
from ...results.solution import Solution
from ..exploring.formulations import UnboundedError
from ..infeasibility.remedies import ADVICE, advice_on
from ..optimizer import Optimizer
from .generation import Direct, Generation

# For scenarios that must all be solved together. Memory grows as the square of this.
MOST_STATES = 1000
# The shares of the time left for the nominal plan, and for trying a remedy on all scenarios.
_NOMINAL_SHARE, _REMEDY_SHARE = 0.5, 0.4
# A remedy for some scenarios may be too little for others, so many times over.
_MOST_TRIES = 4


def solve_across(optimizer: Optimizer, problem: Problem, guess: Solution | None, direct: Direct) -> Solution:
    """Any other problem goes straight to `direct`."""
    d = declaration_of(problem)
    values = scenarios.values_by_scenario(d)
    try:
        return _solved(optimizer, problem, guess, direct)
    except InfeasibleError as error:
        if not (values or blocks_of(d)):
            raise
        remedies = _for_all(optimizer, problem, error, direct) if blocks_of(d) else error.remedies
        finding, _, advice = str(error).partition(ADVICE)
        if (number := scenarios.split(error.constraint)[1]) is not None and number < len(values):
            finding += f" That is in scenario {number}, where {scenarios.describe(values[number])}."
        if remedies != error.remedies:
            words = (
                advice_on(name, value, value > problem.parameters[name]) for name, value in remedies.items()
            )
            advice = ", or ".join(words) + "." * bool(remedies)
        raise InfeasibleError(finding + (advice and ADVICE + advice), error.constraint, remedies) from None


def with_nominal_cost(optimizer: Optimizer, solution: Solution, direct: Direct) -> Solution:
    """Across scenarios, with the optimum for the nominal values, if that is known well enough to compare."""
    d = declaration_of(solution.problem)
    if scenarios.values_by_scenario(d) and optimizer.left() > 0:
        optimizer.begin("solving for the nominal values")
        with suppress(EpiarcError):
            plain = direct(optimizer, from_declaration(scenarios.nominal(d)), None, _NOMINAL_SHARE)
            if is_a_yardstick(plain, solution.cost):
                return replace(solution, _nominal_cost=plain.cost)
    return solution


def _solved(optimizer: Optimizer, problem: Problem, guess: Solution | None, direct: Direct) -> Solution:
    d = declaration_of(problem)
    if blocks := blocks_of(d):
        try:
            return Generation(replace(optimizer), problem, blocks, direct).run()
        except UnboundedError:
            # A block that was left out may be what sets the limit.
            if len(d.states) > MOST_STATES:
                raise
    if (count := len(scenarios.values_by_scenario(d))) and len(d.states) > MOST_STATES:
        raise InputError(
            f"The cost of {d.name} needs all {count} scenarios at once, with {len(d.states):,} states; "
            f"the limit is {MOST_STATES:,}. Take {MOST_STATES * count // len(d.states)} scenarios, or "
            "the objective 'worst'."
        )
    return direct(optimizer, problem, guess, 1.0)


def _for_all(
    optimizer: Optimizer, problem: Problem, error: InfeasibleError, direct: Direct
) -> dict[str, float]:
    """The remedies for a working set, moved on until a solve of the whole really finds a policy."""
    remedies = {}
    for name, value in error.remedies.items():
        for _ in range(_MOST_TRIES):
            optimizer.begin(f"trying {name} = {value:g} in all scenarios")
            try:
                with optimizer.within(_REMEDY_SHARE):
                    _solved(optimizer, problem.replace(**{name: value}), None, direct)
                    remedies[name] = value
            except InfeasibleError as further:
                if name in further.remedies:
                    value = further.remedies[name]
                    continue
            except EpiarcError as failure:
                optimizer.note(str(failure))
            break
    return remedies
