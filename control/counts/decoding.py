"""Turning a user's file into text, however their editor or spreadsheet saved it."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from ..files import PathLike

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


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The content of a file or pipe, of which no more than `limit` bytes are ever read."""
    try:
        with Path(path).open("rb") as stream:
            data = stream.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit / 1e6:.3g} MB.")
    return data


def read_text(path: PathLike, limit: int) -> str:
    """The text of a file of at most `limit` bytes."""
    return decode(read_bytes(path, limit), str(path))


def decode(data: bytes, name: str, encoding: str | None = None, expected: Iterable[str] = ()) -> str:
    """Decode by the given encoding, a byte-order mark, UTF-8 or a Windows code page, in that order.

    Nothing in a file tells code pages apart, so the first that spells the `expected` words is taken.
    """
    encoding = encoding or _marked(data)
    if encoding:
        return _tidy(_strictly(data, encoding, name), name)
    try:
        return _tidy(data.decode("utf-8"), name)
    except UnicodeDecodeError:
        pass
    words = [word.casefold() for word in expected if not word.isascii()]
    for page in _CODE_PAGES if words else ():
        text = data.decode(page, errors="replace")
        folded = text.casefold()
        if all(word in folded for word in words):
            return _tidy(text, name)
    return _tidy(data.decode("cp1252", errors="replace"), name)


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


def _strictly(data: bytes, encoding: str, name: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f"{encoding!r} is no known text encoding. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError as error:
        raise InputError(f"{name} is not valid {encoding} text. Save it again as UTF-8.") from error


def _tidy(text: str, name: str) -> str:
    if _BINARY.search(text):
        raise InputError(f"{name} is not a text file.")
    # DOS tools end a file with Ctrl-Z, and joining files leaves their marks in the middle.
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
