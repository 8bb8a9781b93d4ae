"""The jobs into which a study is divided. The outcome of each depends only on its own fields."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..reparameterizations import Reparameterization
from .plan import Setting
from .scoring import Draws, Method, score_methods
from .tradeoff import record_trace

# SpaRSA's first θ. It is either the constant image at the mean of the data, or the counts
# themselves, as in a program that was written for the baseline.
STARTS: dict[str, Callable[[np.ndarray, Reparameterization], np.ndarray]] = {
    "flat": lambda y, f: f.inverse(np.full(y.shape, y.mean())),
    "counts": lambda y, f: y.astype(float),
}

# Rough costs, in units of one method on one noise draw of a photograph. They are guesses, and
# affect only the order of the jobs and the progress bar.
_TAU_SEARCH_COST = 3
_PHANTOM_COST = 3
_TRACE_COST = 40


@dataclass(frozen=True, eq=False)
class Job:
    """All the methods of one setting on one image."""

    setting: Setting
    name: str
    image: np.ndarray
    draws: int
    seed: int

    @property
    def cost(self) -> int:
        """An estimate of the running time, in arbitrary units."""
        solves = (self.draws + _TAU_SEARCH_COST) * len(self.setting.methods)
        return self.image.size * solves * (_PHANTOM_COST if self.setting.phantom else 1)

    def describe(self) -> dict[str, Any]:
        """Return the job's cache key: all that its outcome depends on, apart from the manifest.

        Changing this dictionary, or a repr in it, makes existing study folders repeat the job.
        """
        setting = self.setting
        return {
            "setting": setting.name,
            "image": self.name,
            "draws": self.draws,
            "noise": repr(setting.noise),
            "scale": [setting.mean, setting.peak],
            "methods": [repr(method) for method in setting.methods],
        }

    def run(self, checkpoint: Callable[[], None]) -> dict[str, Any]:
        """Run the job, and return its outcome in types that JSON can store."""
        scores = score_methods(self._draws(), self.setting.methods, checkpoint)
        return {"scores": [_as_json(score) for score in scores]}

    def _draws(self) -> Draws:
        truth = self.setting.scale(self.image)
        return Draws(truth, self.setting.noise, self.draws, self.seed, self.name)


@dataclass(frozen=True, eq=False)
class TradeoffJob(Job):
    """SpaRSA's progress for one method at its best tau, from each start, on each draw."""

    method: Method
    tau: float

    @property
    def cost(self) -> int:
        """An estimate of the running time, in the units of `Job.cost`."""
        return self.image.size * self.draws * _TRACE_COST

    def describe(self) -> dict[str, Any]:
        """Return the job's cache key."""
        own = {"methods": [repr(self.method)], "tau": self.tau, "starts": list(STARTS)}
        return {**super().describe(), "setting": "tradeoff", **own}

    def run(self, checkpoint: Callable[[], None]) -> dict[str, Any]:
        """Run the job, and return its outcome in types that JSON can store."""
        draws = self._draws()
        traces: dict[str, Any] = {name: [] for name in STARTS}
        for number in range(draws.count):
            y = draws.sample(number)
            for name, start in STARTS.items():
                problem = (y, draws.truth, draws.noise, self.method, self.tau)
                trace = record_trace(*problem, start(y, self.method.f), checkpoint)
                traces[name].append(_as_json(trace))
        return {"traces": traces}


def _as_json(record: Any) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in asdict(record).items()}
