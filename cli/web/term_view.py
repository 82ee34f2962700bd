"""The view "Plan a term"."""

import json
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from htmltools import TagChild, TagList, tags
from shiny import Inputs, Session, reactive, render, ui

from epiarc.errors import EpiarcError

from ..scenario import LARGEST_FILE, read_scenario
from . import term_tables
from .fields import TERM
from .job import Failure, Job
from .parts import button, faults_named, warning
from .settings import Settings, checked, typed_from
from .term import Cadence, Calendar, fixed_cadences, plan_term
from .term_tables import Result
from .uploads import upload_in

MOST_KEPT = 6
# Calls a function on a scenario's text, or remembers its result.
Compute = Callable[[Callable[[str], Any], str], Awaitable[Any]]


def layout() -> TagList:
    return TagList(
        ui.output_ui("term_progress"),
        tags.div(ui.output_ui("term_headline"), {"aria-live": "polite"}),
        ui.output_ui("term_calendar"),
        ui.output_ui("cadence_progress"),
        ui.output_ui("term_cadences"),
        tags.h2("Scenarios side by side", id="scenarios", tabindex="-1"),
        tags.div(
            tags.label("Name for these settings", {"for": "keep_name"}),
            tags.input(
                id="keep_name",
                type="text",
                maxlength="60",
                class_="form-control",
                data_shiny_no_bind_input="",
            ),
            button("Keep", {"id": "keep", "data-most": str(MOST_KEPT)}),
            tags.span(id="keep_message", class_="fault", role="status"),
            class_="keeping needs-settings",
        ),
        ui.output_ui("kept_progress"),
        ui.output_ui("kept_table"),
        tags.h2("Scenario file"),
        tags.p(
            "This browser remembers your settings. To pass them on, download them: ",
            tags.code("epiarc solve scenario.toml"),
            " gives the same calendar.",
        ),
        tags.p(
            ui.download_button("scenario_file", "Download the settings"), class_="needs-settings needs-plan"
        ),
        tags.div(
            ui.input_file("scenario", "Open a scenario file", accept=".toml"),
            tags.div(id="scenario_message", class_="fault", role="status"),
            data_limit=str(LARGEST_FILE),
        ),
    )


def serve(
    inputs: Inputs, session: Session, settings: Callable[[], Settings | None], compute: Compute, scratch: Path
) -> None:
    """`settings` gives None while the other view is open."""
    plan: Job[tuple[Result, Settings]] = Job()
    cadences: Job[list[Cadence]] = Job()
    kept: Job[list[tuple[str, Settings, Result]]] = Job()
    for job in (plan, cadences, kept):
        session.on_ended(job.drop)

    async def planned(given: Settings) -> tuple[Result, Settings]:
        try:
            fault = next(iter(given.faults.values()), None)
            return Failure(fault) if fault else await compute(plan_term, given.scenario), given
        except EpiarcError as error:
            return Failure(error), given

    @reactive.effect
    def _update() -> None:
        if (given := settings()) is None or given.faults:
            plan.stop()
            cadences.stop()
        else:
            plan.start(partial(planned, given))
            cadences.start(partial(compute, fixed_cadences, given.scenario))

    @reactive.effect
    def _update_kept() -> None:
        async def all_planned(named: list[tuple[str, Settings]]) -> list[tuple[str, Settings, Result]]:
            return [(name, given, (await planned(given))[0]) for name, given in named]

        kept.start(partial(all_planned, _kept_in(inputs.kept())))

    @reactive.effect
    @reactive.event(inputs.scenario)
    async def _open() -> None:
        if upload := upload_in(inputs.scenario(), scratch):
            try:
                with upload.once() as path:
                    reply: dict[str, object] = {"typed": dict(typed_from(read_scenario(path))), "message": ""}
            except EpiarcError as error:
                reply = {"typed": {}, "message": str(error)}
            await session.send_custom_message("opened", reply)

    @render.ui
    def term_progress() -> TagChild:
        return plan.progress("Finding the cheapest calendar")

    @render.ui
    def cadence_progress() -> TagChild:
        return cadences.progress("Trying fixed schedules")

    @render.ui
    def term_headline() -> TagChild:
        if (given := settings()) and given.faults:
            return faults_named(given.faults)
        found = plan.last()
        return warning(str(found)) if isinstance(found, Failure) else found and term_tables.headline(*found)

    @render.ui
    def term_calendar() -> TagChild:
        found = plan.last()
        return term_tables.calendar_table(found[0]) if found and isinstance(found[0], Calendar) else None

    @render.ui
    def term_cadences() -> TagChild:
        # They come first if the calendar takes long.
        fixed, found = cadences.last(), plan.result()
        if isinstance(fixed, Failure):
            return warning(str(fixed))
        return (
            term_tables.cadence_table(found[0] if isinstance(found, tuple) else None, fixed)
            if fixed
            else None
        )

    @render.ui
    def kept_progress() -> TagChild:
        return kept.progress("Planning the scenarios")

    @render.ui
    def kept_table() -> TagChild:
        if isinstance(found := kept.last(), Failure):
            return warning(str(found))
        hint = "Keep these settings, change some, and keep again, to see them next to each other."
        return term_tables.side_by_side(found) if found else tags.p(hint, class_="small")

    @render.download_button(filename="scenario.toml", media_type="application/toml")
    def scenario_file() -> Iterator[str]:
        if (given := settings()) and not given.faults:
            found = plan.result()
            yield getattr(found and found[0], "scenario", given.scenario)


def _kept_in(stored: str) -> list[tuple[str, Settings]]:
    with suppress(ValueError, TypeError, LookupError, AttributeError):
        return [(str(one["name"]), checked(one["typed"], TERM)) for one in json.loads(stored)[:MOST_KEPT]]
    return []
