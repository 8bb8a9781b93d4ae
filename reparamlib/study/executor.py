"""Running a study's jobs on Dask: this machine's threads, or a cluster."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any

from .._util.optional import require
from .jobs import Job

Outcome = dict[str, Any]


def execute(
    jobs: Sequence[Job], finished: Callable[[Job, Outcome], None], client: Any, workers: int
) -> None:
    """Run the jobs, about in their order, and call `finished` here as each one ends.

    With no `client` of a Dask cluster they run on `workers` local threads.
    """
    if not jobs:
        return
    if client is None:
        _on_threads(jobs, finished, workers)
        return
    distributed = require("distributed", "Running on a cluster")
    # Scattered data cannot be recovered from a worker that dies, so each task carries its own.
    futures = {
        client.submit(_timed, job, pure=False, priority=-place): job
        for place, job in enumerate(jobs)
    }
    try:
        for future in distributed.as_completed(futures):
            finished(futures[future], future.result())
    except (CancelledError, distributed.KilledWorker) as error:
        raise ConnectionError(
            f"The cluster lost a job ({error}). Finished work is saved: run the command again."
        ) from error


def _on_threads(
    jobs: Sequence[Job], finished: Callable[[Job, Outcome], None], workers: int
) -> None:
    threaded = require("dask.threaded", "The study")
    stop = threading.Event()

    def checkpoint() -> None:
        if stop.is_set():
            raise CancelledError

    def posttask(key: tuple[str, int], outcome: Outcome, *_: Any) -> None:
        finished(jobs[key[1]], outcome)

    graph = {("job", i): (lambda job=job: _timed(job, checkpoint),) for i, job in enumerate(jobs)}
    with ThreadPoolExecutor(workers) as pool:
        try:
            threaded.get(graph, list(graph), pool=pool, callbacks=[(*[None] * 3, posttask, None)])
        finally:
            # After Ctrl-C or an error, running jobs end at their next solve.
            stop.set()


def _timed(job: Job, checkpoint: Callable[[], None] = lambda: None) -> Outcome:
    began = time.thread_time()
    outcome = job.run(checkpoint)
    return {**outcome, "cpu_seconds": round(time.thread_time() - began, 2)}
