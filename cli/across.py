"""`--across`: a problem taken across scenarios, from lists of values or a file."""

import math
import os
from collections.abc import Collection
from itertools import product
from typing import Annotated

import typer

from epiarc.errors import InputError
from epiarc.modelling.across import MOST_SCENARIOS, WEIGHT, across
from epiarc.modelling.problem import declaration_of

from .loading import Setup
from .values import parse_vary

Across = Annotated[
    list[str] | None,
    typer.Option(
        "--across",
        metavar="NAME=VALUES|FILE",
        help="One policy for several scenarios: a list or range as for --vary, beta=0.27,0.3,0.33, or a file "
        "with a column for each parameter, as the draws.csv of `epiarc fit`. Repeat it for all combinations.",
    ),
]
Objective = Annotated[
    str | None,
    typer.Option(
        "--objective", metavar="mean|worst", help="With --across: which of the scenarios' costs counts."
    ),
]


def taken_across(
    setup: Setup, sources: list[str] | None, objective: str | None, varied: Collection[str] = ()
) -> Setup:
    """Every combination of the sources' scenarios. A value from `--set` is the nominal one.

    The lists of a scenario file count too, but for the names that a source gives or that are `varied`.
    """
    sources, kept = sources or [], {name: row for name, row in setup.across.items() if name not in varied}
    if not (sources or kept):
        if objective is not None:
            raise InputError("--objective says how to weigh scenarios, so it needs --across.")
        return setup
    d = declaration_of(setup.problem)
    known = [*setup.problem.parameters, *(state.name for state in d.states), WEIGHT]
    files = [text for text in sources if "=" not in text or os.path.isfile(os.path.expanduser(text))]
    lists = parse_vary([text for text in sources if text not in files], option="--across")
    factors = [[{name: value} for value in values] for name, values in lists.items()]
    for path in files:
        from epiarc.counts.draws import read_draws

        factors.append(read_draws(os.path.expanduser(path), known, MOST_SCENARIOS))
    names = [name for factor in factors for row in factor[:1] for name in row]
    factors += [[{name: value} for value in values] for name, values in kept.items() if name not in names]
    if (count := math.prod(map(len, factors))) > MOST_SCENARIOS:
        raise InputError(f"--across gives {count:,} scenarios; the limit is {MOST_SCENARIOS:,}.")
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f"--across gives {name} twice.")
    scenarios = [{name: value for row in rows for name, value in row.items()} for rows in product(*factors)]
    return Setup(across(setup.problem, scenarios, objective=(objective or "mean").lower()), setup.population)
