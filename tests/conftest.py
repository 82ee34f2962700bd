"""Fixtures for the whole suite."""

import json
import os
import signal
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from epiarc.cli.app import run

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "repeatable", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")


def pytest_sessionstart(session):
    """A copy of epiarc that differs from the checkout would pass or fail for code that is not here."""
    root, installed = Path(__file__).parent.parent, Path(files("epiarc"))
    if installed.samefile(root / "control"):
        return
    for folder in ("control", "problems", "validation", "cli"):
        for path in (root / folder).rglob("*.py"):
            copy = installed / path.relative_to(root / "control" if folder == "control" else root)
            if not (copy.is_file() and copy.read_bytes() == path.read_bytes()):
                raise pytest.UsageError(
                    f"epiarc is imported from {installed}, which is not this checkout. "
                    'Run: pip install -e ".[test]"'
                )


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capfd):
    """Run `epiarc ARGUMENTS` in this process. Output of compiled code and of children is caught too."""

    def invoke(*arguments):
        capfd.readouterr()
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capfd.readouterr())

    return invoke


@pytest.fixture
def local_cluster(tmp_path):
    """`distributed.LocalCluster`, with every port on loopback."""
    from distributed import LocalCluster

    return partial(
        LocalCluster,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path / "dask"),
    )


@pytest.fixture
def alarm():
    """A handler of SIGALRM that raises, as callers use to limit any function's time."""

    def ring(*_):
        raise TimeoutError("the caller's own")

    before = signal.signal(signal.SIGALRM, ring)
    yield
    signal.signal(signal.SIGALRM, before)


@pytest.fixture(scope="session", autouse=True)
def _kernel_cache(tmp_path_factory):
    """Keep compiled kernels out of the user's cache, in one folder for all of this run's processes."""
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    os.environ.setdefault("EPIARC_CACHE", str(shared / "cache"))
