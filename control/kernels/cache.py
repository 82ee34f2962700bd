"""Compile with numba, and keep the machine code on disk.

numba's own cache needs a writable source file, shares an index that two processes can overwrite, and misses
changes in the functions that a kernel calls. Here each kernel is one checksummed file, named after all that
went into it and renamed into place. Whatever cannot be read or written is simply compiled.

That takes private parts of numba. Each is used within `_if_possible`, so a release that changes one costs
only time.
"""

import inspect
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

import numba

from ..errors import InputError
from ..files import replacing
from ..interrupts import pass_on_interrupt

_DISABLED = getattr(numba.config, "DISABLE_JIT", False)
_GENERATED = "epiarc_generated_"


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on first use. It may call kernels of its own file, `formula` and `random`."""
    if _DISABLED:
        return _refuse
    compiled = numba.njit(**_options(no_cfunc_wrapper=True))(function)
    with _if_possible():
        compiled._cache = _Entries(function, compiled._cache)
    return compiled


def callback(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a function now, to be called by its `address`."""
    if _DISABLED:
        _refuse()
    with _if_possible():
        from numba.core.ccallback import CFunc

        compiled = CFunc(function, (signature.args, signature.return_type), {}, _options())
        compiled._cache = _Entries(function, compiled._cache)
        compiled.compile()
        return compiled
    return numba.cfunc(signature, **_options())(function)


def _refuse(*_: object) -> NoReturn:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but simulations, estimates and advice need numba's compiler. Unset it."
    )


@contextmanager
def _if_possible() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        pass_on_interrupt(error)


def _options(**private: bool) -> dict[str, Any]:
    """Without reference counts a kernel cannot allocate, but it compiles and runs much faster."""
    options: dict[str, Any] = {"error_model": "numpy"}
    wanted = private | {"_nrt": False}
    with _if_possible():
        from numba.core.cpu import CPUTargetOptions

        options |= {name: value for name, value in wanted.items() if hasattr(CPUTargetOptions, name)}
    return options


def load_source(source: str) -> ModuleType:
    """The module that this generated source defines, made once in each process."""
    name = _GENERATED + sha256(source.encode()).hexdigest()[:32]
    if name not in sys.modules:
        module = ModuleType(name)
        exec(compile(source, f"<{name}>", "exec"), vars(module))
        sys.modules[name] = module
    return sys.modules[name]


def cache_folder() -> Path | None:
    """The first usable one of $EPIARC_CACHE, the user's cache folder and a private temporary folder."""
    owner = os.getuid() if hasattr(os, "getuid") else None
    home = (
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    )
    choices: list[Callable[[], Path]] = [
        lambda: Path(os.environ["EPIARC_CACHE"], "kernels"),
        lambda: Path(home, "epiarc", "kernels"),
        lambda: Path(tempfile.gettempdir(), f"epiarc-kernels-{owner}"),
    ]
    for choice in choices[0 if os.environ.get("EPIARC_CACHE") else 1 :]:
        with suppress(OSError):
            folder = choice()
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            status = folder.lstat()
            # The files are code, so nobody else may be able to put one there.
            private = owner is None or (status.st_uid == owner and not status.st_mode & 0o022)
            if private and os.access(folder, os.W_OK):
                return folder
    return None


class _Entries:
    """Takes the place of the cache that numba gave a function, which keeps nothing."""

    def __init__(self, function: Callable[..., Any], replaced: object):
        self._function, self._replaced = function, replaced

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("_replaced"), name)

    def load_overload(self, *given: Any, **_: object) -> Any:
        with _if_possible():
            from numba.core.compiler import CompileResult

            signature, context = given
            context.refresh()
            if path := self._path(signature, context.codegen()):
                stored = path.read_bytes()
                if sha256(stored[32:]).digest() == stored[:32]:
                    return CompileResult._rebuild(context, *pickle.loads(stored[32:]))
        return None

    def save_overload(self, *given: Any, **_: object) -> None:
        with _if_possible():
            from numba.core.serialize import dumps

            signature, result = given
            if path := self._path(signature, result.codegen):
                payload = dumps(result._reduce())
                with replacing(path) as scratch:
                    scratch.write_bytes(sha256(payload).digest() + payload)

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        function, folder = self._function, cache_folder()
        # A generated module is named after its source already.
        generated = function.__module__.startswith(_GENERATED)
        source = "" if generated else _digest(Path(inspect.getfile(function)))
        key = (_toolchain(), codegen.magic_tuple(), function.__module__, source, str(signature))
        return folder and folder / f"{function.__name__}-{sha256(repr(key).encode()).hexdigest()[:32]}.bin"


@cache
def _toolchain() -> tuple[str, ...]:
    shared = [_digest(Path(__file__).with_name(f"{name}.py")) for name in ("cache", "formula", "random")]
    return sys.version, numba.__version__, sys.modules["numpy"].__version__, *shared


@cache
def _digest(path: Path) -> str:
    return sha256(path.read_bytes()).hexdigest()
