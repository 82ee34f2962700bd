"""Run a CasADi solver so that a time limit, Ctrl-C or any other signal can stop it."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

import casadi as ca

from ..interrupts import pass_on_interrupt
from .clock import Clock

Result = TypeVar("Result")


class Stopper(ca.Callback):  # type: ignore[misc]
    """It is 1, but NaN once `stop` is set or the largest multiplier is past `most`. IPOPT then gives up.

    It belongs in the Hessian, which every iteration needs. IPOPT's own limit is fixed when the solver is
    built, and CasADi's `iteration_callback` is not called in the restoration phase.
    """

    def __init__(self, most: float) -> None:
        super().__init__()
        self.stop, self.most, self.exceeded = threading.Event(), most, False
        self.construct("stopper", {})

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        self.exceeded = arguments[0].cast("d")[0] > self.most
        results[0].cast("d")[0] = math.nan if self.exceeded or self.stop.is_set() else 1.0
        return 0


def stoppable(work: Callable[[threading.Event], Result], clock: Clock) -> Result:
    """Do the work in another thread. Its event is set if this one is interrupted or out of time.

    In the main thread CasADi would run signal handlers itself, and drop what they raise. The standard pool
    will not do: it refuses work once the main thread has ended, though the caller's other threads go on.
    """
    clock.check()
    stop, done, future = threading.Event(), threading.Event(), Future[Result]()

    def run() -> None:
        try:
            future.set_result(work(stop))
        except BaseException as error:
            future.set_exception(error)
        done.set()

    thread = threading.Thread(target=run, name="epiarc-ipopt")
    try:
        try:
            thread.start()
        except RuntimeError as error:  # Python is exiting, or no more threads are allowed.
            pass_on_interrupt(error)
            return work(stop)
        while not done.wait(clock.check()):
            pass
    finally:
        stop.set()
        if thread.is_alive():
            thread.join()
    return future.result()
