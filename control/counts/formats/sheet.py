"""A table as a header and rows of cells, whatever kind of file it came from."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ...errors import InputError

MOST_COLUMNS = 2_000
# The header is looked for among this many rows that are not empty.
TITLE_ROWS = 50

# Text, or from a workbook or JSON a number or a date too. An empty cell is "".
Cell = Any
Row = tuple[int, list[Cell]]
# How much the first rows of a table look like counts. It chooses among separators and sheets.
Merit = Callable[[Sequence[Row]], tuple[int, int]]


@dataclass(frozen=True)
class Sheet:
    """`rows` has the number and the cells of each row that is not empty, and can be read once.

    `header` is empty while it is still among the rows. `size` is that of the content, in bytes.
    """

    rows: Iterator[Row]
    size: int
    header: Sequence[str] = ()
    separator: str = ""
    unit: str = "line"


def within_width(cells: Sequence[Cell], line: int, name: str) -> list[Cell]:
    """The cells up to the last column that may be used. Those beyond it must be empty."""
    if any(str(cell).strip() for cell in filter(None, cells[MOST_COLUMNS:])):
        raise InputError(f"{name}, line {line}: has more than the limit of {MOST_COLUMNS:,} columns.")
    return list(cells[:MOST_COLUMNS])
