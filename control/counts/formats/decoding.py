"""Turning a user's file into text, however their editor or spreadsheet saved it, a block at a time."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from ...errors import InputError
from ...files import PathLike
from ...interrupts import pass_on_interrupt

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp1255", "cp1256", "cp874"),
    *("cp932", "gbk", "cp949", "cp950", "cp850", "mac-roman"),
)
_BINARY = re.compile("[\x00-\x08\x0e-\x19]")
_BLOCK = 250_000
_BLOCKS_SEARCHED = 400
# A pipe cannot be read twice, so it is held in memory.
_LARGEST_PIPE = 100_000_000


@contextmanager
def opened(path: PathLike, limit: int) -> Iterator[BinaryIO]:
    """A file or pipe of at most `limit` bytes, as a stream that can be read again."""
    try:
        with Path(path).open("rb") as file:
            stream: BinaryIO = file
            if not Path(path).is_file():
                limit = min(limit, _LARGEST_PIPE)
                stream = io.BytesIO(file.read(limit + 1))
            if size_of(stream) > limit:
                raise InputError(f"{path} is larger than the limit of {limit / 1e6:,g} MB.")
            yield stream
    except OSError as error:
        pass_on_interrupt(error)
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error


def size_of(stream: BinaryIO) -> int:
    """In bytes."""
    return stream.seek(0, io.SEEK_END)


def read_text(path: PathLike, limit: int) -> str:
    """The text of a file of at most `limit` bytes."""
    with opened(path, limit) as stream:
        return "".join(Text(stream, str(path)))


class Text:
    """The blocks of a stream's text, with line feeds for line ends. Each pass starts at the beginning.

    It is decoded by the given encoding, a byte-order mark, UTF-8 or a Windows code page, in that order.
    Nothing in a file tells code pages apart, so the first that spells the `expected` words is taken.
    """

    def __init__(
        self, stream: BinaryIO, name: str, encoding: str | None = None, expected: Iterable[str] = ()
    ):
        self.name, self._stream = name, stream
        encoding = encoding or _marked(next(self._bytes(), b""))
        self._errors = "strict" if encoding else "replace"
        self._encoding = encoding or self._unmarked([word.casefold() for word in expected])
        try:
            "a".encode(self._encoding)
        except (LookupError, ValueError):
            raise InputError(
                f"{encoding!r} is no known text encoding. Try utf-8, utf-16 or cp1252."
            ) from None
        if _BINARY.search(next(iter(self), "")):
            raise InputError(f"{name} is not a text file.")

    def __iter__(self) -> Iterator[str]:
        try:
            for block in self._decoded(self._encoding, self._errors):
                # DOS tools end a file with Ctrl-Z, and joining files leaves their marks in the middle.
                yield block.replace("\ufeff", "").replace("\x1a", "")
        except UnicodeError as error:
            raise InputError(
                f"{self.name} is not valid {self._encoding} text. Save it again as UTF-8."
            ) from error

    def _bytes(self) -> Iterator[bytes]:
        for offset in range(0, size_of(self._stream), _BLOCK):
            self._stream.seek(offset)
            yield self._stream.read(_BLOCK)

    def _decoded(self, encoding: str, errors: str) -> Iterator[str]:
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), translate=True)
        yield from map(decoder.decode, self._bytes())
        yield decoder.decode(b"", final=True)

    def _unmarked(self, expected: list[str]) -> str:
        try:
            for _ in codecs.iterdecode(self._bytes(), "utf-8"):
                pass
        except UnicodeDecodeError:
            for page in _CODE_PAGES:
                missing = [word for word in expected if not word.isascii()]
                for block in map(str.casefold, islice(self._decoded(page, "replace"), _BLOCKS_SEARCHED)):
                    if not (missing := [word for word in missing if word not in block]):
                        return page
            return _CODE_PAGES[0]
        return "utf-8"


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 still shows: every other byte of mostly Latin text is zero.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
