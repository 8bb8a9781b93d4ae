"""The input and the output of a solver."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._util.checks import Array
from ..datafit import DataTerm
from ..regularizers import Regularizer
from .result import History

MAX_ITERATIONS = {"newton": 20_000, "sparsa": 5_000}

# The default start averages over this many pixels along each axis, and mixes in the global mean
# with the weight of this many pixels. Both are judgements. A convex problem has the same minimiser
# from any start.
_START_WINDOW = 5
_START_PRIOR_PIXELS = 0.5


class Log:
    """Record the history of a solve, and call the user's callback.

    Parameters
    ----------
    objective : callable or None
        The objective as a function of θ, or None if no history is wanted.
    callback : callable or None
        It is called with a copy of θ.
    """

    def __init__(
        self,
        objective: Callable[[Array], float] | None,
        callback: Callable[[Array], object] | None,
    ) -> None:
        self._objective, self._callback = objective, callback
        self.previous_theta: Array | None = None
        self._objectives: list[float] = []
        self._alphas: list[float] = []
        self._steps: list[float] = []
        self._inner_iterations: list[int] = []

    def __call__(self, theta: Array, alpha: float, inner_iterations: int) -> None:
        """Record θ after an iteration, with its α and its number of inner iterations."""
        if self._objective:
            previous, self.previous_theta = self.previous_theta, theta.astype(float)
            step = np.nan if previous is None else float(np.linalg.norm(theta - previous))
            self._objectives.append(self._objective(self.previous_theta))
            self._alphas.append(alpha)
            self._steps.append(step)
            self._inner_iterations.append(inner_iterations)
        if self._callback:
            self._callback(theta.copy())

    def history(self) -> History:
        """Return everything that has been recorded."""
        return History(
            objective=np.array(self._objectives, float),
            alpha=np.array(self._alphas, float),
            step=np.array(self._steps, float),
            inner_iterations=np.array(self._inner_iterations, int),
        )


@dataclass(frozen=True)
class Problem:
    """The problem of minimising data.value(θ) + tau · regularizer(θ), with the solver's options."""

    data: DataTerm
    regularizer: Regularizer
    tau: float
    tol: float = 2e-3
    max_iterations: int = MAX_ITERATIONS["newton"]
    threads: int = 1
    solver: str = "newton"
    observer: Log | None = None


class Start(NamedTuple):
    """The first iterate of a solver. The solver chooses any part that is None.

    `prior_iterations` is the number of PDHG iterations that the start counts as. The errors that
    remain in a good start decay slowly, so the step size and the stopping rule must know of it.
    """

    theta: Array | None = None
    dual: Array | None = None
    prior_iterations: int = 0


@dataclass(frozen=True)
class Solution:
    """The last iterate of a solver."""

    theta: Array
    dual: Array | None
    iterations: int
    converged: bool
    prior_iterations: int = 0  # `Start.prior_iterations` for a solve that starts from this one
    x: Array | None = None  # f(θ), if the solver has already computed it


def smooth_start(data: DataTerm) -> Array:
    """Return a first θ = f⁻¹(x), where x is a local weighted mean of the data.

    With the pixel weights w, and sums over a small window, x = (Σ w y + m · mean) / (Σ w + m).
    The prior weight m keeps x inside the noise's domain, and fills holes.
    """
    from scipy.ndimage import correlate1d

    weight_sum = np.ones(data.y.shape) if data.weights is None else data.weights.astype(float)
    data_sum, window = data.y * weight_sum, np.ones(_START_WINDOW)
    for axis in range(data_sum.ndim):
        data_sum = correlate1d(data_sum, window, axis)
        weight_sum = correlate1d(weight_sum, window, axis)
    prior_weight: Array | float = _START_PRIOR_PIXELS
    if data.model._multiplicative:
        # Such data can span many decades, and the mean would then swamp their dark areas.
        prior_weight = np.where(data_sum > 0, 0, _START_PRIOR_PIXELS)
    return data.to_theta((data_sum + prior_weight * data.mean) / (weight_sum + prior_weight))
