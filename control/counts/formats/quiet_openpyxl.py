"""openpyxl's loader without its warnings, which are about parts of a workbook that counts never need."""

from collections.abc import Callable
from functools import cache
from types import FunctionType, SimpleNamespace
from typing import Any

from ...rebinding import rebound

# The functions and classes by which `load_workbook` comes to a warning. They are followed by name, not
# imported, so a release that renames one loses only the quiet.
_WAY = frozenset(
    {"ExcelReader", "WorkbookParser", "apply_stylesheet", "get_dependents"}
    | {"ReadOnlyWorksheet", "WorkSheetParser"}
)
_UNREAD = SimpleNamespace(from_tree=lambda _: None)
_STAND_INS = {
    "warn": lambda *_, **__: None,
    "find_images": lambda *_: ([], []),
    "HeaderFooter": _UNREAD,
    "CustomPropertyList": _UNREAD,
}


@cache
def quiet_loader() -> Callable[..., Any]:
    """A copy of `load_workbook`. The sheets that it opens as read-only are quiet too."""
    from openpyxl import load_workbook

    return _quiet(load_workbook, _WAY)


def _quiet(original: Callable[..., Any], way: frozenset[str]) -> Callable[..., Any]:
    if isinstance(original, type):
        methods = {name: _quiet(f, way) for name, f in vars(original).items() if isinstance(f, FunctionType)}
        return type(original.__name__, (original,), methods)
    if not isinstance(original, FunctionType):
        return original
    used = way.intersection(original.__code__.co_names, original.__globals__)
    copies = {name: _quiet(original.__globals__[name], way - {name}) for name in used}
    return rebound(original, **copies, **_STAND_INS)
