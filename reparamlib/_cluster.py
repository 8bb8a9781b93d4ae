"""The connection to a Dask scheduler."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ._optional import require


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
    with client:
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
        yield client
