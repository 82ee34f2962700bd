"""Find what a class body declares and then loses: a member with no name, or one whose name is used again.

The class never sees these, so they are read from the body's bytecode. A member counts as lost only if its
statement threw it away *and* nothing refers to it any more, so that no valid program is refused.
"""

import dis
import inspect
import sys
import warnings
import weakref
from bisect import bisect_right
from functools import lru_cache
from itertools import pairwise
from types import CodeType, FrameType
from typing import Any, NamedTuple

from ..errors import ModelError

_KEY = "__epiarc_made__"
_PACKING = ("BUILD_TUPLE", "BUILD_LIST")
_COMPREHENSIONS = ("<listcomp>", "<dictcomp>")


class _Made(NamedTuple):
    member: weakref.ref[Any]
    kind: str
    line: int
    # None if the statement discards its value.
    name: str | None
    replaces: "_Made | None"


class _Record(list[_Made]):
    def __reduce__(self) -> tuple[Any, ...]:
        # A mixin keeps its record, and weak references cannot be sent to a worker.
        return _Record, ()


def note(member: object) -> None:
    """From a member's constructor: record it in the class body that will name it or discard it, if any."""
    frame: FrameType | None = sys._getframe(1)
    while frame and frame.f_code.co_name == "__init__":
        frame = frame.f_back
    packed = False
    while frame:
        steps = _steps(frame.f_code)
        place = bisect_right(steps, frame.f_lasti, key=lambda step: step.offset)
        while place < len(steps) - 1 and steps[place].opname in _PACKING:
            place, packed = place + 1, True
        if place == len(steps):
            return
        step = steps[place]
        if not frame.f_code.co_flags & inspect.CO_OPTIMIZED:
            # Part of a list may be left out on purpose, as by `flows = flows[:2]`.
            named = step.opname == "STORE_NAME" and not packed
            if (named or step.opname == "POP_TOP") and "__qualname__" in frame.f_locals:
                _record(frame, member, step.argval)
            return
        if frame.f_code.co_name in _COMPREHENSIONS and step.opname in ("LIST_APPEND", "MAP_ADD"):
            packed = True
        elif step.opname != "RETURN_VALUE":
            return
        frame = frame.f_back


def _record(body: FrameType, member: object, name: str | None) -> None:
    record = body.f_locals.setdefault(_KEY, _Record())
    held = body.f_locals.get(name) if name else None
    old = None if held is None else next((made for made in record if made.member() is held), None)
    record.append(_Made(weakref.ref(member), type(member).__name__, body.f_lineno, name, old))


def refuse_lost(cls: type) -> None:
    """From `__init_subclass__`: complain of what the body of this class, or of a mixin, lost."""
    for base in cls.__mro__:
        for made in vars(base).get(_KEY, ()):
            if made.name is None and made.member() is None:
                raise ModelError(
                    f"{base.__name__}, line {made.line}: this {made.kind} has no name, so it would be "
                    "left out. Give it a name, as "
                    f"`{'horizon' if made.kind == 'Free' else 'name'} = {made.kind}(...)`."
                )
            # Setting the name to None, or deleting it, drops its members on purpose.
            if (old := made.replaces) and old.member() is None and vars(base).get(made.name) is not None:
                # That may be meant too, as under an `if`.
                warnings.warn(
                    f"{base.__name__}, line {old.line}: the {old.kind} `{made.name}` is left out, "
                    f"as line {made.line} uses its name again. To keep both, name each, or use a list.",
                    stacklevel=3,
                )
    if _KEY in vars(cls):
        delattr(cls, _KEY)
    body = _body_under_way(cls.__name__)
    for step, following in pairwise(_steps(body) if body else ()):
        if (step.opname, following.opname) == ("COMPARE_OP", "POP_TOP") and step.positions:
            raise ModelError(
                f"{cls.__name__}, line {step.positions.lineno}: a comparison alone would be left out. Put it "
                "in Always(...) or AtEnd(...) and give it a name, as `cap = Always(i <= 0.05)`."
            )


def _body_under_way(name: str) -> CodeType | None:
    """The body of the `class` statement that is running. A class made by `type(...)` has none."""
    frame: FrameType | None = sys._getframe(2)
    while frame and frame.f_code.co_name in ("__init_subclass__", "__new__"):
        frame = frame.f_back
    if frame is None:
        return None
    for code in frame.f_code.co_consts:
        if isinstance(code, CodeType) and code.co_name == name:
            last = max(line or 0 for *_, line in code.co_lines())
            if code.co_firstlineno <= frame.f_lineno <= last:
                return code
    return None


@lru_cache(maxsize=32)
def _steps(code: CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname not in ("EXTENDED_ARG", "NOP")]
