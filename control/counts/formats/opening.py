"""Telling the kind of a file by its content."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...errors import InputError
from ...files import PathLike
from ..inquiry import Inquiry
from ..layout import Layout
from .decoding import Text, opened, size_of
from .delimited import delimited_sheet
from .records import is_json, records_sheet
from .sheet import Merit, Sheet
from .workbook import workbook_sheet

LARGEST_FILE = 2_000_000_000


@contextmanager
def open_sheet(path: PathLike, layout: Layout, merit: Merit, inquiry: Inquiry) -> Iterator[Sheet]:
    """The table in a file, whose rows are read as they are needed."""
    with opened(path, LARGEST_FILE) as stream:
        size = size_of(stream)
        stream.seek(0)
        start = stream.read(4)
        if start == b"PK\x03\x04":
            yield workbook_sheet(stream, str(path), layout.sheet, merit, inquiry)
            return
        if start == b"\xd0\xcf\x11\xe0":
            raise InputError(f"{path} is an old or password-protected workbook. Save it as .xlsx or CSV.")
        if layout.sheet is not None:
            raise InputError(f"--sheet is for workbooks, but {path} is text.")
        words = [*layout.where, *layout.where.values(), *layout.sum, *layout.results]
        words += [part.strip() for name in layout.columns.values() for part in name.split("+")]
        text = Text(stream, str(path), layout.encoding, words)
        yield records_sheet(text, size) if is_json(text) else delimited_sheet(text, size, merit)
