"""Run GIL-free kernels on a pool of threads that survives a fork."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from .._checks import count

Item = TypeVar("Item")


def thread_count(threads: int | None) -> int:
    """Return `threads`, or else REPARAMLIB_THREADS, or else the cores that we may use."""
    if threads is not None:
        return count("threads", threads)
    if setting := os.environ.get("REPARAMLIB_THREADS", "").strip():
        if not setting.isdecimal():
            raise ValueError(f"REPARAMLIB_THREADS must be a whole number, not {setting!r}.")
        return count("REPARAMLIB_THREADS", int(setting))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return this process's pool. A forked child has none of its parent's threads."""
    return ThreadPoolExecutor(max(32, os.cpu_count() or 1), "reparamlib")


def for_each(work: Callable[[Item], object], items: Sequence[Item], threads: int) -> None:
    """Call `work` on every item, on up to `threads` threads, the caller's among them."""
    waiting = iter(items)  # Taking the next item of a list is atomic.

    def drain() -> None:
        for item in waiting:
            work(item)

    others = [_pool(os.getpid()).submit(drain) for _ in range(min(threads, len(items)) - 1)]
    drain()
    for other in others:
        if not other.cancel():
            other.result()
