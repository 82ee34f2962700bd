"""GEKKO's solver is a separate program. Run it within the time limit, and leave neither it nor its folder."""

import os
import re
import shutil
import signal
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import SolverError
from ..interrupts import pass_on_interrupt
from .clock import Clock
from .failures import ProcessDiedError, stopped

_CAUSE = re.compile(r"EXIT: (.*)|@error: *([^@]{0,200})")
# It reads the id of the running solver, or an empty line, until our end of its input closes.
_JANITOR = 'while read line; do id=$line; done; [ -z "$id" ] || kill -KILL "$id"; rm -rf -- "$0"'


class Launcher:
    """Stands in for the module `subprocess` in GEKKO's `solve`, which keeps its child to itself."""

    def __init__(self, folder: Path, clock: Clock, janitor: "subprocess.Popen[bytes] | None"):
        self.folder, self.clock, self._janitor = folder, clock, janitor
        self.log = ""

    def __getattr__(self, name: str) -> Any:
        return getattr(subprocess, name)

    def Popen(self, command: Sequence[str], env: Mapping[str, str] | None = None, **_: object) -> "Launcher":
        """Run the solver to its end. What is returned stands for the finished process."""
        child = self._started(Path(command[0]), command[1:], env)
        with child:
            try:
                self._tell_janitor(child.pid)
                self.log = self._output(child)
            finally:
                child.kill()
                child.wait()
                self._tell_janitor("")
        answered = all((self.folder / name).exists() for name in ("results.json", "options.json"))
        if child.returncode < 0 or not (answered or _CAUSE.search(self.log)):
            raise ProcessDiedError(f"GEKKO's solver program {_fate(child.returncode, self.log)}.")
        if not answered:
            # GEKKO would go on to look for the results, and print that there are none.
            raise self.failure()
        return self

    def failure(self) -> SolverError:
        """The error for the cause that the solver gave."""
        cause = _CAUSE.search(self.log)
        return stopped("GEKKO", cause[1] or cause[2] if cause else "no solution was found")

    def communicate(self, *_: object, **__: object) -> tuple[str, str]:
        return self.log, ""

    def _started(
        self, program: Path, arguments: Sequence[str], env: Mapping[str, str] | None
    ) -> "subprocess.Popen[bytes]":
        runnable = program
        try:
            if not os.access(program, os.X_OK):
                # GEKKO ships its ARM programs without the execute bit, and its folder is not ours to change.
                runnable = shutil.copyfile(program, self.folder / program.name)
                runnable.chmod(0o700)
            return subprocess.Popen(
                [runnable, *arguments],
                cwd=self.folder,
                env=env,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
            )
        except OSError as error:
            pass_on_interrupt(error)
            denied = isinstance(error, PermissionError)
            remedy = f"Allow it with `chmod +x {program}`" if denied else "Install gekko again"
            raise ProcessDiedError(
                f"GEKKO's solver program {program} cannot be started: {error.strerror}. "
                f"{remedy}, or use the backend 'casadi'."
            ) from None

    def _output(self, child: "subprocess.Popen[bytes]") -> str:
        while True:
            with suppress(subprocess.TimeoutExpired):
                return child.communicate(timeout=self.clock.check())[0].decode(errors="replace")

    def _tell_janitor(self, running: int | str) -> None:
        if self._janitor is not None and self._janitor.stdin is not None:
            with suppress(BrokenPipeError):
                self._janitor.stdin.write(f"{running}\n".encode())


@contextmanager
def launcher(folder: Path, clock: Clock) -> Iterator[Launcher]:
    """A launcher for the model in this folder, which is removed afterwards."""
    with ExitStack() as stack:
        try:
            yield Launcher(folder, clock, _janitor(folder, stack))
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def _janitor(folder: Path, stack: ExitStack) -> "subprocess.Popen[bytes] | None":
    """A shell that clears up if we are killed. Signal handlers are the caller's to set, not a library's."""
    if not os.path.exists("/bin/sh"):
        return None
    shell = subprocess.Popen(
        ["/bin/sh", "-c", _JANITOR, folder],
        bufsize=0,
        env={"PATH": os.defpath},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    stack.enter_context(shell)
    stack.callback(shell.kill)
    return shell


def _fate(status: int, log: str) -> str:
    if status < 0:
        known = {member.value: member.name for member in signal.Signals}
        name = known.get(-status, f"signal {-status}")
        hint = ", as happens when memory runs out" if name == "SIGKILL" else ""
        return f"was killed by {name}{hint}"
    last = log.strip().rpartition("\n")[2].strip().rstrip(".")
    return f"ended with status {status} and no result" + (f": {last[:200]}" if last else "")
