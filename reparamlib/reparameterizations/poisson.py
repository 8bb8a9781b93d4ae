"""Maps for Poisson noise, whose natural parameter is η = log x."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import Array, as_floats, positive_number
from ._functions import exp, log, sigmoid, softplus, times
from .base import Natural, Reparameterization


@dataclass(frozen=True)
class Exp(Reparameterization):
    """The natural map f(θ) = e^θ for Poisson noise. Its curvature has no bound."""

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
        return theta, np.ones_like(theta), np.zeros_like(theta)


@dataclass(frozen=True)
class PoissonHybrid(Reparameterization):
    """The map e^(kθ − 1)/k up to θ = 1/k, and θ above. L = max(k, k² max y).

    Parameters
    ----------
    k : float
        Positive. Pixels under 1/k photons are regularized on a logarithmic scale.
    """

    k: float
    family = "poisson"
    _builtin_name = "PoissonHybrid"

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", positive_number("k", self.k))

    def _exponent(self, theta: Array) -> Array:
        return np.minimum(times(self.k, theta) - 1, 0)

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
        linear = np.maximum(theta, 1 / self.k)
        slope = 1 / linear
        bend = np.where(theta <= 1 / self.k, 0, -(slope**2))
        return self._exponent(theta) + np.log(linear), slope, bend

    def _curvature_bound(self, largest: float) -> float:
        return max(self.k, self.k**2 * largest)


@dataclass(frozen=True)
class LogExp(Reparameterization):
    """The map f(θ) = k log(1 + e^θ) for Poisson noise. L = k/4 + 0.1671 max y.

    Parameters
    ----------
    k : float
        Positive, in photons. The map is exponential well under k and linear well above.
        The paper recommends 0.4 times the mean count.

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
        return times(self.k, softplus(as_floats(theta)))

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
        near = np.maximum(theta, -40)  # Below this, log(1 + e^θ) is e^θ to the last digit.
        plus, rise = softplus(near), sigmoid(near)
        slope = rise / plus
        return math.log(self.k) + np.log(plus) + (theta - near), slope, slope * (1 - rise - slope)

    def _curvature_bound(self, largest: float) -> float:
        return self.k / 4 + 0.1671 * largest  # 0.1671 bounds −(log softplus)″.
