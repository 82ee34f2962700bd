"""Check what a stored file holds before any of it is used.

A schema looks like its values: `float`, `str`, `bool`, `None`, `object` for anything, `[item]`,
`{"key": item}`, `{str: item}` for any keys, or a tuple of alternatives.
"""

import sys
from typing import Any

_WORDS = {float: "a finite number", str: "text", bool: "true or false", None: "null"}


def check(value: Any, schema: Any, where: str = "") -> None:
    """Raise `ValueError`, naming the place, unless a value of JSON fits. Further keys do no harm."""
    choices = schema if isinstance(schema, tuple) else (schema,)
    for choice in choices:
        if _is_kind(value, choice):
            return _check_inside(value, choice, where)
    wanted = " or ".join(map(_word, choices))
    raise ValueError(f"{where or 'it'} must be {wanted}, not {value!r:.40}.")


def _check_inside(value: Any, schema: Any, where: str) -> None:
    if isinstance(schema, list):
        for index, item in enumerate(value):
            check(item, schema[0], f"{where}[{index}]")
    elif isinstance(schema, dict):
        for key in value if str in schema else schema:
            check(key, str, f"a key of {where}")
            if key not in value:
                raise ValueError(f"{key!r} is missing{where and f' from {where}'}.")
            check(value[key], schema.get(str) or schema[key], f"{where}.{key}".lstrip("."))


def _is_kind(value: Any, schema: Any) -> bool:
    if schema is float:
        number = isinstance(value, int | float) and not isinstance(value, bool)
        return number and abs(value) <= sys.float_info.max
    if schema is str:
        # JSON can spell half of a surrogate pair, which cannot be printed or saved.
        return isinstance(value, str) and value.encode(errors="replace").decode() == value
    return isinstance(value, schema if isinstance(schema, type) else type(schema))


def _word(schema: Any) -> str:
    return (
        "a list" if isinstance(schema, list) else "an object" if isinstance(schema, dict) else _WORDS[schema]
    )
