"""From an uploaded file to counts, and from counts to this week's report."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epiarc.counts.inquiry import Question, UnclearCountsError
from epiarc.errors import InputError

from ..examples import SCREENING, as_simulated
from .fields import DEFAULTS, FIELDS, WEEK
from .questions import in_the_pages_words
from .settings import Typed, checked, setup_in

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Report:
    """HTML in which all text is escaped: the `body` to show, and the whole `page` to download.

    `reading` says in plain text what was read, so that a wrong answer about the file shows at once.
    """

    reading: str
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


def report_on(counts: "pd.DataFrame", typed: Typed, example: bool) -> Report:
    """What `epiarc advise` finds with the scenario file of these settings as its problem."""
    from epiarc import advise
    from epiarc.advising.passages import reading
    from epiarc.advising.report import report_page

    settings = checked(typed, WEEK)
    v = settings.values
    people = SCREENING.population if example else v["people"]
    # The report says whether the cap was chosen, and warns if the default does not suit.
    cap = None if typed["cap"] == DEFAULTS["cap"] else max(people * v["cap"], 1)
    keywords = {name: v[name] for name in ("least", "tests", "name")}
    advice = advise(counts, setup_in(settings.scenario).problem, population=people, cap=cap, **keywords)
    advice = replace(advice, warnings=tuple(map(in_the_pages_words, advice.warnings)))
    if example:
        scaled = f"They are for {people:,} people, so your cap, beds and capacity are scaled to that."
        advice = as_simulated(advice, scaled * (people != v["people"]))
    page = report_page(advice, advice.plot())
    until = f" Later rows are left out, as “{FIELDS['until'].label}” says." * (v["until"] is not None)
    return Report(reading(advice) + until, page.body(), page.html(), advice.date.isoformat())
