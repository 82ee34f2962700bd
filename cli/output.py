"""What commands print. Text is never read as markup, so users' names show as they are."""

import json
import math
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

# A file's text must not be able to steer the terminal.
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def print_json(data: Mapping[str, Any]) -> None:
    """One object of strict JSON on standard output: NaN and infinity become null."""
    print(json.dumps(_plain(data), indent=2, allow_nan=False))


def say(text: str = "", *, indent: int = 0) -> None:
    """Text on standard output. On a terminal long lines wrap, with this much more indentation."""
    lines = _harmless(text).split("\n")
    if sys.stdout.isatty():
        width = shutil.get_terminal_size().columns
        lines = [_wrapped(line, width, indent) for line in lines]
    print("\n".join(lines))


def say_saved(paths: Sequence[Path]) -> None:
    """Name the files that were written to one folder, if any."""
    if paths:
        say(f"Saved in {paths[0].parent}: {', '.join(path.name for path in paths)}")


@contextmanager
def aside() -> Iterator[None]:
    """Send what users' code or a verbose solver prints to standard error, clear of the results."""
    with redirect_stdout(sys.stderr):
        yield


def note(text: str) -> None:
    """Text on standard error, which `--json` leaves free."""
    print(_harmless(text), file=sys.stderr)


def warn(text: str) -> None:
    """A warning on standard error."""
    note(f"Warning: {text}")


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, align: str = "") -> None:
    """Aligned columns. `align` has `<` or `>` for each, and is `<` where it gives none."""
    cells = [[_harmless(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * min(width, 50) for width in widths])
    for row in cells:
        columns = zip(row, align.ljust(len(widths), "<"), widths, strict=True)
        print("  " + "   ".join(f"{cell:{side}{width}}" for cell, side, width in columns).rstrip())


def _harmless(text: str) -> str:
    return _CONTROL_CHARACTERS.sub(lambda found: repr(found[0])[1:-1], text)


def _wrapped(line: str, width: int, indent: int) -> str:
    margin = " " * (len(line) - len(line.lstrip()) + indent)
    return textwrap.fill(line, width, subsequent_indent=margin, break_on_hyphens=False)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
