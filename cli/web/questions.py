"""What is unclear in a file of counts, as questions with choices instead of options to type."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from epiarc.counts.inquiry import Question, answered

from .fields import FIELDS

_MOST_CHOICES = 500
_OPTION = r"(?<![\w'\"-])--(?:column|where|sum|result|daily|cumulative|year|dates|decimal|sheet|pool-size)\b"
_FIELD_OF = {"--population": "people", "--cap": "cap", "--capacity": "capacity", "--until": "until"}
_FIELD_OF |= {"--pool-size": "pool_size", "--period": "period", "--encoding": "encoding"}
_PROMPTS = {
    "year": "In which year do they start?",
    "columns": "Which is it?",
    "sheet": "Which is it?",
    "where": "Which should count?",
    "sum": "Which should count?",
}
_ORDERS = {"dmy": "Day, month, year", "mdy": "Month, day, year", "ymd": "Year, month, day"}
_MARKS = {"point": "A point marks decimals: 1,234.5", "comma": "A comma marks decimals: 1.234,5"}


@dataclass(frozen=True)
class Choice:
    """`answer` is a question with this one choice."""

    label: str
    answer: Question
    likeliest: bool = False


@dataclass(frozen=True)
class Asked:
    """`blanks` are the labels of answers to type. With no `choices` either, only the file can be mended.

    `several` choices may be picked where they add up.
    """

    question: Question
    text: str
    choices: tuple[Choice, ...]
    blanks: tuple[str, ...]
    several: bool = False

    def answers(self, chosen: Iterable[int], typed: Iterable[str]) -> list[Choice]:
        """What was picked among the choices, and typed into the blanks."""
        picked, q = [self.choices[k] for k in chosen if 0 <= k < len(self.choices)], self.question
        if q.keyword == "pool_size":
            sizes = [int(text) for text in map(str.strip, typed) if re.fullmatch(r"[1-9][0-9]{0,2}", text)]
            return [Choice(f"{size} people in a pool", replace(q, choices=(size,))) for size in sizes]
        if q.keyword == "columns":
            names = [choice.answer.choices[0] for choice in picked] + [t.strip() for t in typed if t.strip()]
            whole = "+".join(names)
            return [Choice(f"{q.key.replace('_', ' ')}: {whole}", replace(q, choices=(whole,)))] * bool(names)
        return picked


def all_asked(questions: Iterable[Question]) -> Iterator[Asked]:
    """With a question of its own for each word of a result that is not understood."""
    for question in questions:
        if question.keyword != "results":
            yield _asked(question)
            continue
        for way in question.otherwise:
            word = repr(way.key[:60])
            choices = tuple(Choice(f"{word} is {m}", replace(way, choices=(m,))) for m in way.choices)
            yield Asked(way, f"What does the result {word} mean?", choices, ())


def _asked(question: Question) -> Asked:
    """The choices take the place of the sentences that say which option to give."""
    if not question.keyword:
        return Asked(question, in_the_pages_words(question.text), (), ())
    offered = [
        (way, choice) for way in (question, *question.otherwise) for choice in way.choices[:_MOST_CHOICES]
    ]
    likeliest, headers = list(question.choices[:1]), any(way.choices for way in question.otherwise)
    several = question.keyword == "columns" and question.key in ("tests", "positives")
    if (
        several
        and likeliest
        and {*(terms := likeliest[0].split("+"))} <= {choice for _, choice in offered[1:]}
    ):
        # A sum is its terms, ticked, so that none can be counted twice.
        offered, likeliest = offered[1:], terms
    choices = tuple(
        Choice(
            _label(way, c),
            Question("", way.keyword, (c,), way.key),
            way.keyword == question.keyword and c in likeliest,
        )
        for way, c in offered
    )
    sentences = re.split(r"(?<=[.?])\s+(?=[A-Z])", question.text.removeprefix("--column: "))
    kept = [
        s for s in sentences if not (re.search(_OPTION, s) or (headers and s.startswith("The file has:")))
    ]
    prompt = "Tick the right one, or several to add up." if several else _PROMPTS.get(question.keyword, "")
    blanks = {
        "pool_size": ("People in each pool",),
        "columns": () if headers else ("Name of the column",),
    }
    text = in_the_pages_words(" ".join([*kept, prompt * bool(choices)]).strip())
    return Asked(question, text, choices, blanks.get(question.keyword, ()), several)


def _label(question: Question, choice: Any) -> str:
    match question.keyword:
        case "where":
            return f"Only {choice}"
        case "sum":
            return f"Add up the rows, whatever their {choice}"
        case "cumulative":
            return f"The {question.key} are {'a running total' if choice else 'counted afresh in each row'}"
        case "dates":
            return _ORDERS[choice]
        case "decimal":
            return _MARKS[choice]
    return str(choice)


def keywords_of(answers: Iterable[Choice]) -> Mapping[str, Any]:
    """For `read_counts`."""
    return answered({}, (choice.answer for choice in answers))


def in_the_pages_words(text: str) -> str:
    """A message of the library, with the page's fields in the place of the commands' options."""
    text = re.sub(r"\bsay --period (\w+)|(?<=, )--period (\w+)", r"write \1\2 under --period", text)
    text = re.sub(r", or say --cumulative \w+", ", and whether they are a running total", text)
    return re.sub(
        r"(?<![\w'\"-])(--[a-z-]+)( N\b)?",
        lambda found: f"“{FIELDS[_FIELD_OF[found[1]]].label}”" if found[1] in _FIELD_OF else found[0],
        text,
    )
