"""One run of GEKKO: on this machine, silent, and leaving no folder behind."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import gekko

from ..errors import SolverError
from ..interrupts import pass_on_interrupt
from ..rebinding import rebound
from .clock import Clock
from .failures import stopped
from .gekko_process import Launcher, launcher

_IPOPT = 3
_SOLVERS = {1: "APOPT", 2: "BPOPT", _IPOPT: "IPOPT"}
_LINUX_PROGRAM = 0
# GEKKO's own limit is a fallback, so it comes a little after ours.
_GRACE_SECONDS, _MOST_SECONDS = 1.0, 1e6
_NEARLY = re.compile("EXIT: (Solved To Acceptable Level|Search Direction is becoming Too Small)")


@contextmanager
def gekko_model(
    mode: int, ipopt: Mapping[str, float | int | str], clock: Clock
) -> Iterator[tuple[Any, Launcher]]:
    """An empty model for IPOPT. GEKKO names its own variables, since it gives meaning to some names."""
    clock.check()
    model = gekko.GEKKO(remote=False)
    # Its folder has a private name and a deprecated one. Either will do.
    with launcher(Path(getattr(model, "_path", None) or model.path), clock) as process:
        model.options.IMODE = mode
        model.options.SOLVER = _IPOPT
        model.options.SCALING = 0
        model.options.WEB = 0
        # Under WSL it would take the Windows program, which may be barred and cannot be killed from here.
        model.options.WSL_EXE = _LINUX_PROGRAM
        model.options.MAX_TIME = min(clock.left() + _GRACE_SECONDS, _MOST_SECONDS)
        model.options.MAX_ITER = ipopt["max_iter"]
        model.options.RTOL = model.options.OTOL = ipopt["tol"]
        model.solver_options = [f"{name} {value}" for name, value in ipopt.items()]
        yield model, process


def run(model: Any, process: Launcher, verbose: bool) -> str:
    """Solve, and name the solver that ran: where GEKKO has no IPOPT it takes another without a word."""
    try:
        # With any other `debug` it would throw away a result that IPOPT finds acceptable.
        rebound(type(model).solve, subprocess=process)(model, disp=False, debug=0)
    except SolverError:
        raise
    except Exception as error:
        # Its failures are bare `Exception`s.
        pass_on_interrupt(error)
        process.clock.check()
        raise stopped("GEKKO", str(error) or type(error).__name__) from None
    finally:
        if verbose:
            print(process.log)
    if model.options.APPSTATUS != 1 and not _NEARLY.search(process.log):
        raise process.failure()
    ran = re.search(r"Solver\s*:\s*(\w+)", process.log)
    version = re.search(r"Ipopt version ([\d.]*\d)", process.log)
    name = ran[1] if ran else _SOLVERS.get(int(model.options.SOLVER), "an unknown solver")
    return f"{name}{f' {version[1]}' if version else ''} in GEKKO {gekko.__version__}"
