"""What `solve` hands to a solver, and what it gets back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._util.checks import Array
from ..datafit import DataTerm
from ..regularizers import Regularizer
from .result import History

MAX_ITERATIONS = {"newton": 20_000, "sparsa": 5_000}


@dataclass
class Log:
    """Keep the history of a solve, and call the user back."""

    objective: Callable[[Array], float] | None  # None if no history is wanted
    callback: Callable[[Array], object] | None
    last: Array | None = None  # the θ before, if it is known
    rows: list[tuple[float, float, float, int]] = field(default_factory=list)

    def __call__(self, theta: Array, alpha: float, inner: int) -> None:
        """Note θ after an iteration, with α and the number of inner iterations."""
        if self.objective:
            step = np.nan if self.last is None else float(np.linalg.norm(theta - self.last))
            self.last = theta.astype(float)
            self.rows.append((self.objective(self.last), alpha, step, inner))
        if self.callback:
            self.callback(theta.copy())

    def history(self) -> History:
        """Return what was noted."""
        objective, alpha, step, inner = np.array(self.rows).reshape(-1, 4).T
        return History(objective, alpha, step, inner.astype(int))


@dataclass(frozen=True)
class Problem:
    """Minimise data.value(θ) + tau · regularizer(θ)."""

    data: DataTerm
    regularizer: Regularizer
    tau: float
    tol: float = 2e-3
    max_iterations: int = MAX_ITERATIONS["newton"]
    threads: int = 1
    solver: str = "newton"
    observer: Log | None = None


class Start(NamedTuple):
    """Where a solver begins. Whatever is None, it chooses."""

    theta: Array | None = None
    dual: Array | None = None
    age: int = 0  # sweeps that the start is worth, which is how slow its remaining errors are


@dataclass(frozen=True)
class Solution:
    """A solver's last iterate."""

    theta: Array
    dual: Array | None
    iterations: int
    converged: bool
    age: int = 0
    x: Array | None = None  # f(θ), if the solver has it at hand


def smooth_start(data: DataTerm) -> Array:
    """Return a first θ: the data averaged over five pixels along each axis."""
    from scipy.ndimage import correlate1d

    weights = np.ones(data.y.shape) if data.weights is None else data.weights.astype(float)
    total, pixels = data.y * weights, weights
    for axis in range(total.ndim):
        total, pixels = (correlate1d(part, np.ones(5), axis) for part in (total, pixels))
    # Half a pixel of the mean keeps x off the edge, but would swamp data that span many decades.
    prior = np.where(total > 0, 0, 0.5) if data.model._multiplicative else 0.5
    return data.to_theta((total + prior * data.mean) / (pixels + prior))
