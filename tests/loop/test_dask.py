"""Evaluation on Dask clusters."""

import itertools
import logging
import os
import threading
import time

import numpy as np
import pytest

import mutandis as mt
from support import amid_a_wait, shifted_sphere, sphere

distributed = pytest.importorskip("distributed")

LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL, "threads_per_worker": 1}
# Workers in this process reach these by name.
CALLS = itertools.count()
RELEASE = threading.Event()


@pytest.fixture
def client():
    cluster = distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp://", **LOCAL)
    with cluster, distributed.Client(cluster) as client:
        yield client


class Table:
    """An argument that counts its journeys."""

    sent = received = 0

    def __getstate__(self):
        Table.sent += 1
        return {"centre": 3.0}

    def __setstate__(self, state):
        Table.received += 1
        vars(self).update(state)


def soon_empty(collection):
    give_up = time.monotonic() + 10
    while collection and time.monotonic() < give_up:
        time.sleep(0.02)
    return not collection


def hangs_once(x):
    if next(CALLS) == 0:
        RELEASE.wait(30)
    return sphere(x)


def test_a_cluster_that_loses_a_worker_reaches_the_optimum(tmp_path, seed):
    def f(x, centre):
        if x[0] > 0.5 and not (tmp_path / "crashed").exists():
            (tmp_path / "crashed").touch()
            os._exit(1)
        return float((x - centre) @ (x - centre))

    with distributed.LocalCluster(n_workers=2, **LOCAL) as cluster, distributed.Client(cluster) as client:
        centre = client.submit(np.ones, 2)
        result = mt.minimize(f, [0, 0], args=centre, executor=client, target=1e-8, budget=2000, seed=seed)
        assert client.status == "running"
    assert (tmp_path / "crashed").exists()
    assert result.fun == shifted_sphere(result.x) <= 1e-8


def test_futures_arrive_as_their_data_and_other_arguments_travel_once(client):
    def f(x, data, nested, table):
        return float(data.sum() + nested["parts"][1] + table.centre)

    args = (client.scatter(np.arange(5)), {"parts": client.scatter([100, 200])}, Table())
    result = mt.minimize(f, [0, 0], args=args, executor=client, budget=10)
    assert (result.fun, result.nfev) == (213, 10)
    assert (Table.sent, Table.received) == (1, 1)
    assert not [name for name in client.cluster.workers[0].plugins if "mutandis" in name]


def test_an_adaptive_cluster_grows_and_is_left_without_tasks(client, seed):
    client.cluster.adapt(minimum=1, maximum=4, interval="50ms")
    workers = set()

    def enough(result):
        workers.update(client.nthreads())
        return len(workers) >= 4

    def f(x):
        time.sleep(0.02)
        return float(np.sin(1e3 * x).sum())

    result = mt.minimize(f, [0, 0], executor=client, callback=enough, budget=10**6, max_time=20, seed=seed)
    assert len(workers) == 4 and "callback" in result.message
    assert soon_empty(client.cluster.scheduler.tasks)


def test_a_time_limit_counts_from_when_an_evaluation_begins(client, an_hour_passes):
    other_work = client.submit(amid_a_wait, an_hour_passes)
    result = mt.minimize(sphere, [1, 1], executor=client, max_eval_time=60, budget=3, history=True)
    assert other_work.done() and np.isfinite(result.history["fun"]).all()
    assert soon_empty(client.cluster.scheduler.extensions["queues"].queues)


def test_a_task_past_its_time_limit_has_failed(client):
    client.cluster.scale(2)
    client.wait_for_workers(2)
    try:
        result = mt.minimize(hangs_once, [1, 1], executor=client, max_eval_time=0.6, budget=2, history=True)
    finally:
        RELEASE.set()
    assert np.isnan(result.history["fun"]).sum() == 1
    assert soon_empty(client.cluster.scheduler.extensions["queues"].queues)
