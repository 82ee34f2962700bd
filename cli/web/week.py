"""From an uploaded file to counts, and from counts to this week's report."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epiarc.counts.inquiry import Question, UnclearCountsError
from epiarc.errors import InputError

from .questions import in_the_pages_words
from .settings import setup_in

if TYPE_CHECKING:
    import pandas as pd

EXAMPLE, EXAMPLE_PEOPLE = Path(__file__).parent / "static" / "example.csv", 20_000


@dataclass(frozen=True)
class Report:
    """HTML in which all text is escaped: the `body` to show, and the whole `page` to download."""

    body: str
    page: str
    date: str


def counts_in(path: Path, name: str, keywords: Mapping[str, Any]) -> "pd.DataFrame | tuple[Question, ...]":
    """The counts, or what is unclear. `name` is what the user calls the file."""
    from epiarc import read_counts

    try:
        return read_counts(path, **keywords)
    except InputError as error:
        questions = error.questions if isinstance(error, UnclearCountsError) else [Question(str(error))]
        return tuple(replace(question, text=question.text.replace(str(path), name)) for question in questions)


def report_on(counts: "pd.DataFrame", scenario: str, keywords: Mapping[str, Any], example: bool) -> Report:
    """What `epiarc advise` finds with this scenario file as its problem."""
    from epiarc import advise
    from epiarc.advising.report import report_page

    setup = setup_in(scenario)
    assert setup.population is not None
    people = EXAMPLE_PEOPLE if example else setup.population
    cap = people * float(setup.problem.parameters["i_max"])
    advice = advise(counts, setup.problem, population=people, cap=max(cap, 1), **keywords)
    notes = ["These counts are simulated, not real."] * example
    if people != setup.population:
        notes[0] += f" They are for {people:,} people, so your cap, beds and capacity are scaled to that."
    advice = replace(advice, warnings=(*notes, *map(in_the_pages_words, advice.warnings)))
    page = report_page(advice, advice.plot())
    return Report(page.body(), page.html(), advice.date.isoformat())
