"""Run GIL-free kernels on a pool of threads that survives a fork."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from .checks import positive_integer

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def thread_count(threads: int | None) -> int:
    """Return `threads`, or else REPARAMLIB_THREADS, or else the cores that we may use."""
    if threads is not None:
        return positive_integer("threads", threads)
    if setting := os.environ.get("REPARAMLIB_THREADS", "").strip():
        if not setting.isdecimal():
            raise ValueError(f"REPARAMLIB_THREADS must be a whole number, not {setting!r}.")
        return positive_integer("REPARAMLIB_THREADS", int(setting))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """Return the helpers of callers who may use so many threads. A forked child has none yet."""
    return ThreadPoolExecutor(threads - 1, "reparamlib")


def parallel_map(
    work: Callable[[Item], Outcome], items: Sequence[Item], threads: int
) -> list[Outcome]:
    """Return `work` of every item, done on up to `threads` threads, the caller's among them.

    Calls may nest: a helper that runs out of outer items joins in.
    """
    waiting = enumerate(items)  # Taking the next item of a list is atomic.
    outcomes: dict[int, Outcome] = {}

    def drain() -> None:
        for number, item in waiting:
            outcomes[number] = work(item)

    helpers = min(threads, len(items)) - 1
    others = [_pool(os.getpid(), threads).submit(drain) for _ in range(helpers)]
    drain()
    for other in others:
        if not other.cancel():
            other.result()
    return [outcomes[number] for number in range(len(items))]
