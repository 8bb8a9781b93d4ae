"""Choose the first stage's τ, k and regularizer, by coordinate descent on the held-out loss."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._data.read_noise import clip_negative
from ..._util.checks import Array
from ..._util.threads import parallel_map
from ...regularizers import TV, Huber, Regularizer
from ..first_stage import ChannelFits, FirstStage, fill_holes, solve_channels, stack_channels
from ..policies import Policy
from ..settings import Validation
from .holdout import Fold

# The strength at which the search starts, for independent noise. It is near the best for
# photographs.
_TYPICAL_STRENGTH = 0.9
# The ratio between neighbours on the grid of τ. A parabola through points so far apart finds the
# least error to 0.1%.
_TAU_RATIO = 1.3
# The steps that one descent may take on that grid. They span a factor of 66 each way.
_TAU_STEPS = range(-16, 17)
# The values of Huber's δ, in σ of the noise, and the index of the first to try. Zero stands for TV.
# They are judgements.
_DELTAS, _FIRST_DELTA = (0.0, 0.02, 0.05, 0.125, 0.3), 2
# The solver's tolerance in trial fits, which is well under the differences between their errors.
# The rough one is for slow problems, and for points that only show in the validation curve.
_TOLERANCE, _ROUGH_TOLERANCE = 4e-3, 1e-2
# The number of values in the fits that each fold keeps for warm starts. That is all its fits,
# unless there are many channels.
_WARM_START_BUDGET = 2**21


@dataclass(frozen=True)
class Trial:
    """A point of the search, in terms that do not depend on the scale of θ.

    Attributes
    ----------
    k : float
        The map's parameter.
    strength : float
        τ σ_θ, where σ_θ is the noise's standard deviation in θ.
    delta : float
        Huber's δ over σ_θ. Zero stands for TV.
    """

    k: float
    strength: float
    delta: float = 0.0

    @classmethod
    def typical(cls, policy: Policy, correlation: tuple[float, ...], k: float | None) -> "Trial":
        """Return a rule of thumb. Correlated noise needs more smoothing."""
        strength = _TYPICAL_STRENGTH * math.prod(1 + rho for rho in correlation)
        return cls(k or policy.k_grid[1], strength)

    def distance(self, other: "Trial") -> float:
        """Return about how many steps of the search lie between two trials."""
        tau_steps = abs(math.log(self.strength / other.strength, _TAU_RATIO))
        return tau_steps + abs(math.log(self.k / other.k)) + (self.delta != other.delta)


def has_compiled_solver(policy: Policy, regularizer: Regularizer | None) -> bool:
    """Tell whether the solver has kernels for a problem. The others take many times as long."""
    is_total_variation = regularizer is None or type(regularizer) in (TV, Huber)
    return policy.noise._builtin_name is not None and is_total_variation


class FirstStageSearch:
    """A search that changes one setting at a time. Each fit starts from the nearest before it.

    A `tau` or a `regularizer` that is not None is the user's, and stays fixed.
    """

    def __init__(
        self,
        policy: Policy,
        folds: list[Fold],
        tau: float | None,
        regularizer: Regularizer | None,
        threads: int,
    ) -> None:
        self.policy, self.folds = policy, folds
        self._tau, self._regularizer, self._threads = tau, regularizer, threads
        is_fast = has_compiled_solver(policy, regularizer)
        self._tolerance = _TOLERANCE if is_fast else _ROUGH_TOLERANCE
        self._training_data = [fill_holes(clip_negative(f.train), policy.mean) for f in folds]
        self._scores: dict[Trial, float] = {}
        self._recent_fits: list[deque[tuple[Trial, ChannelFits]]] = [
            deque(maxlen=1 + _WARM_START_BUDGET // fold.scored.size) for fold in folds
        ]

    def run(self, start: Trial, tune_k: bool) -> Trial:
        """Tune τ, then the regularizer and k, and then τ again."""
        best = self._tune_strength(start, curve_steps=1)
        if self._regularizer is None:
            best = self._best_of([replace(best, delta=delta) for delta in _DELTAS], _FIRST_DELTA)
        if tune_k:
            best = self._best_of([replace(best, k=k) for k in self.policy.k_grid], 1)
        return self._tune_strength(best, curve_steps=2)

    def first_stage(self, trial: Trial) -> FirstStage:
        """Return the settings that a trial stands for."""
        f = self.policy.make_map(self.policy.noise, trial.k)
        theta_sigma = self.policy.theta_sigma(f)
        tau = self._tau
        if tau is None:
            # Huber's δ removes part of the penalty. Making up for that keeps the best strength put.
            tau = trial.strength * (1 + 2 * trial.delta) / theta_sigma
        regularizer = self._regularizer or (
            Huber(trial.delta * theta_sigma) if trial.delta else TV()
        )
        return FirstStage.for_scene(self.policy, f, tau, regularizer)

    def estimates(self, trial: Trial) -> list[Array]:
        """Return the estimate of x from the training part of each fold."""
        return parallel_map(
            lambda index: self._fit(trial, index, self._tolerance),
            range(len(self.folds)),
            self._threads,
        )

    def validation_curve(self, chosen: Trial) -> Validation | None:
        """Return the scores of the τ that were tried with the chosen k and regularizer."""
        if self._tau is not None:
            return None
        points = sorted(
            (self.first_stage(trial).tau, score)
            for trial, score in self._scores.items()
            if (trial.k, trial.delta) == (chosen.k, chosen.delta)
        )
        taus, scores = np.transpose(points)
        return Validation(tuple(taus.tolist()), tuple((scores - scores.min()).tolist()))

    def _fit(self, trial: Trial, fold_index: int, tolerance: float) -> Array:
        stage, fold = self.first_stage(trial), self.folds[fold_index]
        earlier = dict(self._recent_fits[fold_index])
        fits = solve_channels(
            self._training_data[fold_index],
            stage,
            stage.tau * fold.tau_factor,
            threads=max(self._threads // len(self.folds), 1),
            starts=earlier[min(earlier, key=trial.distance)] if earlier else [],
            tol=tolerance,
        )
        self._recent_fits[fold_index].append((trial, fits))
        images = [fit.image if fit else None for fit in fits]
        return stack_channels(images, fold.train.values, self.policy.level)

    def _score(self, trial: Trial, rough: bool = False) -> float:
        """Return the mean loss on the held-out parts."""

        def summed_loss(index: int) -> float:
            x = self._fit(trial, index, _ROUGH_TOLERANCE if rough else self._tolerance)
            return np.sum(self.folds[index].losses(self.policy, x))

        if trial not in self._scores:
            total = sum(parallel_map(summed_loss, range(len(self.folds)), self._threads))
            self._scores[trial] = float(total / sum(fold.held_out.size for fold in self.folds))
        return self._scores[trial]

    def _tune_strength(self, trial: Trial, curve_steps: int) -> Trial:
        """Descend on the grid of τ, and interpolate between the best point and its neighbours.

        The parabola through the scores s₋, s₀, s₊ has its vertex (s₋ − s₊) / (2 (s₋ − 2 s₀ + s₊))
        steps from the best point. So many `curve_steps` on each side are scored for the curve.
        """
        if self._tau is not None:
            return trial

        def at(step: float) -> Trial:
            return replace(trial, strength=trial.strength * _TAU_RATIO**step)

        best = _descend(lambda step: self._score(at(step)), 0, _TAU_STEPS)
        for step in range(best - curve_steps, best + curve_steps + 1):
            self._score(at(step), rough=abs(step - best) > 1)
        below, middle, above = (self._score(at(best + step)) for step in (-1, 0, 1))
        curvature = below + above - 2 * middle
        if curvature > 0:
            return at(best + np.clip((below - above) / (2 * curvature), -0.5, 0.5))
        return at(best)

    def _best_of(self, trials: list[Trial], start: int) -> Trial:
        return trials[_descend(lambda index: self._score(trials[index]), start, range(len(trials)))]


def _descend(score: Callable[[int], float], start: int, allowed: range) -> int:
    """Walk downhill from `start` to a local minimum of a function of whole numbers."""
    score(start)  # The first fit has no warm start, and the others begin from it.
    for direction in (1, -1):
        best = start
        while best + direction in allowed and score(best + direction) < score(best):
            best += direction
        if best != start:
            break
    return best
