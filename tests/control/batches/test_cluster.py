import pytest
from distributed import Client

from epiarc import SolverError
from epiarc.batches import cluster
from epiarc.batches.run import run_batch


def test_tasks_arrive_as_they_are_and_the_callers_client_stays_open(local_cluster):
    tasks = {"list": [1, 2], "call": (len, "ab"), "dict": {"a": (1,)}}
    with local_cluster(n_workers=1, processes=False) as local, Client(local) as client:
        assert dict(run_batch(lambda task: task, tasks, client=client, ordered=True)) == tasks
        with pytest.raises(ZeroDivisionError):
            dict(run_batch(lambda task: 1 / task, {"a": 0}, client=client))
        assert client.status == "running"


def test_a_cluster_without_workers_is_not_waited_for_for_ever(monkeypatch, local_cluster):
    monkeypatch.setattr(cluster, "SECONDS_WITHOUT_WORKERS", 0)
    local = local_cluster(n_workers=0, processes=False)
    with local, Client(local) as client, pytest.raises(SolverError, match="no workers"):
        dict(run_batch(abs, {"a": 1}, client=client))
