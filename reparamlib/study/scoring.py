"""The error of a method on one image, at its best tau."""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..datafit import DataFit
from ..noise import NoiseModel, Speckle
from ..regularizers import TV, Regularizer
from ..reparameterizations import Identity, Reparameterization
from ..solvers import Result, solve
from .search import minimise_over_tau

# The best tau hardly changes beyond this many noisy pixels, and the error is flat around it. So the
# search uses just enough draws to reach this number, and the other draws are solved at its result.
SEARCH_PIXELS = 3 * 512**2

# The remaining values are judgements.

# The most pixels, over all draws, whose data and warm starts stay in memory.
KEPT_PIXELS = 2**23
# The `step` and the `precision` of `minimise_over_tau`.
_TAU_STEP = 1.1
_ERROR_PRECISION = 2e-4
# The first guess for a method stays within this range, in units of `natural_tau`. A best tau near
# zero or infinity says nothing about that of the next method.
_GUESS_RANGE = (0.05, 20)
# The noise is evaluated at this fraction of the mean, because an all-white Bernoulli image has no
# noise and no finite θ.
_LEVEL_FRACTION = 0.99


@dataclass(frozen=True)
class Method:
    """A reparameterization and a regularizer. With a weight tau, they define an estimator.

    Parameters
    ----------
    f : Reparameterization
        The map from theta to the image. `Identity()` gives the baseline.
    regularizer : Regularizer
        The penalty on theta.
    """

    f: Reparameterization
    regularizer: Regularizer = field(default_factory=TV)

    @property
    def k(self) -> float | None:
        """The map's parameter, if it has one."""
        return getattr(self.f, "k", None)


@dataclass(frozen=True, eq=False)
class Score:
    """The errors of a method on one image.

    Attributes
    ----------
    tau : float
        The weight with the least mean error.
    errors : ndarray
        The relative RMSE on each noise draw, at that weight.
    lipschitz : float
        The bound L on the data term's curvature, on the first draw; infinite if there is none.
    unconverged : int
        How many of these errors come from a solve that did not converge.
    """

    tau: float
    errors: np.ndarray
    lipschitz: float
    unconverged: int = 0


def relative_error(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the relative RMSE, ``norm(estimate - truth) / norm(truth)``. The paper calls it RMSE.

    Examples
    --------
    >>> relative_error([3.0, 5.0], [3.0, 4.0])
    0.2
    """
    truth = np.asarray(truth, dtype=np.float64)
    if np.shape(estimate) != truth.shape:
        raise ValueError(f"The shapes differ: {np.shape(estimate)} and {truth.shape}.")
    squared_norm = np.square(truth).sum()
    if squared_norm == 0:
        raise ValueError("The truth is all zeros, so no error relative to it exists.")
    return math.sqrt(np.square(estimate - truth).sum() / squared_norm)


def standard_error(values: np.ndarray) -> float:
    """Return the standard error of the mean of independent values; NaN if there is only one."""
    return float(np.std(values, ddof=1)) / math.sqrt(len(values)) if len(values) > 1 else math.nan


@dataclass(frozen=True, eq=False)
class Draws:
    """The noisy copies of one image. Each depends on the seed, the label and its number alone."""

    truth: np.ndarray
    noise: NoiseModel
    count: int
    seed: int
    label: str

    def sample(self, number: int) -> np.ndarray:
        """Return one noisy copy."""
        label = zlib.crc32(self.label.encode(errors="backslashreplace"))
        return self.noise.sample(self.truth, np.random.default_rng([self.seed, label, number]))


def natural_tau(truth: np.ndarray, noise: NoiseModel, f: Reparameterization) -> float:
    """Return the scale of a good tau: 1/σ, where σ is the standard deviation of the noise in θ.

    At the mean brightness x, the delta method gives σ = √Var(y) / |f′(f⁻¹(x))|.
    """
    x = np.array([_LEVEL_FRACTION * truth.mean()])
    return float((np.abs(f.derivative(f.inverse(x))) / np.sqrt(noise.variance(x)))[0])


def score_methods(
    draws: Draws, methods: Sequence[Method], checkpoint: Callable[[], None] = lambda: None
) -> list[Score]:
    """Score the methods in turn on the same draws. Each starts from the previous one's best tau.

    `checkpoint` is called before each solve, and may raise to stop the work.
    """
    scorer = _Scorer(draws, checkpoint)
    scores = []
    relative_guess = 1.0
    for method in methods:
        unit = natural_tau(draws.truth, draws.noise, method.f)
        scores.append(scorer.score(method, relative_guess * unit))
        relative_guess = float(np.clip(scores[-1].tau / unit, *_GUESS_RANGE))
    return scores


class _Trial(NamedTuple):
    """The outcome of one solve on one draw."""

    error: float
    converged: bool


def _mean_error(trials: list[_Trial]) -> float:
    return float(np.mean([trial.error for trial in trials]))


class _Scorer:
    """Score methods on the draws of one image, warm-starting each solve from the best so far."""

    def __init__(self, draws: Draws, checkpoint: Callable[[], None]) -> None:
        self.draws = draws
        self.checkpoint = checkpoint
        self.truth = draws.noise.restore(draws.truth)
        kept = min(draws.count, max(1, KEPT_PIXELS // draws.truth.size))
        self.noisy = [draws.sample(number) for number in range(kept)]
        self.starts: dict[int, Result] = {}  # by the number of the draw
        self.previous_method: Method | None = None

    def score(self, method: Method, guess: float) -> Score:
        """Find the tau of least mean error, and return the errors of all draws at it."""
        if self.previous_method is None or not _same_classes(self.previous_method, method):
            self.starts.clear()
        self.previous_method = method
        lipschitz = float(DataFit(self.noisy[0], self.draws.noise, method.f).lipschitz)
        search_draws = min(self.draws.count, math.ceil(SEARCH_PIXELS / self.truth.size))
        trials_by_tau: dict[float, list[_Trial]] = {}

        def search_error(tau: float) -> float:
            fits: dict[int, Result] = {}
            trials_by_tau[tau] = [self._trial(n, method, tau, fits) for n in range(search_draws)]
            error = _mean_error(trials_by_tau[tau])
            if error == min(map(_mean_error, trials_by_tau.values())):
                self.starts.update(fits)
            return error

        tau = minimise_over_tau(search_error, guess, _TAU_STEP, _ERROR_PRECISION)
        other_draws = range(search_draws, self.draws.count)
        trials = trials_by_tau[tau] + [
            self._trial(n, method, tau, self.starts) for n in other_draws
        ]
        errors = np.array([trial.error for trial in trials])
        return Score(tau, errors, lipschitz, sum(not trial.converged for trial in trials))

    def _trial(self, number: int, method: Method, tau: float, fits: dict[int, Result]) -> _Trial:
        """Solve one draw, and add the result to `fits` if it can serve as a warm start."""
        self.checkpoint()
        noise, is_kept = self.draws.noise, number < len(self.noisy)
        y = self.noisy[number] if is_kept else self.draws.sample(number)
        start = self.starts.get(number)
        fit = solve(y, noise, method.f, tau, method.regularizer, start=start, threads=1)
        # The speckle baseline has local minima, and a warm start would decide which one is found.
        is_convex = not (isinstance(noise, Speckle) and isinstance(method.f, Identity))
        if is_convex and is_kept:
            fits[number] = fit
        return _Trial(relative_error(fit.image, self.truth), fit.converged)


def _same_classes(one: Method, other: Method) -> bool:
    return type(one.f) is type(other.f) and type(one.regularizer) is type(other.regularizer)
