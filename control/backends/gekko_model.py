"""One run of GEKKO: on this machine, silent, and leaving no folder behind."""

import io
import math
import re
import shutil
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

import casadi as ca
import gekko

from ..errors import SolverError
from ..modelling.emit import PYTHON, translate

_SYNTAX = {op: text.replace("math.", "").replace("**", "^") for op, text in PYTHON.items()}
# An equation may have 15,000 characters, and shared parts are written out each time they are used.
_LONGEST = 400
_MOST_SECONDS = 600
_NEARLY = re.compile("EXIT: (Solved To Acceptable Level|Search Direction is becoming Too Small)")
_SOLVERS = {1: "APOPT", 2: "BPOPT", 3: "IPOPT"}
# GEKKO prints, and standard output belongs to the whole process.
_PRINTING = threading.Lock()


@contextmanager
def gekko_model(mode: int, ipopt: Mapping[str, float | int | str]) -> Iterator[Any]:
    """An empty model for IPOPT. GEKKO names its own variables, since it gives meaning to some names."""
    model = gekko.GEKKO(remote=False)
    try:
        model.options.IMODE = mode
        model.options.SOLVER = 3
        model.options.SCALING = 0
        model.options.WEB = 0
        model.options.MAX_TIME = _MOST_SECONDS
        model.options.MAX_ITER = ipopt["max_iter"]
        model.options.RTOL = model.options.OTOL = ipopt["tol"]
        model.solver_options = [f"{name} {value}" for name, value in ipopt.items()]
        yield model
    finally:
        shutil.rmtree(model.path, ignore_errors=True)


def run(model: Any, verbose: bool) -> str:
    """Solve, and name the solver that ran: where GEKKO has no IPOPT it takes another without a word."""
    log = io.StringIO()
    try:
        with _PRINTING, redirect_stdout(log), warnings.catch_warnings():
            # Its value class lags behind NumPy's array protocol.
            warnings.simplefilter("ignore", DeprecationWarning)
            # Otherwise it would throw away a result that IPOPT finds acceptable.
            model.solve(disp=True, debug=0)
        failure = "" if model.options.APPSTATUS == 1 else "no solution was found"
    except Exception as error:
        # Its failures are bare `Exception`s.
        failure = str(error) or type(error).__name__
    finally:
        if verbose:
            print(log.getvalue())
    cause = re.search(r"EXIT: (.*)|@error: *([^@]{0,200})", log.getvalue())
    if failure and not (failure == "no solution was found" and cause and _NEARLY.match(cause[0])):
        text = " ".join((cause[1] or cause[2] if cause else failure).split())
        raise SolverError(f"GEKKO stopped: {text.rstrip('.!').lower()}.")
    ran = re.search(r"Solver\s*:\s*(\w+)", log.getvalue())
    version = re.search(r"Ipopt version ([\d.]*\d)", log.getvalue())
    name = ran[1] if ran else _SOLVERS.get(int(model.options.SOLVER), "an unknown solver")
    return f"{name}{f' {version[1]}' if version else ''} in GEKKO {gekko.__version__}"


def number(value: float) -> str:
    """A literal that is safe after any operator."""
    return f"({float(value)!r})"


def bound(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


class Template:
    """A CasADi function as GEKKO's text, into which names and numbers can be put again and again."""

    def __init__(self, inputs: Any, outputs: Sequence[Any]):
        self._parts: list[str] = []
        count = inputs.numel()

        def keep(text: str) -> str:
            if len(text) <= _LONGEST:
                return text
            self._parts.append(text)
            return f"{{{count + len(self._parts) - 1}}}"

        function = ca.Function("f", [inputs], list(outputs))
        self._outputs = translate(function, [[f"{{{k}}}" for k in range(count)]], _SYNTAX, number, keep)

    def fill(self, model: Any, inputs: Sequence[str]) -> list[list[str]]:
        """The text of each output. Long parts become intermediates of the model."""
        values = list(inputs)
        for part in self._parts:
            values.append(intermediate(model, part.format(*values)))
        return [[text.format(*values) for text in output] for output in self._outputs]


def intermediate(model: Any, text: str) -> str:
    """The name of a new intermediate."""
    return str(model.Intermediate(gekko.gk_operators.GK_Operators(text)))
