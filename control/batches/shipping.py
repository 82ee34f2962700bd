"""Sending a function to a process that has epiarc installed, but not the user's own files."""

import pickle
import site
import sys
import sysconfig
import threading
from collections.abc import Callable
from functools import lru_cache
from types import ModuleType
from typing import Any

from ..errors import InputError

# CasADi's symbols are not thread-safe, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()


class Shipped:
    """A function, pickled with the code of the user's classes. Each process unpacks it once and keeps it."""

    def __init__(self, work: Callable[[Any], Any]):
        import cloudpickle

        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [module for module in _users_modules() if module.__name__ not in registered]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            self._payload: bytes = cloudpickle.dumps(work)
        except Exception as error:
            raise InputError(
                f"The work cannot be sent to other processes: {error}. Use one worker."
            ) from error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)

    def __call__(self, task: Any) -> Any:
        with _ONE_AT_A_TIME:
            return _unpacked(self._payload)(task)


@lru_cache(maxsize=4)
def _unpacked(payload: bytes) -> Any:
    return pickle.loads(payload)


def _users_modules() -> list[ModuleType]:
    installed = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"))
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
