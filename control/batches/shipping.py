"""Sending a function to a process that has epiarc installed, but not the user's own files."""

import os
import pickle
import site
import sys
import sysconfig
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from glob import glob
from types import ModuleType
from typing import Any
from uuid import uuid4

from ..errors import InputError
from ..interrupts import pass_on_interrupt

# CasADi's symbols are not thread-safe, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()
# cloudpickle has one list of modules for the whole process, which we leave as we found it.
_REGISTERING = threading.Lock()


class Shipped:
    """A function, pickled with the code of the user's classes. Each process unpacks it once and keeps it."""

    def __init__(self, work: Callable[[Any], Any]):
        # What a function has learnt in one batch must not reach the next, on workers that outlive both.
        self._batch, self._payload = uuid4().hex, _packed(work)

    def __call__(self, task: Any) -> Any:
        with _ONE_AT_A_TIME:
            return _unpacked(self._batch, self._payload)(task)


def _packed(work: Callable[[Any], Any]) -> bytes:
    import cloudpickle

    with _REGISTERING:
        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [module for module in _users_modules() if module.__name__ not in registered]
        try:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            return bytes(cloudpickle.dumps(work))
        except Exception as error:
            pass_on_interrupt(error)
            raise InputError(
                f"The work cannot be sent to other processes: {error}. Use one worker."
            ) from error
        finally:
            for module in modules:
                with suppress(ValueError):
                    cloudpickle.unregister_pickle_by_value(module)


@lru_cache(maxsize=4)
def _unpacked(_batch: str, payload: bytes) -> Any:
    return pickle.loads(payload)


def _users_modules() -> list[ModuleType]:
    installed = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"))
    # Clusters often put installed packages on PYTHONPATH, and others do so by a .pth file.
    folders = (os.path.join(os.path.abspath(entry), "") for entry in sys.path)
    installed += tuple(folder for folder in folders if glob("*.dist-info", root_dir=folder))
    found = []
    for name, module in list(sys.modules.items()):
        members = vars(module) if type(module) is ModuleType else {}
        file = members.get("__file__") or ""
        ours = name.partition(".")[0] == "epiarc"
        if (
            members.get("__name__") == name
            and file.endswith(".py")
            and not (ours or file.startswith(installed))
        ):
            found.append(module)
    return found
