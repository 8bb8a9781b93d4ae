"""Choose τ, k and the regularizer of the first stage by their loss on held-out data."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._checks import Array
from ..noise import Bernoulli, NoiseModel, Poisson
from ..regularizers import TV, Huber, Regularizer
from ..reparameterizations import BernoulliHybrid, LogExp, Reparameterization, SpeckleHybrid
from ..solvers import Result
from .holdout import Fold
from .patches import Sample
from .recipe import Validation, fit_channels, stack_fits
from .smoothing import anchor_holes, local_mean

_TAU_STEP = 1.3
_TAU_RUNGS = range(-16, 17)
_ROUNDINGS = (0.0, 0.02, 0.05, 0.125, 0.3)  # Huber's δ in deviations of the noise; 0 is TV


def reparameterization(noise: NoiseModel, k: float) -> Reparameterization:
    """Return the map that the paper uses for this noise."""
    if isinstance(noise, Poisson):
        return LogExp(k)
    return BernoulliHybrid(k) if isinstance(noise, Bernoulli) else SpeckleHybrid(k)


@dataclass(frozen=True)
class Scene:
    """The few numbers about a sample that set the scale of every setting."""

    noise: NoiseModel
    mean: float
    level: float  # the x at which errors matter most
    floor: float  # x under this is as good as zero
    ks: tuple[float, ...]  # ascending; the search starts at the second

    @classmethod
    def of(cls, sample: Sample) -> "Scene":
        """Measure a sample."""
        noise, values = sample.noise, sample.values[sample.valid].astype(float)
        mean = float(values.mean()) if values.any() else 1.0
        if isinstance(noise, Bernoulli):
            level = float(np.clip(mean, 1e-4, 1 - 1e-4))
            rare = min(level, 1 - level)
            return cls(
                noise, level, level, 0.02 * rare, (0.15 * rare, 0.6 * rare, (0.5 + rare) / 2)
            )
        cover = None if sample.valid.all() else sample.valid.astype(float)
        smooth = local_mean(sample.values.astype(float), cover, 2, mean)[sample.valid]
        if not smooth.any():
            smooth = np.ones(1)
        if isinstance(noise, Poisson):
            # The brightness around the median photon: a dark background does not drag it down.
            smooth = np.sort(smooth[:: 1 + len(smooth) // 20_000])
            level = max(smooth[np.searchsorted(np.cumsum(smooth), smooth.sum() / 2)], mean)
            return cls(
                noise, mean, float(level), 0.02 * mean, tuple(level * np.array([0.1, 0.35, 1.2, 4]))
            )
        darkest, level = np.quantile(smooth[smooth > 0], [0.002, 0.5]).tolist()
        # The last k puts the whole scene on the logarithmic branch.
        return cls(
            noise, mean, level, 1e-3 * darkest, (2 / level, 5 / level, max(2 / darkest, 12 / level))
        )

    def deviation(self, f: Reparameterization) -> float:
        """Return the deviation of the noise on the scale of θ."""
        x = np.array(self.level)
        return float(np.sqrt(self.noise.variance(x)) / np.abs(f.derivative(f.inverse(x))))

    def loss(self, x: Array, held_out: Array) -> Array:
        """Return a loss for each pixel whose expectation is least at the true x.

        It is the likelihood, softened in the dark: as it stands it would rate an error in an
        empty background above one in the subject.
        """
        x = x.astype(float)
        if isinstance(self.noise, Bernoulli):
            return (x - held_out) ** 2
        x, held_out = x + self.level, held_out + self.level
        if isinstance(self.noise, Poisson):
            return x - held_out - held_out * np.log(x / held_out)
        return np.log(x) + held_out / x

    def curvature(self, x: Array) -> Array:
        """Return the expected second derivative of `loss`, up to a factor."""
        if isinstance(self.noise, Bernoulli):
            return np.ones_like(x)
        return 1 / self.noise.variance_function(x + self.level)


@dataclass(frozen=True)
class Setting:
    """A point of the search. `strength` and `rounding` are τ and δ on the scale of the noise."""

    k: float
    strength: float
    rounding: float = 0.0


def _descend(score: Callable[[int], float], start: int, rungs: range) -> int:
    """Walk downhill from `start` to a rung that is no worse than its neighbours."""
    score(start)
    for step in (1, -1):
        best = start
        while best + step in rungs and score(best + step) < score(best):
            best += step
        if best != start:
            break
    return best


class Selection:
    """A search, one setting at a time, in which each fit starts from the one before."""

    def __init__(
        self,
        scene: Scene,
        folds: list[Fold],
        tau: float | None,
        regularizer: Regularizer | None,
        threads: int,
    ) -> None:
        self.scene, self.folds, self.threads = scene, folds, threads
        self.tau, self.regularizer = tau, regularizer
        # The other regularizers take many times as long to reach a tolerance.
        self._tol = 4e-3 if isinstance(regularizer, TV | Huber | None) else 1e-2
        self._data = [anchor_holes(fold.train, fold.valid, scene.mean) for fold in folds]
        self._scores: dict[Setting, float] = {}
        self._starts: list[list[Result | None]] = [[] for _ in folds]

    def arguments(self, setting: Setting) -> tuple[Reparameterization, float, Regularizer]:
        """Return the f, τ and regularizer of a setting."""
        f = reparameterization(self.scene.noise, setting.k)
        deviation = self.scene.deviation(f)
        # Rounding takes away part of the penalty; make up for it, so that the best τ moves little.
        tau = setting.strength * (1 + 2 * setting.rounding) / deviation
        ours = Huber(setting.rounding * deviation) if setting.rounding else TV()
        return f, tau if self.tau is None else self.tau, self.regularizer or ours

    def fit(self, setting: Setting) -> list[Array]:
        """Return the estimate from the training part of each fold."""
        f, tau, regularizer = self.arguments(setting)
        noise, estimates = self.scene.noise, []
        for n, fold in enumerate(self.folds):
            self._starts[n] = fits = fit_channels(
                *self._data[n], noise, f, tau * fold.tau_factor, regularizer,
                self.threads, self._starts[n], self._tol,
            )  # fmt: skip
            estimates.append(stack_fits(fits, f, fold.train.shape[1:], self.scene.level))
        return estimates

    def score(self, setting: Setting) -> float:
        """Return the mean loss on the held-out parts."""
        if setting not in self._scores:
            pairs = zip(self.fit(setting), self.folds, strict=True)
            losses = [self.scene.loss(x[fold.scored], fold.test) for x, fold in pairs]
            self._scores[setting] = float(np.concatenate(losses).mean())
        return self._scores[setting]

    def _tune_strength(self, setting: Setting, span: int) -> Setting:
        """Descend in τ, then fit a parabola to the `span` rungs on each side of the lowest."""
        if self.tau is not None:
            return setting

        def at(rung: float) -> Setting:
            return replace(setting, strength=setting.strength * _TAU_STEP**rung)

        best = _descend(lambda rung: self.score(at(rung)), 0, _TAU_RUNGS)
        for rung in range(best - span, best + span + 1):
            self.score(at(rung))
        low, middle, high = (self.score(at(best + step)) for step in (-1, 0, 1))
        bend = low + high - 2 * middle
        return at(best + np.clip((low - high) / (2 * bend), -0.5, 0.5)) if bend > 0 else at(best)

    def choose(self, start: Setting, free_k: bool) -> Setting:
        """Tune τ, then the regularizer and k, then τ again."""
        best = self._tune_strength(start, 1)
        if self.regularizer is None:
            rounded = [replace(best, rounding=rounding) for rounding in _ROUNDINGS]
            best = rounded[_descend(lambda n: self.score(rounded[n]), 2, range(len(rounded)))]
        if free_k:
            bent = [replace(best, k=k) for k in self.scene.ks]
            best = bent[_descend(lambda n: self.score(bent[n]), 1, range(len(bent)))]
        return self._tune_strength(best, 2)

    def curve(self, chosen: Setting) -> Validation | None:
        """Return the scores of the τ that were tried with the chosen k and regularizer."""
        if self.tau is not None:
            return None
        points = sorted(
            (self.arguments(setting)[1], score)
            for setting, score in self._scores.items()
            if (setting.k, setting.rounding) == (chosen.k, chosen.rounding)
        )
        taus, scores = np.transpose(points)
        return Validation(tuple(taus.tolist()), tuple((scores - scores.min()).tolist()))
