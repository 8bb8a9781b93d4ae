"""Run a study's jobs with Dask, on this machine's threads or on a cluster."""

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
    """Run the jobs roughly in order, and call `finished` in this thread as each one ends.

    If `client` is None, the jobs run on `workers` local threads instead of a cluster.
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
    callbacks = (None, None, None, posttask, None)  # start, start_state, pretask, posttask, finish
    with ThreadPoolExecutor(workers) as pool:
        try:
            threaded.get(graph, list(graph), pool=pool, callbacks=[callbacks])
        finally:
            # After Ctrl-C or an error, running jobs end at their next solve.
            stop.set()


def _timed(job: Job, checkpoint: Callable[[], None] = lambda: None) -> Outcome:
    began = time.thread_time()
    outcome = job.run(checkpoint)
    return {**outcome, "cpu_seconds": round(time.thread_time() - began, 2)}
