"""The connection to a Dask scheduler, and drawing results from it in order."""

import logging
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from ._optional import require

GONE = "The scheduler has gone. Start it, and run again."
PATIENCE = 120.0  # seconds for which a cluster may have no worker, as while one restarts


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
    with _hushed("distributed.client"), client:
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
            raise ConnectionError(GONE) from error


@contextmanager
def _hushed(name: str) -> Iterator[None]:
    """Keep a logger from printing tracebacks of what we report in one line."""
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def compute_in_order(array: Any, groups: Iterable[list[tuple[int, ...]]]) -> Iterator[list[Any]]:
    """Yield the blocks of a Dask array, a group at a time, on the scheduler that is in use."""
    dask = require("dask", "Streaming")
    cull = require("dask.optimization", "Streaming").cull
    # Optimized once for all groups. Fused group by group, one key would stand for different
    # tasks, which corrupts a scheduler's state.
    (array,) = dask.optimize(array)
    graph = dict(array.__dask_graph__())
    get = dask.base.get_scheduler(collections=[array])
    client: Any = getattr(get, "__self__", None)
    on_cluster = hasattr(client, "nthreads")
    # A cluster works on later groups meanwhile, so that no worker idles.
    ahead = 2 * sum(client.nthreads().values()) if on_cluster else 0
    pending: deque[list[Any]] = deque()
    for group in groups:
        keys = [(array.name, *index) for index in group]
        if not on_cluster:
            yield list(get(cull(graph, keys)[0], keys))
            continue
        pending.append(get(cull(graph, keys)[0], keys, sync=False))
        while sum(map(len, pending)) - len(pending[0]) > ahead:
            yield [_result(client, future) for future in pending.popleft()]
    while pending:
        yield [_result(client, future) for future in pending.popleft()]


def _result(client: Any, future: Any) -> Any:
    """Wait for a result, but not for ever on a cluster that has gone."""
    distributed = require("distributed", "Running on a cluster")
    manned = time.monotonic()
    while True:
        try:
            distributed.wait([future], timeout=min(5, PATIENCE))
            return future.result()
        except TimeoutError:
            if client.nthreads():
                manned = time.monotonic()
            elif time.monotonic() - manned > PATIENCE:
                raise ConnectionError(
                    f"The cluster has had no worker for {PATIENCE:g} s. Start some, and run again."
                ) from None
        except distributed.KilledWorker as error:
            raise ConnectionError(
                "One tile has crashed several workers, most likely for lack of memory. "
                "Give each more memory or fewer threads, or use a smaller --tile."
            ) from error
        except CancelledError as error:
            raise ConnectionError(GONE) from error
