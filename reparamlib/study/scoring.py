"""The error of a method on one image, at its best tau."""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..datafit import DataFit
from ..noise import NoiseModel, Speckle
from ..regularizers import TV, Regularizer
from ..reparameterizations import Identity, Reparameterization
from ..solvers import Result, solve
from .search import minimise_over_tau

# The best tau hardly moves once this many noisy pixels have been seen, and the error is flat
# around it. So it is sought on just enough draws, and the rest are solved at that tau.
SEARCH_PIXELS = 3 * 512**2
STEP = 1.1
PRECISION = 2e-4
# Draws and warm starts are kept for this many pixels in all, which bounds the memory.
KEPT_PIXELS = 2**23


@dataclass(frozen=True)
class Method:
    """A reparameterization with a regularizer: an estimator, but for its weight tau.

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
    """How a method did on one image.

    Attributes
    ----------
    tau : float
        The weight with the least mean error.
    errors : ndarray
        The relative error on each noise draw, at that weight.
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
    """Return ``norm(estimate - truth) / norm(truth)``, which the paper calls RMSE.

    Examples
    --------
    >>> relative_error([3.0, 5.0], [3.0, 4.0])
    0.2
    """
    truth = np.asarray(truth, dtype=np.float64)
    if np.shape(estimate) != truth.shape:
        raise ValueError(f"The shapes differ: {np.shape(estimate)} and {truth.shape}.")
    size = np.square(truth).sum()
    if size == 0:
        raise ValueError("The truth is all zeros, so no error relative to it exists.")
    return math.sqrt(np.square(estimate - truth).sum() / size)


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
    """Return one over the noise's standard deviation, as theta sees it at the mean brightness."""
    # Just under the mean: an all-white Bernoulli image has no noise, and no finite theta.
    level = np.array([0.99 * truth.mean()])
    return float((np.abs(f.derivative(f.inverse(level))) / np.sqrt(noise.variance(level)))[0])


def score_methods(
    draws: Draws, methods: Sequence[Method], checkpoint: Callable[[], None] = lambda: None
) -> list[Score]:
    """Score the methods in turn on the same draws, each starting where the last one ended.

    `checkpoint` is called before each solve, and may raise to stop the work.
    """
    trials = _Trials(draws, checkpoint)
    scores = []
    ratio = 1.0
    for method in methods:
        unit = natural_tau(draws.truth, draws.noise, method.f)
        scores.append(trials.score(method, ratio * unit))
        # A best tau of nearly 0 or infinity says nothing about the next method's.
        ratio = float(np.clip(scores[-1].tau / unit, 0.05, 20))
    return scores


class _Trials:
    """Solves on the draws of one image, warm-started from the best fit so far."""

    def __init__(self, draws: Draws, checkpoint: Callable[[], None]) -> None:
        self.draws = draws
        self.checkpoint = checkpoint
        self.truth = draws.noise.restore(draws.truth)
        kept = min(draws.count, max(1, KEPT_PIXELS // draws.truth.size))
        self.noisy = [draws.sample(number) for number in range(kept)]
        self.starts: dict[int, Result] = {}
        self.method: Method | None = None

    def score(self, method: Method, guess: float) -> Score:
        """Find the tau of least mean error, and return the errors of all draws at it."""
        if self.method is None or not _related(self.method, method):
            self.starts.clear()
        self.method = method
        noise, count = self.draws.noise, self.draws.count
        lipschitz = float(DataFit(self.noisy[0], noise, method.f).lipschitz)
        # The speckle baseline has local minima: an earlier fit would decide which one is found.
        convex = not (isinstance(noise, Speckle) and isinstance(method.f, Identity))
        searched = min(count, math.ceil(SEARCH_PIXELS / self.truth.size))
        tried: dict[float, list[tuple[float, bool]]] = {}

        def measure(number: int, tau: float, fits: dict[int, Result]) -> tuple[float, bool]:
            fit = self._solve(number, method, tau)
            if convex and number < len(self.noisy):
                fits[number] = fit
            return relative_error(fit.image, self.truth), fit.converged

        def mean_error(tau: float) -> float:
            fits: dict[int, Result] = {}
            tried[tau] = [measure(number, tau, fits) for number in range(searched)]
            means = {at: np.mean([error for error, _ in rows]) for at, rows in tried.items()}
            if means[tau] == min(means.values()):
                self.starts.update(fits)
            return float(means[tau])

        tau = minimise_over_tau(mean_error, guess, STEP, PRECISION)
        rest = [measure(number, tau, self.starts) for number in range(searched, count)]
        errors, converged = zip(*tried[tau], *rest, strict=True)
        return Score(tau, np.array(errors), lipschitz, converged.count(False))

    def _solve(self, number: int, method: Method, tau: float) -> Result:
        self.checkpoint()
        y = self.noisy[number] if number < len(self.noisy) else self.draws.sample(number)
        problem = (y, self.draws.noise, method.f, tau, method.regularizer)
        return solve(*problem, start=self.starts.get(number), threads=1)


def _related(one: Method, other: Method) -> bool:
    return type(one.f) is type(other.f) and type(one.regularizer) is type(other.regularizer)
