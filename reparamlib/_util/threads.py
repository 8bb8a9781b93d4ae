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
    """Return `threads`, or else REPARAMLIB_THREADS, or else the number of usable cores."""
    if threads is not None:
        return positive_integer("threads", threads)
    if setting := os.environ.get("REPARAMLIB_THREADS", "").strip():
        if not setting.isdecimal():
            raise ValueError(f"REPARAMLIB_THREADS must be a whole number, not {setting!r}.")
        return positive_integer("REPARAMLIB_THREADS", int(setting))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """Return the pool of workers that, with the calling thread, make up `threads` threads.

    The process ID is part of the cache key, because a forked child does not inherit the threads.
    """
    return ThreadPoolExecutor(threads - 1, "reparamlib")


def parallel_map(
    work: Callable[[Item], Outcome], items: Sequence[Item], threads: int
) -> list[Outcome]:
    """Return [work(item) for item in items], using up to `threads` threads including the caller's.

    Calls may be nested without deadlock: the caller works through the items itself, and waits only
    for workers that have already started.
    """
    waiting = enumerate(items)  # Taking the next item of a list is atomic.
    outcomes: dict[int, Outcome] = {}

    def drain() -> None:
        for number, item in waiting:
            outcomes[number] = work(item)

    workers = min(threads, len(items)) - 1
    futures = [_pool(os.getpid(), threads).submit(drain) for _ in range(workers)]
    drain()
    for future in futures:
        if not future.cancel():
            future.result()
    return [outcomes[number] for number in range(len(items))]
