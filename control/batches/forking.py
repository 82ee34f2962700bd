"""When a fork is unsafe, and what to start in its place.

A fork copies every lock as it is, but not the threads that would release them.
"""

import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from typing import Any

# The packages whose locks a worker needs.
_SHARED = {"epiarc", "casadi", "numba", "llvmlite", "gekko", "importlib"}
_START = """\
import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)
import sys; from multiprocessing.connection import Connection
pipe = Connection(int(sys.argv[1])); sys.path[:] = pipe.recv()
from epiarc.batches.serving import serve
serve(pipe.recv(), pipe, sys.stdin.buffer.raw.read)
"""


def others_may_hold_locks() -> bool:
    """Whether another thread is inside one of those packages. Idle ones, as in any notebook, do no harm."""
    others = (frame for thread, frame in sys._current_frames().items() if thread != threading.get_ident())
    return any(
        str(frame.f_globals.get("__name__")).partition(".")[0] in _SHARED
        for innermost in others
        for frame, _ in traceback.walk_stack(innermost)
    )


class NewInterpreter:
    """A worker that acts like a `multiprocessing.Process`, and is started at once.

    One that `multiprocessing` spawned would run the user's script again, which on Linux needs no guard.
    """

    def __init__(self, work: object, ours: Any, theirs: Any):
        command = [sys.executable, "-P", "-c", _START, str(theirs.fileno())]
        # Its input closes when we die, and its end of the pipe when it does.
        self._child = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[theirs.fileno()])
        self.sentinel, self.terminate, self.kill = ours, self._child.terminate, self._child.kill
        theirs.close()
        with suppress(ConnectionError):
            ours.send(sys.path)
            ours.send(work)

    def join(self, timeout: float | None = None) -> None:
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(timeout)
            if self._child.stdin is not None:
                self._child.stdin.close()
