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
from .executor import Outcome, execute
from .images import AVERAGE, centre, validate_image
from .jobs import Job, TradeoffJob
from .phantom import shepp_logan
from .plan import BASELINE, PHANTOM, RESCALED, SETTINGS, TRADEOFF, TRADEOFF_DRAWS, TRADEOFF_IMAGE
from .results import Results
from .risk import Risk, check_draws_and_seed, checked_images
from .scoring import Method, Score
from .store import Store
from .tables import write_tables
from .tradeoff import Trace

_BAR_FORMAT = "{percentage:3.0f}%|{bar}| {desc}, {elapsed} spent, {remaining} left"
_PHANTOM_SIZE = 512  # pixels along each side, as in the paper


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

    Each finished job is saved, so the same call resumes an interrupted study. The results depend
    neither on interruptions nor on the number of workers.

    Parameters
    ----------
    images : mapping of str to array_like
        Clean 2-D images by name, in any unit. Each setting scales them.
    out : path
        The study's folder. One that holds a study with other images or settings is refused.
    draws : int
        The number of noisy copies of each image.
    size : int, optional
        Use only the central square of this side, and draw the phantom at it in place of 512.
    seed : int
        The seed of the noise.
    scheduler : str, optional
        The address of a Dask scheduler. By default the work stays on this machine.
    workers : int, optional
        The number of threads on this machine; by default one for each core.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    Results
        The same results that `read_results` reads from the folder later.
    """
    check_draws_and_seed(draws, seed)
    if size is not None and positive_integer("size", size) < 8:
        raise ValueError(f"size must be at least 8 pixels, not {size}.")
    cores = require("dask.system", "The study").CPU_COUNT
    threads = cores if workers is None else positive_integer("workers", workers)
    originals = checked_images(images)
    if AVERAGE in originals:
        raise ValueError(f"Rename the image {AVERAGE!r}: the tables use that name for the mean.")
    crops = {
        name: validate_image(centre(x, size), f"The centre of {name!r}")
        for name, x in originals.items()
    }
    draws, seed, size = int(draws), int(seed), size and int(size)

    with connect(scheduler) as client, warnings.catch_warnings():
        # Each score counts its unconverged solves, and a single warning reports them below.
        warnings.simplefilter("ignore", ConvergenceWarning)
        store = Store(Path(out), originals, draws=draws, seed=seed, size=size)
        jobs = _jobs(crops, shepp_logan(size or _PHANTOM_SIZE), draws, seed)
        name = TRADEOFF_IMAGE if TRADEOFF_IMAGE in crops else next(iter(crops))
        common = (SETTINGS[TRADEOFF], name, crops[name], min(draws, TRADEOFF_DRAWS), seed)
        # The tau of these jobs is a placeholder until the other jobs have found the best one.
        methods = [method for method in SETTINGS[TRADEOFF].methods if method != BASELINE]
        trace_jobs = [TradeoffJob(*common, method, tau=0.0) for method in methods]
        runner = _JobRunner(store, [*jobs, *trace_jobs], client, threads, progress)
        with runner.bar:
            runner.complete(jobs)
            risks = _risks(jobs, runner.outcomes)
            taus = {risk.method: risk.scores[name].tau for risk in risks[TRADEOFF]}
            trace_jobs = [replace(job, tau=taus[job.method]) for job in trace_jobs]
            runner.complete(trace_jobs)

    results = Results(risks, name, _traces(trace_jobs, runner.outcomes), runner.seconds)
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


class _JobRunner:
    """Load the jobs that are saved, run and save the others, and update the progress bar."""

    def __init__(
        self, store: Store, planned: list[Any], client: Any, threads: int, progress: bool
    ) -> None:
        self.store, self.client, self.threads = store, client, threads
        self.outcomes: dict[Job, Outcome] = {}
        self.seconds: dict[str, float] = {}
        self.count = len(planned)
        # Saved jobs are the bar's initial value, so that they do not distort the time remaining.
        saved = [job for job in planned if store.load(job.describe()) is not None]
        self.counted = set(saved)
        self.bar = tqdm(
            desc=f"{len(saved)} of {self.count} jobs",
            total=sum(job.cost for job in planned),
            initial=sum(job.cost for job in saved),
            bar_format=_BAR_FORMAT,
            smoothing=0,
            miniters=1,
            disable=not progress,
        )

    def complete(self, jobs: list[Any]) -> None:
        """Put the outcome of every job into `outcomes`, running the longest jobs first."""
        for job in jobs:
            if (outcome := self.store.load(job.describe())) is not None:
                self._record(job, outcome)
        waiting = [job for job in jobs if job not in self.outcomes]
        waiting.sort(key=lambda job: -job.cost)
        execute(waiting, self._finished, self.client, self.threads)
        for job in jobs:
            part = job.describe()["setting"]
            self.seconds[part] = self.seconds.get(part, 0) + self.outcomes[job]["cpu_seconds"]

    def _finished(self, job: Job, outcome: Outcome) -> None:
        self.store.save(job.describe(), outcome)
        self._record(job, outcome)

    def _record(self, job: Job, outcome: Outcome) -> None:
        self.outcomes[job] = outcome
        if job not in self.counted:
            self.counted.add(job)
            self.bar.set_description_str(f"{len(self.counted)} of {self.count} jobs", refresh=False)
            self.bar.update(job.cost)


def _risks(jobs: list[Job], outcomes: dict[Job, Outcome]) -> dict[str, list[Risk]]:
    """Collect the scores by setting and method, and derive those of the `RESCALED` settings."""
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
                equivalent = Method(SpeckleHybrid(round(method.k * factor, 6)))  # type: ignore[operator]
                scores[name][method] = scores[source][equivalent]
    return {name: [Risk(*pair) for pair in row.items()] for name, row in scores.items()}


def _traces(
    jobs: list[TradeoffJob], outcomes: dict[Job, Outcome]
) -> dict[tuple[str, float], list[Trace]]:
    """Collect the runs of SpaRSA by start and k."""
    return {
        (start, float(job.method.k or 0)): [
            Trace(**{column: np.array(values) for column, values in run.items()}) for run in runs
        ]
        for job in jobs
        for start, runs in outcomes[job]["traces"].items()
    }
