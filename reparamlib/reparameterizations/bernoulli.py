"""Maps for Bernoulli noise, whose natural parameter is η = logit x."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import Array, as_floats, finite_number
from ._functions import logit, sigmoid, times
from .base import Natural, Reparameterization


@dataclass(frozen=True)
class Logistic(Reparameterization):
    """The natural map f(θ) = σ(θ) = 1/(1 + e^−θ) for Bernoulli noise. L = 1/4 a frame."""

    family = "bernoulli"
    _builtin_name = "Logistic"

    def __call__(self, theta: ArrayLike) -> Array:
        """Return σ(θ)."""
        return sigmoid(as_floats(theta))

    def inverse(self, x: ArrayLike) -> Array:
        """Return log(x / (1 − x))."""
        return logit(as_floats(x))

    def derivative(self, theta: ArrayLike) -> Array:
        """Return σ(θ) σ(−θ)."""
        return sigmoid(as_floats(theta)) * sigmoid(-as_floats(theta))

    def second_derivative(self, theta: ArrayLike) -> Array:
        """Return f″(θ)."""
        return Logistic.derivative(self, theta) * (1 - 2 * sigmoid(as_floats(theta)))

    def _natural(self, theta: Array) -> Natural:
        return theta, np.ones_like(theta), np.zeros_like(theta)

    def _curvature_bound(self, largest: float) -> float:
        return 0.25


@dataclass(frozen=True)
class BernoulliHybrid(Reparameterization):
    """The identity between k and 1 − k, with logistic tails. L = 1/k² a frame.

    Parameters
    ----------
    k : float
        Above 0 and at most ½, where the map is a scaled logistic. The paper recommends 0.3.
    """

    k: float
    family = "bernoulli"
    _builtin_name = "BernoulliHybrid"

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", finite_number("k", self.k))
        if not 0 < self.k <= 0.5:
            raise ValueError(f"k must be above 0 and at most 0.5, not {self.k:g}.")

    def _middle(self, theta: Array) -> Array:
        return np.clip(theta, self.k, min(1 - self.k, 1 - np.finfo(theta.dtype).epsneg))

    def __call__(self, theta: ArrayLike) -> Array:
        """Return f(θ)."""
        theta = as_floats(theta)
        return np.where(theta == self._middle(theta), theta, sigmoid(self._logit(theta)[0]))

    def inverse(self, x: ArrayLike) -> Array:
        """Return f⁻¹(x)."""
        x = as_floats(x)
        middle = self._middle(x)
        return middle + self.k * (1 - self.k) * (logit(x) - logit(middle))

    def derivative(self, theta: ArrayLike) -> Array:
        """Return f′(θ)."""
        eta, slope, _ = self._logit(as_floats(theta))
        return sigmoid(eta) * sigmoid(-eta) * slope

    def second_derivative(self, theta: ArrayLike) -> Array:
        """Return f″(θ)."""
        theta = as_floats(theta)
        eta, slope, _ = self._logit(theta)
        tail = sigmoid(eta) * sigmoid(-eta) * (1 - 2 * sigmoid(eta)) * slope**2
        return np.where(theta == self._middle(theta), 0, tail)

    def _natural(self, theta: Array) -> Natural:
        return self._logit(theta)

    def _logit(self, theta: Array) -> Natural:
        # The logit in the middle, continued along its tangents.
        middle = self._middle(theta)
        slope = 1 / (middle * (1 - middle))
        eta = logit(middle) + times(1 / (self.k * (1 - self.k)), theta - middle)
        return eta, slope, np.where(theta == middle, (2 * middle - 1) * slope**2, 0)

    def _curvature_bound(self, largest: float) -> float:
        return 1 / self.k**2
