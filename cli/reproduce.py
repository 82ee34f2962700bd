"""`epiarc reproduce`: every figure and claim of the paper, on one page."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from . import options, output

_FOLDER = Path("paper")


def command(
    out: options.Out = _FOLDER,
    quick: Annotated[bool, typer.Option("--quick", help="Run few random epidemics.")] = False,
    seed: Annotated[
        int, typer.Option("--seed", metavar="N", help="The same seed gives the same results.")
    ] = 0,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Check every claim of the paper and draw its figures, on one page."""
    from epiarc.validation.paper.report import PAGE, reproduce

    folder = out or _FOLDER
    with output.aside():
        claims = reproduce(folder, quick=quick, seed=seed, workers=workers)
    if as_json:
        output.print_json({"page": str(folder / PAGE), "claims": [asdict(claim) for claim in claims]})
        return
    for claim in claims:
        output.say(f"{'holds  ' if claim.holds else 'DIFFERS'}  {claim.statement}", indent=9)
        for line in (claim.measured, claim.remark):
            if line:
                output.say(f"           {line}")
    held = sum(claim.holds for claim in claims)
    output.say(f"\n{held} of {len(claims)} claims hold as stated. See {folder / PAGE}")
