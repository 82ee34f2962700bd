"""Run a CasADi solver so that a time limit, Ctrl-C or any other signal can stop it."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

import casadi as ca

from .clock import Clock

Result = TypeVar("Result")


class Stopper(ca.Callback):  # type: ignore[misc]
    """A function that is 1 until `stop` is set, and then NaN, at which IPOPT gives up.

    It belongs in the Hessian, which every iteration needs. IPOPT's own limit is fixed when the solver is
    built, and CasADi's `iteration_callback` is not called in the restoration phase.
    """

    def __init__(self) -> None:
        super().__init__()
        self.stop = threading.Event()
        self.construct("stopper", {})

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, _: Any, results: Any) -> int:
        results[0].cast("d")[0] = math.nan if self.stop.is_set() else 1.0
        return 0


def stoppable(work: Callable[[], Result], stop: threading.Event, clock: Clock) -> Result:
    """Do the work in another thread, and set `stop` if this one is interrupted or out of time.

    In the main thread CasADi would run signal handlers itself, and drop what they raise.
    """
    with ThreadPoolExecutor(1, "epiarc-ipopt") as thread:
        try:
            future = thread.submit(work)
            while not future.done():
                wait([future], clock.check())
        except BaseException:
            stop.set()
            raise
    return future.result()
