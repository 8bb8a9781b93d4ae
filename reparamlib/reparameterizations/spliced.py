"""The paper's construction of a hybrid map for any exponential family."""

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import Array, as_floats, finite_number
from ..noise import NoiseModel
from .base import Reparameterization


class Spliced(Reparameterization):
    """The identity between two knots, and g⁻¹(aθ + b) beyond them, joined with slope 1.

    Matching value and slope at a knot x₀ gives a = g′(x₀) and b = g(x₀) − a x₀, so the natural
    parameter g(f(θ)) is the link, continued linearly beyond the knots. The data term is convex for
    Poisson and Bernoulli noise, but not for every family.

    Parameters
    ----------
    noise : NoiseModel
        The noise model, which supplies the link g.
    lower : float
        The lower knot, inside the noise's domain.
    upper : float, optional
        The upper knot. By default there is none, and the map is the identity above `lower`.

    Examples
    --------
    >>> import reparamlib as rl
    >>> theta = np.linspace(-3, 3, 7)
    >>> np.allclose(rl.Spliced(rl.Poisson(), lower=1 / 4)(theta), rl.PoissonHybrid(k=4)(theta))
    True
    """

    def __init__(self, noise: NoiseModel, lower: float, upper: float | None = None) -> None:
        self._noise, self.family = noise, noise.family
        self.lower = finite_number("lower", lower)
        self.upper = None if upper is None else finite_number("upper", upper)
        low, high = noise.domain
        if not low < self.lower <= (self.lower if upper is None else upper) < high:
            raise ValueError(
                f"The knots must satisfy {low:g} < lower ≤ upper < {high:g}, "
                f"but lower={lower} and upper={upper}."
            )

    def __repr__(self) -> str:
        return f"Spliced({self._noise!r}, lower={self.lower}, upper={self.upper})"

    def _knot(self, values: Array) -> tuple[Array, Array]:
        """Return the nearest point x₀ between the knots, and V(x₀) = 1/g′(x₀)."""
        knot = np.clip(values, self.lower, self.upper)
        return knot, self._noise.variance_function(knot)

    def __call__(self, theta: ArrayLike) -> Array:
        """Return f(θ)."""
        theta = as_floats(theta)
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            knot, variance = self._knot(theta)
            tail = self._noise.inverse_link(self._noise.link(knot) + (theta - knot) / variance)
        return np.where(theta == knot, theta, tail)

    def inverse(self, x: ArrayLike) -> Array:
        """Return f⁻¹(x)."""
        x = as_floats(x)
        with np.errstate(divide="ignore", invalid="ignore"):
            knot, variance = self._knot(x)
            tail = knot + variance * (self._noise.link(x) - self._noise.link(knot))
        return np.where(x == knot, x, tail)

    def derivative(self, theta: ArrayLike) -> Array:
        """Return f′(θ) = V(f(θ)) / V(x₀)."""
        theta = as_floats(theta)
        knot, variance = self._knot(theta)
        x = Spliced.__call__(self, theta)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(theta == knot, 1, self._noise.variance_function(x) / variance)
