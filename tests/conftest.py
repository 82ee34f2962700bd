"""Fixtures for the whole suite."""

import json
import os
from dataclasses import dataclass
from functools import partial

import pytest
from hypothesis import HealthCheck, settings

from epiarc.cli.app import run

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "repeatable", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")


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


@pytest.fixture(scope="session", autouse=True)
def _kernel_cache(tmp_path_factory):
    """Keep compiled kernels out of the user's cache, in one folder for all of this run's processes."""
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    os.environ.setdefault("EPIARC_CACHE", str(shared / "cache"))
