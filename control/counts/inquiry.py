"""All that is missing or unclear in a table of counts, gathered so that one message can say it."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from .wording import listed

_BLANKS = {"columns": "HEADER", "results": "MEANING"}


@dataclass(frozen=True)
class Question:
    """`keyword` is the argument of `read_counts` that settles it, under `key` if that takes a mapping.

    The likeliest of the `choices` comes first. A fault that only a change to the file mends has no keyword.
    `otherwise` are the less likely ways to settle it, as questions without a text.
    """

    text: str
    keyword: str = ""
    choices: tuple[Any, ...] = ()
    key: str = ""
    otherwise: tuple["Question", ...] = ()


# Words the next thing to try, as a command or a call.
Retry = Callable[[Sequence[Question]], str]


class UnclearCountsError(InputError):
    """Counts that cannot be read until the `questions` are settled."""

    def __init__(self, message: str, questions: Iterable[Question] = ()):
        super().__init__(message)
        self.questions = tuple(questions)


@dataclass
class Inquiry:
    """Reading goes on after a question as if it had its likeliest answer, to find the questions behind it.

    `unit` is what the table's rows are numbered as. While `private`, the rows may be about people, and no
    cell may be shown.
    """

    unit: str = "line"
    private: bool = False
    header: Sequence[str] = ()
    questions: list[Question] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def ask(
        self,
        text: str,
        keyword: str,
        choices: Sequence[Any],
        key: str = "",
        *otherwise: Question,
        unfit: Container[str] = (),
    ) -> None:
        """Note what an option would settle. Any column but the `unfit` may be the one that is asked for."""
        if keyword == "columns" and not self.private:
            others = tuple(n for n in self.header if n and n not in choices and n not in unfit)
            otherwise += (Question("", keyword, others, key),)
        self.questions.append(Question(text, keyword, tuple(choices), key, otherwise))

    def fault(self, text: str) -> None:
        """Note what must be corrected in the table."""
        self.questions.append(Question(text))

    def lines(self, numbers: Iterable[Any]) -> str:
        """`line 4`, or `lines 4, 5, 9`."""
        shown = list(dict.fromkeys(map(str, numbers)))
        return f"{self.unit}{'s' * (len(shown) > 1)} {listed(shown)}"

    def cell(self, line: int, cell: Any) -> str:
        """`Line 4: 'x'`, to open a sentence about a cell."""
        return f"{self.unit.capitalize()} {line}: {'the cell' if self.private else repr(str(cell)[:60])}"

    def others(self, numbers: Sequence[int]) -> str:
        """A sentence about the further lines with the same fault, if any."""
        return f" See also {self.lines(numbers)}." if numbers else ""

    @contextmanager
    def settled(self, retry: Retry | None = None) -> Iterator[None]:
        """Raise all the questions of a block as one error."""
        try:
            yield
        except UnclearCountsError as error:
            self.questions += error.questions
        except InputError as error:
            self.fault(str(error))
        if self.questions:
            questions = list(dict.fromkeys(self.questions))
            raise UnclearCountsError(message(questions, retry), questions)


def answered(keywords: Mapping[str, Any], questions: Iterable[Question]) -> dict[str, Any]:
    """The keywords of `read_counts` with the likeliest answers, or words in capitals where none is likely."""
    found = dict(keywords)
    for question in questions:
        name, answer = question.keyword, next(iter(question.choices), _BLANKS.get(question.keyword, "N"))
        if question.key:
            kept = {
                key: item for key, item in (found.get(name) or {}).items() if key.casefold() != question.key
            }
            found[name] = kept | {question.key: answer}
        elif name == "sum":
            found[name] = [*(found.get(name) or ()), answer]
        elif name:
            found[name] = answer
    return found


def message(questions: Sequence[Question], retry: Retry | None) -> str:
    """The questions, and on the last line what to try if an option can help."""
    texts = [question.text for question in questions]
    if len(texts) > 1:
        texts = [f"{len(texts)} things are missing or unclear:", *(f"- {text}" for text in texts)]
    if retry and any(question.keyword for question in questions):
        steps = ["correct the file"] * any(not question.keyword for question in questions)
        steps += ["fill in the words in capitals"] * any(q.keyword and not q.choices for q in questions)
        steps += ["check that these options are what you mean"] * any(q.choices for q in questions)
        texts += [f"{', '.join(steps).capitalize()}, and try:", f"  {retry(questions)}"]
    return "\n".join(texts)
