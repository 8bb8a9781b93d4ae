"""What `solve` hands to a solver, and what it gets back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..datafit import DataFit
from ..regularizers import Regularizer

# Called after each iteration with θ, α and the number of inner iterations.
Observer = Callable[[Array, float, int], None]


@dataclass(frozen=True)
class Problem:
    """Minimise data.value(θ) + tau · regularizer(θ)."""

    data: DataFit
    regularizer: Regularizer
    tau: float
    tol: float
    max_iterations: int
    observer: Observer | None
    threads: int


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


def to_theta(data: DataFit, x: Array) -> Array:
    """Return f⁻¹(x), kept finite where x lies on the edge of the domain."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.clip(data.f.inverse(x), *data._box)


def smooth_start(data: DataFit) -> Array:
    """Return a first θ: the data averaged over five pixels along each axis."""
    from scipy.ndimage import correlate1d

    valid = np.ones(data.y.shape) if data.valid is None else data.valid.astype(float)
    total, pixels = data.y.astype(float), valid
    for axis in range(total.ndim):
        total, pixels = (correlate1d(part, np.ones(5), axis) for part in (total, pixels))
    # A little of the mean keeps x off the edge of its domain. Speckle spans too many decades.
    prior = np.where(total > 0, 0, 0.5) if data.noise.family == "speckle" else 0.5
    return to_theta(data, (total + prior * data._mean) / (pixels + prior))
