"""The rows of a text table, with commas, semicolons, tabs or bars between its cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice

from ...errors import InputError
from .decoding import Text
from .sheet import MOST_COLUMNS, TITLE_ROWS, Merit, Row, Sheet, within_width

LONGEST_LINE = 1_000_000
_SEPARATORS = (",", ";", "\t", "|")
# So many empty cells in a row are a spreadsheet's formatted columns.
_PADDING = 100


def delimited_sheet(text: Text, size: int, merit: Merit) -> Sheet:
    """The table under the separator that the file declares, or that makes most sense of its first rows."""

    if declared := re.match(r'"?sep=([^\w\n"])', next(iter(text)), re.IGNORECASE):
        return Sheet(_rows(text, declared[1]), size, separator=declared[1])
    merits, faults = {}, []
    for separator in _SEPARATORS:
        rows: list[Row] = []
        try:
            rows.extend(islice(_rows(text, separator), TITLE_ROWS))
        except InputError as fault:
            faults.append(fault)
        merits[separator] = merit(rows)
    separator = max(merits, key=merits.__getitem__)
    # A fault below a header is reported when the rows are read for good.
    if faults and merits[separator] <= (0, 1):
        raise faults[0]
    return Sheet(_rows(text, separator), size, separator=separator)


def _rows(text: Text, separator: str) -> Iterator[Row]:
    skipped, blank = 0, re.compile(rf'[\s"{re.escape(separator)}]*')

    def blocks() -> Iterator[io.StringIO]:
        nonlocal skipped
        for block in _whole_lines(text):
            if blank.fullmatch(block) and block.count('"') % 2 == 0:
                skipped += block.count("\n")
            elif separator * _PADDING in block:
                yield io.StringIO("\n".join(line.rstrip(separator) for line in block.split("\n")))
            else:
                yield io.StringIO(block)

    reader = csv.reader(chain.from_iterable(blocks()), delimiter=separator, skipinitialspace=separator != " ")
    read = 0
    try:
        for cells in reader:
            first, read = read + 1, reader.line_num
            if read > first and any("\n" in c and c.count(separator) > 2 * len(cells) + 2 for c in cells):
                read = first - 1
                raise csv.Error("a quotation mark is never closed")
            if len(cells) > MOST_COLUMNS:
                cells = within_width(cells, first + skipped, text.name)
            if cells and (cells[0].strip() or "".join(cells).strip()):
                yield first + skipped, cells
    except csv.Error as error:
        line = read + 1 + skipped
        raise InputError(f"{text.name}, line {line}: cannot be read as a table: {error}.") from None


def _whole_lines(text: Text) -> Iterator[str]:
    rest = ""
    for block in text:
        if len(rest) + len(block.partition("\n")[0]) > LONGEST_LINE:
            raise InputError(f"{text.name} has a line longer than the limit of {LONGEST_LINE:,} characters.")
        lines, end, rest = (rest + block).rpartition("\n")
        yield lines + end
    yield rest
