"""Finished results on disk, so that a batch resumes where it stopped.

A journal is JSON Lines: a heading that identifies the batch, then one line for each result. Lines are only
appended, so a kill can spoil at most the last one, which is then computed again. So is any other
line that is damaged.
"""

import base64
import io
import json
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from tokenize import TokenError
from typing import Any

from .. import schema
from ..errors import InputError
from ..files import PathLike, write_text
from ..interrupts import pass_on_interrupt

FORMAT = 1
_ARRAY = "__array__"


class Journal:
    """`identity` holds all that determines the results. Its keys name what differs, if a journal is refused.

    A result is made of dicts with text keys, lists, text, numbers and NumPy arrays. `check(key, result)`
    raises `ValueError` for a stored result that cannot be used.
    """

    def __init__(
        self, path: PathLike, identity: Mapping[str, Any], check: Callable[[str, Any], None] = lambda *_: None
    ):
        self.path, self._check_result = Path(path), check
        self._identity = json.loads(json.dumps(identity, default=_encode))
        self._offsets: dict[str, int] = {}
        try:
            if self.path.is_file() and self.path.stat().st_size:
                self._read()
        except OSError as error:
            pass_on_interrupt(error)
            raise InputError(f"Cannot read {self.path}: {error.strerror}.") from error

    def __contains__(self, key: str) -> bool:
        return key in self._offsets

    def __len__(self) -> int:
        return len(self._offsets)

    def __getitem__(self, key: str) -> Any:
        with self.path.open("rb") as file:
            file.seek(self._offsets[key])
            return json.loads(file.readline(), object_hook=_decode)["result"]

    def record(self, key: str, result: Any) -> None:
        """Append a result."""
        if not self._offsets:
            write_text(self.path, json.dumps({"format": FORMAT, "identity": self._identity}))
        line = json.dumps({"key": key, "result": result}, default=_encode).encode()
        try:
            with self.path.open("ab") as file:
                # The line break comes first, to end whatever a kill cut short.
                file.write(b"\n" + line)
                file.flush()
                self._offsets[key] = file.tell() - len(line)
        except OSError as error:
            pass_on_interrupt(error)
            raise InputError(f"Cannot write {self.path}: {error.strerror}.") from error

    def _read(self) -> None:
        with self.path.open("rb") as file:
            self._check(_parsed(file.readline()))
            offset = file.tell()
            for line in file:
                with suppress(ValueError):
                    entry = _parsed(line, _decode)
                    schema.check(entry, {"key": str, "result": object})
                    self._check_result(entry["key"], entry["result"])
                    self._offsets[entry["key"]] = offset
                offset += len(line)

    def _check(self, heading: dict[str, Any]) -> None:
        advice = "Choose another folder, or delete that file to start again."
        theirs, ours = heading.get("identity"), self._identity
        if heading.get("format") != FORMAT or not isinstance(theirs, dict):
            raise InputError(f"{self.path} is not a record of results that this version can resume. {advice}")
        if changed := [name for name in ours | theirs if theirs.get(name) != ours.get(name)]:
            raise InputError(
                f"{self.path} holds a different run's results (it differs in: {', '.join(changed)}). {advice}"
            )


def _parsed(line: bytes, decode: Callable[[dict[str, Any]], Any] | None = None) -> dict[str, Any]:
    try:
        entry = json.loads(line, object_hook=decode)
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}


def _encode(value: Any) -> Any:
    import numpy as np

    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray):
        raise TypeError(f"A journal cannot hold a {type(value).__name__}.")
    buffer = io.BytesIO()
    np.save(buffer, value, allow_pickle=False)
    return {_ARRAY: base64.b64encode(zlib.compress(buffer.getvalue(), 1)).decode()}


def _decode(members: dict[str, Any]) -> Any:
    if _ARRAY not in members:
        return members
    import numpy as np

    try:
        return np.load(io.BytesIO(zlib.decompress(base64.b64decode(members[_ARRAY]))), allow_pickle=False)
    except (TypeError, EOFError, MemoryError, TokenError, zlib.error) as error:
        raise ValueError("An array is damaged.") from error
