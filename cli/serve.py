"""`epiarc serve`: a page for planners, on this computer alone."""

from importlib.util import find_spec
from typing import Annotated

import typer

from epiarc.errors import EpiarcError

# A browser keeps settings by port, so the usual one is tried first.
USUAL_PORT = 8642


def command(
    port: Annotated[
        int | None,
        typer.Option(
            "--port",
            metavar="N",
            min=0,
            max=65_535,
            help=f"By default {USUAL_PORT}, or the next that is free. With 0, any that is free.",
        ),
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")] = False,
) -> None:
    """Open a page on this computer, to plan a term of screening or this week's tests."""
    if find_spec("shiny") is None:
        raise EpiarcError(
            'The page needs the extra `web`. In the folder that you installed from, run: pip install ".[web]"'
        )
    from .web.server import serve

    serve(range(USUAL_PORT, USUAL_PORT + 20) if port is None else [port], browser=not no_browser)
