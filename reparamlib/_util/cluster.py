"""Connect to a Dask scheduler, and fetch the blocks of an array in order."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from .checks import captured_log
from .optional import require

_SCHEDULER_LOST = "The scheduler has gone. Start it, and run again."

# These values are judgements.

# The seconds for which a cluster may have no worker, which is enough for one to restart.
NO_WORKER_TIMEOUT = 120.0
# The seconds between two checks that the cluster still has a worker.
_POLL_INTERVAL = 5
# The number of blocks per thread that are submitted ahead, locally and on a cluster. More keep the
# threads busier, but hold more results in memory.
_LOCAL_BLOCKS_PER_THREAD = 4
_CLUSTER_BLOCKS_PER_THREAD = 2


@contextmanager
def connect(address: str | None, timeout: float = 10.0) -> Iterator[Any]:
    """Run the block's Dask work on the scheduler at `address`, and yield its client.

    With no address the work stays on this machine's threads and the client is None.
    `timeout` is the wait in seconds for the scheduler, and again for its first worker.
    """
    if address is None:
        yield None
        return
    distributed = require("distributed", "Running on a cluster")
    try:
        client = distributed.Client(address, timeout=timeout)
    except OSError as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, "
            "or leave out --scheduler to work on this machine."
        ) from error
    except (ValueError, TypeError) as error:
        raise ValueError(
            f"{address!r} is not a scheduler's address, which looks like tcp://HOST:8786."
        ) from error
    # The client would print tracebacks for errors that are reported here in one line.
    with captured_log("distributed.client"), client:
        try:
            client.wait_for_workers(1, timeout=timeout)
        except TimeoutError as error:
            raise ConnectionError(
                f"The scheduler at {address} has no workers. "
                f"Start one with `dask worker {address}`."
            ) from error
        try:
            client.run(exec, "import reparamlib")
        except ImportError as error:
            raise ImportError(
                f"A worker of {address} cannot import reparamlib: install it on every worker."
            ) from error
        try:
            yield client
        except Exception as error:
            if client.status == "running":
                raise
            raise ConnectionError(_SCHEDULER_LOST) from error


def compute_in_order(
    array: Any, groups: Iterable[list[tuple[int, ...]]], progress: Callable[[int], object]
) -> Iterator[list[Any]]:
    """Compute the blocks of a Dask array on the current scheduler, and yield them group by group.

    Each of `groups` lists the indices of some blocks. `progress` is called with the number of
    values in each block that is finished.
    """
    dask = require("dask", "Streaming")
    # The graph is optimised once for all groups. If tasks were fused separately for each group, one
    # key could stand for different tasks, which corrupts a scheduler's state.
    (array,) = dask.optimize(array)
    graph = dict(array.__dask_graph__())
    get = dask.base.get_scheduler(collections=[array])
    client: Any = getattr(get, "__self__", None)

    def submit(keys: list[Any], **options: Any) -> list[Any]:
        # Dask's own `cull` fails on a persisted array, whose blocks are not in its graph.
        needed, waiting = {}, list(keys)
        while waiting:
            if (key := waiting.pop()) in graph and key not in needed:
                needed[key] = graph[key]
                waiting += dask.core.get_dependencies(graph, key)
        return list(get(needed, keys, **options))

    wanted = ([(array.name, *index) for index in group] for group in groups)
    if hasattr(client, "nthreads"):
        return _on_cluster(client, (submit(keys, sync=False) for keys in wanted), progress)
    return _on_threads(submit, wanted, progress)


def _on_threads(
    compute: Callable[..., list[Any]],
    groups: Iterator[list[Any]],
    progress: Callable[[int], object],
) -> Iterator[list[Any]]:
    """Compute enough groups at once to keep every thread busy."""
    dask = require("dask", "Streaming")
    threads = dask.config.get("num_workers", None) or dask.system.CPU_COUNT
    keys: list[Any] = []

    def count(key: Any, block: Any, *_: Any) -> None:
        if key[0] == keys[0][0]:
            progress(block.size)

    for first in groups:
        batch, keys = [first], list(first)
        while len(keys) < _LOCAL_BLOCKS_PER_THREAD * threads and (group := next(groups, None)):
            batch.append(group)
            keys += group
        with require("dask.callbacks", "Streaming").Callback(posttask=count):
            blocks = deque(compute(keys))
        for group in batch:
            yield [blocks.popleft() for _ in group]


def _on_cluster(
    client: Any, groups: Iterator[list[Any]], progress: Callable[[int], object]
) -> Iterator[list[Any]]:
    """Keep later groups of futures running while the first group is fetched and written."""
    pending: deque[list[Any]] = deque()
    while True:
        ahead = _CLUSTER_BLOCKS_PER_THREAD * max(1, sum(client.nthreads().values()))
        while sum(map(len, list(pending)[1:])) < ahead and (group := next(groups, None)):
            pending.append(group)
        if not pending:
            return
        blocks = []
        for future in pending.popleft():
            blocks.append(_result(client, future))
            progress(blocks[-1].size)
        yield blocks


def _result(client: Any, future: Any) -> Any:
    """Wait for a result, and raise a ConnectionError if the cluster can no longer deliver it."""
    distributed = require("distributed", "Running on a cluster")
    last_seen_worker = time.monotonic()
    while True:
        try:
            distributed.wait([future], timeout=min(_POLL_INTERVAL, NO_WORKER_TIMEOUT))
            return future.result()
        except TimeoutError:
            if client.nthreads():
                last_seen_worker = time.monotonic()
            elif time.monotonic() - last_seen_worker > NO_WORKER_TIMEOUT:
                raise ConnectionError(
                    f"The cluster has had no worker for {NO_WORKER_TIMEOUT:g} s. "
                    "Start some, and run again."
                ) from None
        except distributed.KilledWorker as error:
            raise ConnectionError(
                "One tile has crashed several workers, most likely for lack of memory. "
                "Give each more memory or fewer threads, or use a smaller --tile."
            ) from error
        except CancelledError as error:
            raise ConnectionError(_SCHEDULER_LOST) from error
