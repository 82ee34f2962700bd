"""A file from the browser, which is on disk only while it is read."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epiarc.errors import InputError


@dataclass(frozen=True)
class Upload:
    name: str
    path: Path

    def discard(self) -> None:
        # On Windows, a worker that was dropped may still have it open. The scratch folder goes at the end.
        with suppress(OSError):
            self.path.unlink()

    @contextmanager
    def once(self) -> Iterator[Path]:
        """Messages then have the file's own name for it."""
        try:
            yield self.path
        except InputError as error:
            raise InputError(str(error).replace(str(self.path), self.name)) from None
        finally:
            self.discard()


def upload_in(value: Any, scratch: Path) -> Upload | None:
    """From a file input's value. A browser can send any value, so the path must be one that we chose."""
    with suppress(LookupError, TypeError, ValueError, OSError):
        path = Path(value[0]["datapath"]).resolve()
        if path.is_relative_to(scratch) and path.is_file():
            return Upload(str(value[0]["name"])[:200], path)
    return None
