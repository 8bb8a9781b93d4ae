"""The command on a real scheduler with worker processes, all on this machine."""

import gc
import socket
import threading
import time

import dask.array as da
import numpy as np
import psutil
import pytest
import tifffile
from distributed import Client, LocalCluster, SchedulerPlugin

import reparamlib as rl
from reparamlib._util import cluster as cluster_module
from reparamlib._util.cluster import connect
from reparamlib.cli import main
from reparamlib.files import slabs, write_image

LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}


@pytest.fixture(autouse=True)
def no_stray_clients():
    """A client that failed to connect blocks the next cluster if it is collected as that starts."""
    gc.collect()
    yield
    gc.collect()


class Killer(SchedulerPlugin):
    """Kill the worker that finishes the second tile, before it can hand its results on."""

    def __init__(self, tasks, processes):
        self.tasks = tasks
        self.processes, self.finished, self.victim = processes, [], None

    def transition(self, key, start, finish, *args, worker=None, **kwargs):
        if (start, finish) == ("processing", "memory") and self.tasks[key].who_wants:
            self.finished.append(worker)
            if len(self.finished) == 2:
                self.victim = worker
                self.processes[worker].kill()


def test_the_result_survives_a_killed_worker(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(slabs, "SLAB_VALUES", 40_000)
    y = rl.Poisson().sample(np.kron(np.eye(4) * 9 + 2, np.ones((100, 100))), rng=0)
    tifffile.imwrite("a.tif", y.astype("u2"), tile=(64, 64), compression="zlib")
    options = ["--noise", "poisson", "--k", "2", "--tau", "1", "--no-refine", "--tile", "100"]
    assert main(["denoise", "a.tif", "local.tif", *options]) == 0

    with LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL) as cluster:
        processes = {n.worker_address: psutil.Process(n.pid) for n in cluster.workers.values()}
        killer = Killer(cluster.scheduler.tasks, processes)
        cluster.scheduler.add_plugin(killer)
        address = cluster.scheduler_address
        assert main(["denoise", "a.tif", "remote.tif", *options, "--scheduler", address]) == 0
    assert killer.victim is not None and not killer.processes[killer.victim].is_running()
    assert len(killer.finished) >= 16 and set(killer.finished) - {killer.victim}
    np.testing.assert_array_equal(tifffile.imread("remote.tif"), tifffile.imread("local.tif"))


def test_no_scheduler_gets_a_plain_error():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with (
            pytest.raises(ConnectionError, match="No Dask scheduler answers"),
            connect(address, 0.3),
        ):
            pass
    with pytest.raises(ValueError, match="not a scheduler's address"), connect("tcp://127.0.0.1:x"):
        pass


def test_no_workers_get_a_plain_error():
    with (
        LocalCluster(n_workers=0, **LOCAL) as cluster,
        pytest.raises(ConnectionError, match="no w"),
    ):
        connect(cluster.scheduler_address, 2).__enter__()


def test_a_cluster_that_lost_all_workers_is_not_waited_on_for_ever(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "NO_WORKER_TIMEOUT", 0.2)
    with (
        LocalCluster(n_workers=0, **LOCAL) as cluster,
        Client(cluster),
        pytest.raises(ConnectionError, match="has had no worker"),
    ):
        write_image(tmp_path / "a.npy", da.ones((4, 4)))
    assert not list(tmp_path.iterdir())


def test_a_scheduler_that_goes_away_is_reported(tmp_path):
    with (
        LocalCluster(n_workers=0, **LOCAL) as cluster,
        Client(cluster.scheduler_address, timeout=2),
    ):

        def close_once_busy():
            while not cluster.scheduler.tasks:
                time.sleep(0.01)
            cluster.close()

        threading.Thread(target=close_once_busy, daemon=True).start()
        with pytest.raises(ConnectionError, match="scheduler has gone"):
            write_image(tmp_path / "a.npy", da.ones((4, 4)))
    assert not list(tmp_path.iterdir())


def test_a_persisted_array_is_written(tmp_path):
    y = np.arange(600.0).reshape(20, 30)
    with (
        LocalCluster(n_workers=1, processes=False, protocol="tcp://", **LOCAL) as cluster,
        Client(cluster),
    ):
        kept = (da.from_array(y, 8) + 1).persist()
        for name, array, added in (("a.npy", kept, 1), ("b.npy", kept + 1, 2)):
            write_image(tmp_path / name, array)
            assert np.array_equal(np.load(tmp_path / name), y + added)
