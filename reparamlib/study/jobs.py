"""The pieces of work that a study is cut into. Each depends on its own fields alone."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..reparameterizations import Reparameterization
from .plan import Setting
from .scoring import Draws, Method, score_methods
from .tradeoff import follow

# Where SpaRSA begins: at the image that is flat at the data's mean, or with the counts
# themselves for theta, as a program written for the baseline would.
STARTS: dict[str, Callable[[np.ndarray, Reparameterization], np.ndarray]] = {
    "flat": lambda y, f: f.inverse(np.full(y.shape, y.mean())),
    "counts": lambda y, f: y.astype(float),
}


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
        """A guess at the time, for the order of work and the progress bar."""
        slowness = 3 if self.setting.phantom else 1
        return self.image.size * (self.draws + 3) * len(self.setting.methods) * slowness

    def describe(self) -> dict[str, Any]:
        """Return what the outcome depends on, apart from what the whole study shares."""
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
        """Do the work, and return it in the types of JSON."""
        scores = score_methods(self._draws(), self.setting.methods, checkpoint)
        return {"scores": [_plain(score) for score in scores]}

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
        """A guess at the time, in the units of `Job.cost`."""
        return self.image.size * self.draws * 40

    def describe(self) -> dict[str, Any]:
        """Return what the outcome depends on."""
        own = {"methods": [repr(self.method)], "tau": self.tau, "starts": list(STARTS)}
        return {**super().describe(), "setting": "tradeoff", **own}

    def run(self, checkpoint: Callable[[], None]) -> dict[str, Any]:
        """Do the work, and return it in the types of JSON."""
        draws = self._draws()
        traces: dict[str, Any] = {name: [] for name in STARTS}
        for number in range(draws.count):
            y = draws.sample(number)
            for name, start in STARTS.items():
                problem = (y, draws.truth, draws.noise, self.method, self.tau)
                traces[name].append(_plain(follow(*problem, start(y, self.method.f), checkpoint)))
        return {"traces": traces}


def _plain(record: Any) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in asdict(record).items()}
