"""Change what one call of a library's function prints, warns or starts, and nothing else in the process.

`catch_warnings` and `redirect_stdout` would change it for every thread, and can leave it changed.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any


def rebound(function: Callable[..., Any], **names: object) -> Callable[..., Any]:
    """A copy of a function that finds these objects under these global names.

    If a later release stops using a name, the copy does just what the function does. Callers must allow for
    that, so that only the quiet is lost.
    """
    if not isinstance(function, FunctionType):
        return function
    copy = FunctionType(
        function.__code__, function.__globals__ | names, None, function.__defaults__, function.__closure__
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy
