"""The page: one form, and two views of it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from htmltools import HTMLDependency, Tag, TagAttrs, tags
from shiny import App, Inputs, Outputs, Session, reactive, ui

from ..examples import SCREENING
from . import term_view, week_view
from .fields import DEFAULTS, FIELDS, GROUPS, TERM, WEEK, Field
from .parts import setter
from .settings import Settings, checked
from .workers import Workers

_STATIC = Path(__file__).parent / "static"
_MOST_REMEMBERED = 100
# An empty dependency of a later version takes the place of each. Two have inline scripts, which we forbid.
_UNUSED = ("shiny-busy-indicators", "bootstrap-datepicker", "ionrangeslider", "selectize", "strftime")


def create_app(workers: Workers, scratch: Path) -> App:
    """Uploads must arrive inside `scratch`."""
    remembered: dict[tuple[Any, str], Any] = {}

    async def compute(function: Callable[[str], Any], scenario: str) -> Any:
        if (key := (function, scenario)) not in remembered:
            remembered[key] = await workers.run(partial(function, scenario))
            if len(remembered) > _MOST_REMEMBERED:
                del remembered[next(iter(remembered))]
        return remembered[key]

    def server(inputs: Inputs, _: Outputs, session: Session) -> None:
        @reactive.calc
        def settings() -> Settings:
            view = WEEK if inputs.view() == WEEK else TERM
            return checked({name: inputs[name]() for name in FIELDS}, view)

        def settings_in(view: str) -> Settings | None:
            return settings() if inputs.view() == view else None

        @reactive.effect
        async def _messages() -> None:
            messages = {"faults": dict(settings().faults), "notes": settings().notes()}
            await session.send_custom_message("checked", dict(messages))

        term_view.serve(inputs, session, partial(settings_in, TERM), compute, scratch)
        week_view.serve(inputs, session, partial(settings_in, WEEK), workers, scratch)

    return App(_page(), server, static_assets={"/static": _STATIC, "/example.csv": SCREENING.path})


def _page() -> Tag:
    form = tags.aside(
        tags.a("Skip to the results", href="#results", class_="visually-hidden-focusable"),
        *(_group(title, fields) for title, fields in GROUPS.items()),
        setter("Back to the defaults", DEFAULTS),
        {"aria-label": "Settings"},
        id="settings",
    )
    views = ui.navset_underline(
        ui.nav_panel("Plan a term", term_view.layout(), value=TERM),
        ui.nav_panel("This week", week_view.layout(), value=WEEK),
        id="view",
        header=[form, tags.span(id="results", tabindex="-1")],
    )
    return ui.page_fluid(
        *(HTMLDependency(name, "9999") for name in _UNUSED),
        ui.head_content(
            tags.link(rel="stylesheet", href="static/page.css"), tags.link(rel="icon", href="data:,")
        ),
        tags.main(
            tags.h1("epiarc ", tags.small("How many tests keep infections under a cap?")),
            tags.div(
                "The page has stopped. Start ",
                tags.code("epiarc serve"),
                " and reload.",
                id="stopped",
                hidden=True,
            ),
            views,
        ),
        tags.script(src="static/page.js"),
        title="epiarc",
        lang="en",
    )


def _group(title: str, fields: tuple[Field, ...]) -> Tag:
    views = {field.view for field in fields}
    return tags.details(
        tags.summary(title),
        tags.div(*map(_field, fields), class_="fields"),
        open=not title.startswith("More"),
        data_view=views.pop() or None if len(views) == 1 else None,
    )


def _field(field: Field) -> Tag:
    """Shiny binds plain inputs by their id, and these can name their help and their message."""
    name = field.name
    label = tags.label(field.label, {"for": name})
    if field.parse is None:
        return tags.div(
            tags.input(id=name, type="checkbox"), label, class_="field tick", data_view=field.view or None
        )
    described: TagAttrs = {"aria-describedby": f"{name}_fault {name}_note {name}_help"}
    return tags.div(
        label,
        tags.input(
            described, id=name, type="text", value=field.default, autocomplete="off", class_="form-control"
        ),
        tags.div(id=f"{name}_fault", class_="fault", role="status"),
        tags.div(tags.span(field.help, id=f"{name}_help"), " ", tags.span(id=f"{name}_note"), class_="help"),
        class_="field",
        data_view=field.view or None,
    )
