"""The view "This week".

The server keeps only the counts. To read a file with the user's answers, it has the browser send it again.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from htmltools import HTML, Tag, TagChild, TagList, tags
from shiny import Inputs, Session, reactive, render, ui

from epiarc.counts.formats.opening import LARGEST_FILE

from ..examples import SCREENING
from .job import Failure, Job
from .parts import button, faults_named, warning
from .questions import Asked, Choice, all_asked, keywords_of
from .settings import Settings
from .uploads import Upload, upload_in
from .week import Report, counts_in, report_on
from .workers import Workers

_FOR_READING = ("until", "period", "pool_size", "encoding")
_EXAMPLE = Upload("the example", SCREENING.path)


def layout() -> TagList:
    return TagList(
        tags.div(
            ui.input_file("counts", "Your counts", placeholder="Drop a file here", width="100%"),
            tags.div(id="counts_message", class_="fault", role="status"),
            ui.input_action_button("example", "Take the example", class_="btn-outline-primary"),
            data_limit=str(LARGEST_FILE),
            class_="choosing",
        ),
        tags.p(
            "A spreadsheet, CSV or JSON file with dates, tests and positives, by day or by week, or a list "
            "of single tests. It stays on this computer. ",
            tags.a("See the example's file.", href="example.csv", download="example.csv"),
            class_="small",
        ),
        ui.output_ui("week_progress"),
        ui.output_ui("week_answers"),
        ui.output_ui("week_questions"),
        ui.output_ui("week_report"),
    )


def serve(
    inputs: Inputs, session: Session, settings: Callable[[], Settings | None], workers: Workers, scratch: Path
) -> None:
    """`settings` gives None while the other view is open."""
    reading: Job[Any] = Job()
    report: Job[Report] = Job()
    answers: reactive.Value[tuple[Choice, ...]] = reactive.value(())
    source: reactive.Value[Upload | None] = reactive.value(None)
    options: reactive.Value[dict[str, Any]] = reactive.value({})
    for job in (reading, report):
        session.on_ended(job.drop)

    def read(upload: Upload) -> None:
        work = partial(counts_in, upload.path, upload.name, options() | dict(keywords_of(answers())))

        async def once() -> Any:
            try:
                return await workers.run(work)
            finally:
                if upload is not _EXAMPLE:
                    upload.discard()

        if (earlier := source()) and earlier is not _EXAMPLE:
            earlier.discard()
        source.set(upload)
        reading.start(once)

    async def read_again() -> None:
        if source() is _EXAMPLE:
            read(_EXAMPLE)
        elif source():
            reading.stop()
            await session.send_custom_message("resend", {})

    @reactive.effect(priority=2)
    @reactive.event(inputs.chosen)
    def _forget() -> None:
        answers.set(())
        reading.stop()

    @reactive.effect(priority=1)
    @reactive.event(settings)
    async def _options() -> None:
        if given := settings():
            now = {name: value for name in _FOR_READING if (value := given.values.get(name)) is not None}
            if now != options():
                options.set(now)
                await read_again()

    @reactive.effect
    @reactive.event(inputs.counts)
    def _receive() -> None:
        if upload := upload_in(inputs.counts(), scratch):
            read(upload)

    @reactive.effect
    @reactive.event(inputs.example)
    def _take_example() -> None:
        answers.set(())
        read(_EXAMPLE)

    @reactive.effect
    @reactive.event(inputs.answers)
    async def _answer() -> None:
        given = inputs.answers()
        pairs = zip(questions(), given or (), strict=False)
        new = [choice for one, reply in pairs for choice in one.answers(reply["chosen"], reply["typed"])]
        answers.set((*answers(), *new) if given else ())
        await read_again()

    def questions() -> list[Asked]:
        found = reading.result()
        return list(all_asked(found)) if isinstance(found, tuple) else []

    @reactive.effect
    def _advise() -> None:
        given, counts = settings(), reading.result()
        if given is None or given.faults or counts is None or isinstance(counts, tuple | Failure):
            return report.stop()
        work = partial(report_on, counts, given.typed, source() is _EXAMPLE)
        return report.start(partial(workers.run, work))

    @render.ui
    def week_progress() -> TagChild:
        return reading.progress("Reading the file") or report.progress("Estimating the epidemic")

    @render.ui
    def week_answers() -> TagChild:
        if not answers():
            return None
        again = button("Answer again", {"data-answer": "again"})
        return tags.p(
            f"Your answers: {'; '.join(choice.label for choice in answers())}. ", again, class_="small"
        )

    @render.ui
    def week_questions() -> TagChild:
        if isinstance(found := reading.result(), Failure):
            return warning(str(found))
        return _form(questions()) if questions() else None

    @render.ui
    def week_report() -> TagChild:
        if (given := settings()) and given.faults:
            return faults_named(given.faults)
        if not isinstance(found := report.last(), Report):
            return found and warning(str(found))
        download = ui.download_button("report_file", "Download the report")
        read = tags.p(found.reading, class_="small")
        return tags.div(read, tags.p(download, class_="download"), HTML(found.body), class_="report")

    def finished() -> Report | None:
        found = report.result()
        return found if isinstance(found, Report) else None

    @render.download_button(filename=lambda: f"report-{getattr(finished(), 'date', '')}.html")
    def report_file() -> Iterator[str]:
        if found := finished():
            yield found.page


def _form(questions: Sequence[Asked]) -> Tag:
    open_ones = any(one.choices or one.blanks for one in questions)
    return tags.div(
        tags.h2("About your file", tabindex="-1"),
        *(_question(one, number) for number, one in enumerate(questions)),
        tags.p(
            "Once the file is corrected, drop it in again." * any(not q.question.keyword for q in questions)
        ),
        tags.button("Use these answers", type="button", class_="btn btn-primary", data_answer="use")
        if open_ones
        else None,
        class_="questions",
    )


def _question(one: Asked, number: int) -> Tag:
    if not (one.choices or one.blanks):
        return warning(one.text).add_class("question")
    kind = "checkbox" if one.several else "radio"
    boxes = (
        tags.label(
            tags.input(type=kind, name=f"question{number}", value=str(k), checked=c.likeliest), c.label
        )
        for k, c in enumerate(one.choices)
    )
    blanks = (tags.label(text, tags.input(type="text", class_="form-control")) for text in one.blanks)
    return tags.fieldset(
        tags.legend(one.text),
        tags.div(*boxes, class_="choices"),
        *blanks,
        class_="question",
    )
