"""The rows of one place or group, out of a long table."""

import unicodedata
from collections.abc import Mapping, Sequence
from datetime import date

from ..errors import InputError, suggestion
from . import headers
from .frames import MOST_DAYS, is_long
from .rows import Cell, Row, Sheet

MOST_ROWS = 2 * MOST_DAYS


def selected_rows(sheet: Sheet, where: Mapping[str, str]) -> list[Row]:
    """The rows that meet `--where`, each as wide as the header. Reading stops just past `MOST_ROWS`."""
    width = len(sheet.header)
    wanted = {column_named(sheet.header, name, "--where"): _key(value) for name, value in where.items()}
    seen: dict[int, dict[Cell, str]] = {place: {} for place in wanted}
    rows = []
    for line, cells in sheet.rows:
        cells += [""] * (width - len(cells))
        for place, keys in seen.items():
            if cells[place] not in keys:
                keys[cells[place]] = _key(cells[place])
        if all(seen[place][cells[place]] == key for place, key in wanted.items()):
            rows.append((line, cells))
            if len(rows) > MOST_ROWS:
                break
    for (place, key), value in zip(wanted.items(), where.values(), strict=False):
        if key not in seen[place].values():
            known = [str(cell).strip() for cell in seen[place]][:300]
            raise InputError(
                f"--where: no row has {sheet.header[place]} = {value!r}. {suggestion(value, known)[:300]}"
            )
    if not rows:
        raise InputError("No row meets every --where." if where else "There are no rows below the header.")
    return rows


def column_named(header: Sequence[str], name: str, option: str) -> int:
    """The place of a column that an option names."""
    found = headers.places(header, name)
    if not found:
        raise InputError(
            f"{option}: there is no column {name!r}. {suggestion(name, filter(None, header))[:400]}"
        )
    return found[0]


def refuse_several_groups(
    header: Sequence[str], rows: Sequence[Row], days: Sequence[date], used: set[int]
) -> None:
    """Name the column that tells apart the rows of one day, if days repeat for that reason."""
    distinct = len(set(days))
    if distinct == len(days):
        return
    found = []
    for place in set(range(len(header))) - used:
        values = [_key(cells[place]) for _, cells in rows]
        groups, pairs = len(set(values)), len(set(zip(days, values, strict=True)))
        wordy = any(value[:1].isalpha() for value in values)
        # Where few days repeat, only a label that every row carries shows groups: a note does not.
        labelled = wordy and all(values) and pairs == len(days) and groups <= len(days) / 3
        if pairs > distinct and (labelled or (is_long(list(days)) and groups <= len(days) / 2)):
            found.append((-pairs, not wordy, groups, -len("".join(values)), place))
    if found:
        place = min(found)[-1]
        names = list(dict.fromkeys(str(cells[place]).strip() for _, cells in rows))
        shown = ", ".join(names[:8]) + (", ..." if len(names) > 8 else "")
        example = f"{header[place]}={names[0]}"
        raise InputError(
            f"The file has rows for several values of {header[place]!r}: {shown}. Choose one, as in "
            f"--where {example if example.replace('=', '_').isidentifier() else repr(example)}."
        )


def _key(cell: Cell) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(cell)).casefold().split())
