"""Maps for speckle, whose natural parameter is η = −1/x. All three decrease in θ."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import Array, as_floats, positive_number
from ._functions import exp, log, reciprocal, saturating_product
from .base import Natural, Reparameterization


@dataclass(frozen=True)
class Reciprocal(Reparameterization):
    """The natural map f(θ) = 1/θ for speckle, on θ > 0. The curvature of φ∘f is unbounded."""

    family = "speckle"
    _builtin_name = "Reciprocal"
    bounds = (0.0, np.inf)

    def __call__(self, theta: ArrayLike) -> Array:
        """Return 1/θ."""
        return reciprocal(as_floats(theta))

    def inverse(self, x: ArrayLike) -> Array:
        """Return 1/x."""
        return reciprocal(as_floats(x))

    def derivative(self, theta: ArrayLike) -> Array:
        """Return −1/θ²."""
        return -(reciprocal(as_floats(theta)) ** 2)

    def second_derivative(self, theta: ArrayLike) -> Array:
        """Return 2/θ³."""
        return 2 * reciprocal(as_floats(theta)) ** 3

    def _natural(self, theta: Array) -> Natural:
        return Natural(-theta, -np.ones_like(theta), np.zeros_like(theta))


@dataclass(frozen=True)
class NegExp(Reparameterization):
    """The map f(θ) = e^−θ for speckle. The curvature of φ∘f is unbounded.

    A large area of exact zeros has no minimiser under this map: θ grows there without bound,
    and the solvers return the limit, in which the area is black.
    """

    family = "speckle"
    _builtin_name = "NegExp"

    def __call__(self, theta: ArrayLike) -> Array:
        """Return e^−θ."""
        return exp(-as_floats(theta))

    def inverse(self, x: ArrayLike) -> Array:
        """Return −log x."""
        return -log(as_floats(x))

    def derivative(self, theta: ArrayLike) -> Array:
        """Return −e^−θ."""
        return -exp(-as_floats(theta))

    def second_derivative(self, theta: ArrayLike) -> Array:
        """Return e^−θ."""
        return exp(-as_floats(theta))

    def _natural(self, theta: Array) -> Natural:
        eta = -exp(theta)
        return Natural(eta, eta_prime=eta, eta_second=eta)


@dataclass(frozen=True)
class SpeckleHybrid(Reparameterization):
    """The map f(θ) = 1/(k e^θ) up to θ = 0, and f(θ) = 1/(k (1 + θ)) above, for speckle.

    With S looks, the curvature of φ∘f is at most L = S max(1, k max y).

    Parameters
    ----------
    k : float
        A positive number, in units of 1/intensity. Pixels brighter than 1/k are regularized on a
        logarithmic scale. The paper recommends 2 at a mean intensity of 3 to 5.
    """

    k: float
    family = "speckle"
    _builtin_name = "SpeckleHybrid"

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", positive_number("k", self.k))

    def _mean(self, theta: Array) -> Array:
        return exp(np.maximum(-theta, 0) - math.log(self.k)) / (1 + np.maximum(theta, 0))

    def __call__(self, theta: ArrayLike) -> Array:
        """Return f(θ)."""
        return self._mean(as_floats(theta))

    def inverse(self, x: ArrayLike) -> Array:
        """Return log(1/(kx)) for x ≥ 1/k, and 1/(kx) − 1 below. The paper swaps the two."""
        scaled = saturating_product(self.k, as_floats(x))
        with np.errstate(divide="ignore", over="ignore"):
            return np.where(scaled >= 1, -log(scaled), 1 / scaled - 1)

    def derivative(self, theta: ArrayLike) -> Array:
        """Return f′(θ)."""
        return -self._mean(as_floats(theta)) / (1 + np.maximum(as_floats(theta), 0))

    def second_derivative(self, theta: ArrayLike) -> Array:
        """Return f″(θ)."""
        theta = as_floats(theta)
        decay_rate = 1 / (1 + np.maximum(theta, 0))
        return self._mean(theta) * np.where(theta <= 0, 1, 2 * decay_rate**2)

    def _natural(self, theta: Array) -> Natural:
        """Return η = −k (e^min(θ, 0) + max(θ, 0)) and its derivatives."""
        eta_prime = -self.k * np.exp(np.minimum(theta, 0))
        eta = eta_prime - saturating_product(self.k, np.maximum(theta, 0))
        return Natural(eta, eta_prime, np.where(theta <= 0, eta_prime, 0))

    def _curvature_bound(self, largest: float) -> float:
        return max(1.0, self.k * largest)
