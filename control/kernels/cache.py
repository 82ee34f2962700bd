"""Compile with numba, and keep the machine code on disk.

numba's own cache needs a writable source file, shares an index that two processes can overwrite, and misses
changes in the functions that a kernel calls. Here each kernel is one checksummed file, named after all that
went into it and renamed into place. Whatever cannot be read or written is simply compiled.
"""

import inspect
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core import caching, ccallback, compiler, serialize

from ..errors import InputError
from ..files import replacing

# Without reference counts a kernel cannot allocate, but it compiles and runs much faster.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_GENERATED = "epiarc_generated_"


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on first use. It may call kernels of its own file, `formula` and `random`."""
    compiled = numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)
    compiled._cache = _Entries(function)
    return compiled


def callback(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a function now, to be called by its `address`."""
    compiled = ccallback.CFunc(function, (signature.args, signature.return_type), {}, dict(_OPTIONS))
    compiled._cache = _Entries(function)
    compiled.compile()
    return compiled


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


class _Entries(caching.NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]):
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(OSError):
            if path := self._path(signature, context.codegen()):
                stored = path.read_bytes()
                if sha256(stored[32:]).digest() == stored[:32]:
                    return compiler.CompileResult._rebuild(context, *pickle.loads(stored[32:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError, InputError):
            if path := self._path(signature, result.codegen):
                payload = serialize.dumps(result._reduce())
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
