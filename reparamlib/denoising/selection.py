"""Choose τ, k and the regularizer of the first stage by their loss on held-out data."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._data.read_noise import folded
from .._util.checks import Array
from .._util.threads import parallel_map
from ..regularizers import TV, Huber, Regularizer
from ..reparameterizations import Reparameterization
from .families import Family
from .first_stage import Fits, anchor_holes, fit_channels, join_fits
from .holdout import Fold
from .recipe import Validation

_TAU_STEP = 1.3  # A parabola through rungs so far apart finds the least error to 0.1%.
_TAU_RUNGS = range(-16, 17)
_DELTAS = (0.0, 0.02, 0.05, 0.125, 0.3)  # Huber's δ in deviations of the noise; 0 is TV
_TOL, _SLOW_TOL = 4e-3, 1e-2  # of trial fits, well under the differences between their errors
_KEPT = 2**21  # values in a fold's recent fits, to start from: all fits, unless channels are many


def is_quick(family: Family, regularizer: Regularizer | None) -> bool:
    """Tell whether a problem has compiled sweeps. The others take many times as long."""
    return type(family) is not Family and (regularizer is None or type(regularizer) in (TV, Huber))


def deviation(family: Family, f: Reparameterization) -> float:
    """Return the deviation of the noise on the scale of θ."""
    x = np.array(family.level)
    return float(np.sqrt(family.noise.variance(x)) / np.abs(f.derivative(f.inverse(x))))


@dataclass(frozen=True)
class Trial:
    """A point of the search. `strength` and `delta` are τ and δ on the scale of the noise."""

    k: float
    strength: float
    delta: float = 0.0

    def distance(self, other: "Trial") -> float:
        """Return about how many steps of the search lie between two trials."""
        rungs = abs(math.log(self.strength / other.strength, _TAU_STEP))
        return rungs + abs(math.log(self.k / other.k)) + (self.delta != other.delta)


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
    """A search, one setting at a time, in which each fit starts from the nearest before it."""

    def __init__(
        self,
        family: Family,
        folds: list[Fold],
        tau: float | None,
        regularizer: Regularizer | None,
        threads: int,
        shift: float,
    ) -> None:
        self.family, self.folds, self.threads = family, folds, threads
        self.tau, self.regularizer = tau, regularizer
        self._tol = _TOL if is_quick(family, regularizer) else _SLOW_TOL
        self._data = [anchor_holes(folded(fold.train, shift), family.mean) for fold in folds]
        self._scores: dict[Trial, float] = {}
        self._fits: list[deque[tuple[Trial, Fits]]] = [
            deque(maxlen=1 + _KEPT // fold.scored.size) for fold in folds
        ]

    def arguments(self, trial: Trial) -> tuple[Reparameterization, float, Regularizer]:
        """Return the f, τ and regularizer of a trial."""
        f = self.family.map(self.family.noise, trial.k)
        spread = deviation(self.family, f)
        # Huber's δ takes away part of the penalty; make up for it, so that the best τ moves little.
        tau = trial.strength * (1 + 2 * trial.delta) / spread
        ours = Huber(trial.delta * spread) if trial.delta else TV()
        return f, tau if self.tau is None else self.tau, self.regularizer or ours

    def _fit(self, trial: Trial, tol: float, n: int) -> Array:
        (f, tau, regularizer), fold = self.arguments(trial), self.folds[n]
        starts = dict(self._fits[n])
        fits = fit_channels(
            self._data[n], self.family.noise, f, tau * fold.tau_factor, regularizer,
            max(self.threads // len(self.folds), 1),
            starts[min(starts, key=trial.distance)] if starts else [], tol,
        )  # fmt: skip
        self._fits[n].append((trial, fits))
        return join_fits(fits, "image", fold.train.values, self.family.level)

    def fit(self, trial: Trial) -> list[Array]:
        """Return the estimate from the training part of each fold."""
        return parallel_map(
            partial(self._fit, trial, self._tol), range(len(self.folds)), self.threads
        )

    def score(self, trial: Trial, rough: bool = False) -> float:
        """Return the mean loss on the held-out parts."""

        def loss(n: int) -> float:
            fold, x = self.folds[n], self._fit(trial, _SLOW_TOL if rough else self._tol, n)
            return np.sum(fold.weights * self.family.loss(x[fold.scored].astype(float), fold.test))

        if trial not in self._scores:
            total = sum(parallel_map(loss, range(len(self.folds)), self.threads))
            self._scores[trial] = float(total / sum(fold.test.size for fold in self.folds))
        return self._scores[trial]

    def _tune_strength(self, trial: Trial, span: int) -> Trial:
        """Descend in τ, then fit a parabola to the `span` rungs on each side of the lowest."""
        if self.tau is not None:
            return trial

        def at(rung: float) -> Trial:
            return replace(trial, strength=trial.strength * _TAU_STEP**rung)

        best = _descend(lambda rung: self.score(at(rung)), 0, _TAU_RUNGS)
        for rung in range(best - span, best + span + 1):
            self.score(at(rung), rough=abs(rung - best) > 1)  # Those only show in the curve.
        low, middle, high = (self.score(at(best + step)) for step in (-1, 0, 1))
        bend = low + high - 2 * middle
        return at(best + np.clip((low - high) / (2 * bend), -0.5, 0.5)) if bend > 0 else at(best)

    def _best_of(self, trials: list[Trial], start: int) -> Trial:
        return trials[_descend(lambda n: self.score(trials[n]), start, range(len(trials)))]

    def choose(self, start: Trial, free_k: bool) -> Trial:
        """Tune τ, then the regularizer and k, then τ again."""
        best = self._tune_strength(start, 1)
        if self.regularizer is None:
            best = self._best_of([replace(best, delta=delta) for delta in _DELTAS], 2)
        if free_k:
            best = self._best_of([replace(best, k=k) for k in self.family.ks], 1)
        return self._tune_strength(best, 2)

    def curve(self, chosen: Trial) -> Validation | None:
        """Return the scores of the τ that were tried with the chosen k and regularizer."""
        if self.tau is not None:
            return None
        points = sorted(
            (self.arguments(trial)[1], score)
            for trial, score in self._scores.items()
            if replace(trial, strength=chosen.strength) == chosen
        )
        taus, scores = np.transpose(points)
        return Validation(tuple(taus.tolist()), tuple((scores - scores.min()).tolist()))
