"""What the caller's signal handlers raise belongs to the caller, wherever in our code it lands."""

import inspect
import traceback
from types import FrameType


def pass_on_interrupt(error: BaseException) -> None:
    """Raise the error again if a signal handler raised it. Call this first in any broad `except`.

    Its class cannot tell: the `TimeoutError` of an alarm is an `OSError` like a full disk's.
    """
    if any(_handles_signal(frame) for frame, _ in traceback.walk_tb(error.__traceback__)):
        raise error


def _handles_signal(frame: FrameType) -> bool:
    """A handler is called with the frame that it interrupts."""
    call = inspect.getargvalues(frame)
    arguments = [call.locals.get(name) for name in call.args]
    if isinstance(rest := call.locals.get(call.varargs or ""), tuple):
        arguments += rest
    return frame.f_back is not None and any(argument is frame.f_back for argument in arguments)
