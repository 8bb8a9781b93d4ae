"""The whole study, from clean images to tables."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from .._util.checks import ConvergenceWarning, positive_integer
from .._util.cluster import connect
from .._util.optional import require
from ..reparameterizations import SpeckleHybrid
from .executor import execute
from .images import AVERAGE, centre, checked
from .jobs import Job, TradeoffJob
from .phantom import shepp_logan
from .plan import BASELINE, PHANTOM, RESCALED, SETTINGS, TRADEOFF, TRADEOFF_DRAWS, TRADEOFF_IMAGE
from .results import Results
from .risk import Risk, check_counts, checked_images
from .scoring import Method, Score
from .store import Store
from .tables import write_tables
from .tradeoff import Trace

BAR = "{percentage:3.0f}%|{bar}| {desc}, {elapsed} spent, {remaining} left"


def run_study(
    images: Mapping[str, ArrayLike],
    out: str | os.PathLike[str],
    draws: int = 20,
    size: int | None = None,
    seed: int = 0,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> Results:
    """Run the paper's experiments on clean images, and write the tables into a folder.

    Finished work is saved as it goes: after an interruption, the same call goes on from there.
    The results depend neither on that nor on the number of workers.

    Parameters
    ----------
    images : mapping of str to array_like
        Clean 2-D images by name, in any unit. Each setting scales them.
    out : path
        The study's folder. One that holds a study with other images or settings is refused.
    draws : int
        Noisy copies of each image.
    size : int, optional
        Use only the central square of this side, and draw the phantom at it in place of 512.
    seed : int
        Fixes the noise.
    scheduler : str, optional
        The address of a Dask scheduler. By default the work stays on this machine.
    workers : int, optional
        The number of threads on this machine; by default one for each core.
    progress : bool
        Show a progress bar.

    Returns
    -------
    Results
        What `read_results` finds in the folder later.
    """
    check_counts(draws, seed)
    if size is not None and positive_integer("size", size) < 8:
        raise ValueError(f"size must be at least 8 pixels, not {size}.")
    cores = require("dask.system", "The study").CPU_COUNT
    threads = cores if workers is None else positive_integer("workers", workers)
    whole = checked_images(images)
    if AVERAGE in whole:
        raise ValueError(f"Rename the image {AVERAGE!r}: the tables use that name for the mean.")
    crops = {name: checked(centre(x, size), f"The centre of {name!r}") for name, x in whole.items()}
    draws, seed, size = int(draws), int(seed), size and int(size)

    with connect(scheduler) as client, warnings.catch_warnings():
        # Each score counts its unconverged solves, and one warning tells of them below.
        warnings.simplefilter("ignore", ConvergenceWarning)
        store = Store(Path(out), whole, draws=draws, seed=seed, size=size)
        jobs = _jobs(crops, shepp_logan(size or 512), draws, seed)
        name = TRADEOFF_IMAGE if TRADEOFF_IMAGE in crops else next(iter(crops))
        common = (SETTINGS[TRADEOFF], name, crops[name], min(draws, TRADEOFF_DRAWS), seed)
        # These wait for their tau.
        later = [TradeoffJob(*common, m, 0.0) for m in SETTINGS[TRADEOFF].methods if m != BASELINE]
        ledger = _Ledger(store, [*jobs, *later], client, threads, progress)
        with ledger.bar:
            ledger.complete(jobs)
            risks = _risks(jobs, ledger.outcomes)
            taus = {risk.method: risk.scores[name].tau for risk in risks[TRADEOFF]}
            later = [replace(job, tau=taus[job.method]) for job in later]
            ledger.complete(later)

    results = Results(risks, name, _traces(later, ledger.outcomes), ledger.seconds)
    write_tables(Path(out), results)
    if unconverged := results.unconverged:
        warnings.warn(
            f"{unconverged} of the errors come from solves that did not converge. "
            "The column `unconverged` of paper_draws.csv says where.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return results


def _jobs(images: dict[str, np.ndarray], phantom: np.ndarray, draws: int, seed: int) -> list[Job]:
    return [
        Job(setting, name, image, min(draws, setting.max_draws or draws), seed)
        for setting in SETTINGS.values()
        if setting.name not in RESCALED
        for name, image in ({PHANTOM: phantom} if setting.phantom else images).items()
    ]


class _Ledger:
    """Knows which jobs are done, runs the others, saves them and moves the progress bar."""

    def __init__(
        self, store: Store, planned: list[Any], client: Any, threads: int, progress: bool
    ) -> None:
        self.store, self.client, self.threads = store, client, threads
        self.outcomes: dict[Job, dict[str, Any]] = {}
        self.seconds: dict[str, float] = {}
        self.count = len(planned)
        # The time left is estimated from this run's work alone, so saved work is the bar's start.
        saved = [job for job in planned if store.load(job.describe()) is not None]
        self.counted = set(saved)
        self.bar = tqdm(
            desc=f"{len(saved)} of {self.count} jobs",
            total=sum(job.cost for job in planned),
            initial=sum(job.cost for job in saved),
            bar_format=BAR,
            smoothing=0,
            miniters=1,
            disable=not progress,
        )

    def complete(self, jobs: list[Any]) -> None:
        for job in jobs:
            if (outcome := self.store.load(job.describe())) is not None:
                self._note(job, outcome)
        waiting = [job for job in jobs if job not in self.outcomes]
        waiting.sort(key=lambda job: -job.cost)
        execute(waiting, self._finished, self.client, self.threads)
        for job in jobs:
            part = job.describe()["setting"]
            self.seconds[part] = self.seconds.get(part, 0) + self.outcomes[job]["cpu_seconds"]

    def _finished(self, job: Job, outcome: dict[str, Any]) -> None:
        self.store.save(job.describe(), outcome)
        self._note(job, outcome)

    def _note(self, job: Job, outcome: dict[str, Any]) -> None:
        self.outcomes[job] = outcome
        if job not in self.counted:
            self.counted.add(job)
            self.bar.set_description_str(f"{len(self.counted)} of {self.count} jobs", refresh=False)
            self.bar.update(job.cost)


def _risks(jobs: list[Job], outcomes: dict[Job, dict[str, Any]]) -> dict[str, list[Risk]]:
    scores: dict[str, dict[Method, dict[str, Score]]] = {name: {} for name in SETTINGS}
    for job in jobs:
        for method, saved in zip(job.setting.methods, outcomes[job]["scores"], strict=True):
            score = Score(**{**saved, "errors": np.array(saved["errors"])})
            scores[job.setting.name].setdefault(method, {})[job.name] = score
    for name, source in RESCALED.items():
        factor = SETTINGS[name].mean / SETTINGS[source].mean  # type: ignore[operator]
        for method in SETTINGS[name].methods:
            if method == BASELINE:
                scores[name][method] = {
                    image: replace(score, tau=score.tau / factor)
                    for image, score in scores[source][method].items()
                }
            else:
                twin = Method(SpeckleHybrid(round(method.k * factor, 6)))  # type: ignore[operator]
                scores[name][method] = scores[source][twin]
    return {name: [Risk(*pair) for pair in row.items()] for name, row in scores.items()}


def _traces(
    jobs: list[TradeoffJob], outcomes: dict[Job, dict[str, Any]]
) -> dict[tuple[str, float], list[Trace]]:
    return {
        (start, float(job.method.k or 0)): [
            Trace(**{column: np.array(values) for column, values in run.items()}) for run in runs
        ]
        for job in jobs
        for start, runs in outcomes[job]["traces"].items()
    }
