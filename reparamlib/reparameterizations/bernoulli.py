"""Maps for Bernoulli noise, whose natural parameter is η = logit x."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import Array, as_floats, finite_number
from ._functions import logit, saturating_product, sigmoid
from .base import Natural, Reparameterization


@dataclass(frozen=True)
class Logistic(Reparameterization):
    """The natural map f(θ) = σ(θ) = 1/(1 + e^−θ) for Bernoulli noise.

    The curvature of φ∘f is at most L = 1/4 for each binary frame.
    """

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
        """Return σ′(θ) (1 − 2σ(θ))."""
        return Logistic.derivative(self, theta) * (1 - 2 * sigmoid(as_floats(theta)))

    def _natural(self, theta: Array) -> Natural:
        return Natural(theta, np.ones_like(theta), np.zeros_like(theta))

    def _curvature_bound(self, largest: float) -> float:
        return 0.25


@dataclass(frozen=True)
class BernoulliHybrid(Reparameterization):
    """The identity between k and 1 − k, with logistic tails.

    Below k, f(θ) = σ((θ − k) / (k (1 − k)) + logit k), and above 1 − k, f(θ) = 1 − f(1 − θ). The
    curvature of φ∘f is at most L = 1/k² for each binary frame.

    Parameters
    ----------
    k : float
        The lower knot, with 0 < k ≤ ½. At ½ the map is a scaled logistic function. The paper
        recommends 0.3.
    """

    k: float
    family = "bernoulli"
    _builtin_name = "BernoulliHybrid"

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", finite_number("k", self.k))
        if not 0 < self.k <= 0.5:
            raise ValueError(f"k must be above 0 and at most 0.5, not {self.k:g}.")

    def _clip_to_knots(self, theta: Array) -> Array:
        """Clip to [k, 1 − k], staying below 1 even if k is too small to change 1 − k."""
        return np.clip(theta, self.k, min(1 - self.k, 1 - np.finfo(theta.dtype).epsneg))

    def __call__(self, theta: ArrayLike) -> Array:
        """Return f(θ)."""
        theta = as_floats(theta)
        is_linear = theta == self._clip_to_knots(theta)
        return np.where(is_linear, theta, sigmoid(self._logit(theta).eta))

    def inverse(self, x: ArrayLike) -> Array:
        """Return f⁻¹(x)."""
        x = as_floats(x)
        clipped = self._clip_to_knots(x)
        return clipped + self.k * (1 - self.k) * (logit(x) - logit(clipped))

    def derivative(self, theta: ArrayLike) -> Array:
        """Return f′(θ) = σ(η) σ(−η) η′, where η = logit f(θ)."""
        natural = self._logit(as_floats(theta))
        return sigmoid(natural.eta) * sigmoid(-natural.eta) * natural.eta_prime

    def second_derivative(self, theta: ArrayLike) -> Array:
        """Return f″(θ)."""
        theta = as_floats(theta)
        natural = self._logit(theta)
        x = sigmoid(natural.eta)
        tail = x * sigmoid(-natural.eta) * (1 - 2 * x) * natural.eta_prime**2
        return np.where(theta == self._clip_to_knots(theta), 0, tail)

    def _natural(self, theta: Array) -> Natural:
        return self._logit(theta)

    def _logit(self, theta: Array) -> Natural:
        """Return η = logit θ between the knots, continued linearly beyond them."""
        clipped = self._clip_to_knots(theta)
        eta_prime = 1 / (clipped * (1 - clipped))
        eta = logit(clipped) + saturating_product(1 / (self.k * (1 - self.k)), theta - clipped)
        eta_second = np.where(theta == clipped, (2 * clipped - 1) * eta_prime**2, 0)
        return Natural(eta, eta_prime, eta_second)

    def _curvature_bound(self, largest: float) -> float:
        return 1 / self.k**2
