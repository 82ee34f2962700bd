"""The rows of JSON: a list of records, one record to a line, or an object that holds such a list."""

import json
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from ...errors import InputError
from .decoding import Text
from .sheet import Cell, Sheet, within_width

# A list is read record by record. Anything else is held whole, and takes many times its size.
LARGEST_OBJECT = 20_000_000
# The columns are the keys of this many records.
_SAMPLE = 5_000
_DEEPEST = 3
_START = re.compile(r'\s*(\[\s*([\[{\]]|$)|\{\s*["}])')
_REMARKS = re.compile(r"\s*((//|/\*|#|```).*\n)+")
_BETWEEN = re.compile(r"[\s,]*")


def is_json(text: Text) -> bool:
    """Whether the text opens as JSON does, and not as a header in brackets."""
    head = next(iter(text))
    if (remarks := _REMARKS.match(head)) and _START.match(head, remarks.end()):
        raise InputError(f"{text.name} has a comment or a fence above its JSON. Delete that line.")
    return bool(_START.match(head))


def records_sheet(text: Text, size: int) -> Sheet:
    """A row for each record. `{"staff": {"tests": 5}}` gives the column `staff tests`."""
    values = _values(text)
    head = list(islice(values, 2))
    if head and isinstance(head[0], list):
        # A list of lists has its header in the first.
        lists = (
            within_width(list(map(_cell, v)), 1, text.name)
            for v in chain(head, values)
            if isinstance(v, list)
        )
        return Sheet(enumerate(lists, 1), size, unit="record")
    records = map(_flat, chain(_longest_list(head[0]) if len(head) == 1 else head, values))
    sample = list(islice(records, _SAMPLE))
    keys = within_width(list(dict.fromkeys(chain.from_iterable(sample))), 1, text.name)
    if len(keys) < 2:
        raise InputError(
            f'{text.name} must hold a list of records, as [{{"date": "2021-03-31", "tests": 950, '
            '"positives": 4}, ...].'
        )
    rows = ([record.get(key, "") for key in keys] for record in chain(sample, records))
    return Sheet(enumerate(rows, 1), size, [" ".join(key.split()) for key in keys], unit="record")


def _values(text: Text) -> Iterator[Any]:
    """The items of the outermost list, or else the values that follow one another."""
    blocks, decode = iter(text), json.JSONDecoder().raw_decode
    buffer = next(blocks).lstrip()
    in_list = buffer.startswith("[")
    place, count = int(in_list), 0
    while True:
        place = _BETWEEN.match(buffer, place).end()  # type: ignore[union-attr]
        if in_list and buffer.startswith("]", place):
            in_list, place = False, place + 1
            continue
        try:
            value, place = decode(buffer, place)
        except (ValueError, RecursionError):
            # The value may only be cut off by the end of the block. Doubling keeps the retries linear.
            buffer, place = buffer[place:], 0
            if len(buffer) > LARGEST_OBJECT:
                raise InputError(
                    f"{text.name}: record {count + 1} is not valid JSON, or is larger than the limit of "
                    f"{LARGEST_OBJECT / 1e6:g} MB."
                ) from None
            before = len(buffer)
            for block in blocks:
                buffer += block
                if len(buffer) > min(2 * before, LARGEST_OBJECT):
                    break
            if len(buffer) > before:
                continue
            if buffer or in_list:
                raise InputError(
                    f"{text.name}: record {count + 1} is not valid JSON, or is cut off."
                ) from None
            return
        count += 1
        yield value


def _longest_list(value: Any, depth: int = _DEEPEST) -> list[Any]:
    if isinstance(value, dict) and depth:
        if len(value) > 2 and all(
            key[:1].isdigit() and isinstance(item, dict) for key, item in value.items()
        ):
            return [{"date": key} | item for key, item in value.items()]
        return max((_longest_list(item, depth - 1) for item in value.values()), key=len, default=[])
    return value if isinstance(value, list) and all(isinstance(item, dict) for item in value) else []


def _flat(record: Any, depth: int = _DEEPEST) -> dict[str, Cell]:
    cells: dict[str, Cell] = {}
    if not (isinstance(record, dict) and depth):
        return cells
    for key, value in record.items():
        if isinstance(value, dict):
            prefix = "" if key in ("attributes", "properties", "fields") else f"{key} "
            cells |= {prefix + inner: cell for inner, cell in _flat(value, depth - 1).items()}
        else:
            cells[key] = _cell(value)
    return cells


def _cell(value: Any) -> Cell:
    # Python writes a missing number as NaN, which is not equal to itself.
    return "" if value is None or value != value else "..." if isinstance(value, list | dict) else value
