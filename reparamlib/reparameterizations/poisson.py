"""Maps for Poisson noise, whose natural parameter is η = log x."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import Array, as_floats, positive_number
from ._functions import exp, log, saturating_product, sigmoid, softplus
from .base import Natural, Reparameterization

# Below this θ, softplus θ = log(1 + e^θ) equals e^θ to the last digit of a float64.
_SOFTPLUS_EXPONENTIAL_BELOW = -40
# The maximum over θ of −(log softplus θ)″, rounded up.
_LOG_SOFTPLUS_CURVATURE = 0.1671


@dataclass(frozen=True)
class Exp(Reparameterization):
    """The natural map f(θ) = e^θ for Poisson noise. The curvature of φ∘f is unbounded."""

    family = "poisson"
    _builtin_name = "Exp"

    def __call__(self, theta: ArrayLike) -> Array:
        """Return e^θ."""
        return exp(as_floats(theta))

    def inverse(self, x: ArrayLike) -> Array:
        """Return log x."""
        return log(as_floats(x))

    def derivative(self, theta: ArrayLike) -> Array:
        """Return e^θ."""
        return exp(as_floats(theta))

    def second_derivative(self, theta: ArrayLike) -> Array:
        """Return e^θ."""
        return exp(as_floats(theta))

    def _natural(self, theta: Array) -> Natural:
        return Natural(theta, np.ones_like(theta), np.zeros_like(theta))


@dataclass(frozen=True)
class PoissonHybrid(Reparameterization):
    """The map f(θ) = e^(kθ − 1)/k up to θ = 1/k, and f(θ) = θ above, for Poisson noise.

    The curvature of φ∘f is at most L = max(k, k² max y).

    Parameters
    ----------
    k : float
        A positive number, in units of 1/photons. Pixels with fewer than 1/k photons are
        regularized on a logarithmic scale.
    """

    k: float
    family = "poisson"
    _builtin_name = "PoissonHybrid"

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", positive_number("k", self.k))

    def _exponent(self, theta: Array) -> Array:
        return np.minimum(saturating_product(self.k, theta) - 1, 0)

    def __call__(self, theta: ArrayLike) -> Array:
        """Return f(θ)."""
        theta = as_floats(theta)
        return np.where(theta <= 1 / self.k, np.exp(self._exponent(theta)) / self.k, theta)

    def inverse(self, x: ArrayLike) -> Array:
        """Return (1 + log kx)/k up to x = 1/k, and x above."""
        x = as_floats(x)
        return np.where(x <= 1 / self.k, (1 + math.log(self.k) + log(x)) / self.k, x)

    def derivative(self, theta: ArrayLike) -> Array:
        """Return f′(θ)."""
        return np.exp(self._exponent(as_floats(theta)))

    def second_derivative(self, theta: ArrayLike) -> Array:
        """Return f″(θ)."""
        theta = as_floats(theta)
        return np.where(theta <= 1 / self.k, self.k * np.exp(self._exponent(theta)), 0)

    def _natural(self, theta: Array) -> Natural:
        """Return η = min(kθ − 1, 0) + log max(θ, 1/k) and its derivatives."""
        linear_part = np.maximum(theta, 1 / self.k)
        eta_prime = 1 / linear_part
        eta_second = np.where(theta <= 1 / self.k, 0, -(eta_prime**2))
        return Natural(self._exponent(theta) + np.log(linear_part), eta_prime, eta_second)

    def _curvature_bound(self, largest: float) -> float:
        return max(self.k, self.k**2 * largest)


@dataclass(frozen=True)
class LogExp(Reparameterization):
    """The scaled softplus map f(θ) = k log(1 + e^θ) for Poisson noise.

    The curvature of φ∘f is at most L = k/4 + 0.1671 max y.

    Parameters
    ----------
    k : float
        A positive number of photons. The map is exponential for x well below k, and linear for x
        well above k. The paper recommends 0.4 times the mean count.

    Examples
    --------
    >>> f = LogExp(k=2)
    >>> f(f.inverse([0.5, 20.0]))
    array([ 0.5, 20. ])
    """

    k: float
    family = "poisson"
    _builtin_name = "LogExp"

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", positive_number("k", self.k))

    def __call__(self, theta: ArrayLike) -> Array:
        """Return k log(1 + e^θ)."""
        return saturating_product(self.k, softplus(as_floats(theta)))

    def inverse(self, x: ArrayLike) -> Array:
        """Return log(e^(x/k) − 1)."""
        scaled = as_floats(x) / self.k
        return scaled + log(-np.expm1(-scaled))

    def derivative(self, theta: ArrayLike) -> Array:
        """Return k σ(θ)."""
        return self.k * sigmoid(as_floats(theta))

    def second_derivative(self, theta: ArrayLike) -> Array:
        """Return k σ(θ) σ(−θ)."""
        return self.k * sigmoid(as_floats(theta)) * sigmoid(-as_floats(theta))

    def _natural(self, theta: Array) -> Natural:
        """Return η = log(k softplus θ), η′ = σ(θ) / softplus θ and η″ = η′ (1 − σ(θ) − η′)."""
        # Further down, softplus would underflow, and η continues with a slope of one.
        clipped = np.maximum(theta, _SOFTPLUS_EXPONENTIAL_BELOW)
        unscaled_x, sigma = softplus(clipped), sigmoid(clipped)
        eta = math.log(self.k) + np.log(unscaled_x) + (theta - clipped)
        eta_prime = sigma / unscaled_x
        return Natural(eta, eta_prime, eta_prime * (1 - sigma - eta_prime))

    def _curvature_bound(self, largest: float) -> float:
        return self.k / 4 + _LOG_SOFTPLUS_CURVATURE * largest
