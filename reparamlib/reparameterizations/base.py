"""What every reparameterization offers, and the baseline."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import Array, as_floats
from .._util.subclassing import reset_derived_members

Natural = tuple[Array, Array, Array]  # η(θ) = g(f(θ)) and its first two derivatives


class Reparameterization(ABC):
    """A monotone map x = f(θ), applied pixel by pixel.

    To define one, write `__call__` and `inverse`. The derivatives default to finite differences.

    Attributes
    ----------
    family : str or None
        The noise that the map is for: "poisson", "bernoulli", "speckle", or None for any.
    bounds : tuple of float
        The range of θ on which the map is used.

    Examples
    --------
    >>> class Square(Reparameterization):
    ...     bounds = (0, np.inf)
    ...
    ...     def __call__(self, theta):
    ...         return theta**2
    ...
    ...     def inverse(self, x):
    ...         return np.sqrt(x)
    >>> Square().derivative(np.array([1.0, 3.0])).round(6)
    array([2., 6.])
    """

    family: str | None = None
    bounds: tuple[float, float] = (-np.inf, np.inf)
    # The built-in map that this is, for code that has a closed form of it.
    _builtin_name: ClassVar[str | None] = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # No built-in formula calls another public one, which a subclass may have replaced.
        derived = "derivative second_derivative _builtin_name _natural _curvature_bound"
        reset_derived_members(cls, Reparameterization, "__call__", derived)

    @abstractmethod
    def __call__(self, theta: ArrayLike) -> Array:
        """Return the image x = f(θ)."""

    @abstractmethod
    def inverse(self, x: ArrayLike) -> Array:
        """Return θ = f⁻¹(x)."""

    def derivative(self, theta: ArrayLike) -> Array:
        """Return f′(θ)."""
        centre, step = self._stencil(theta, 1e-6)
        return (self(centre + step) - self(centre - step)) / (2 * step)

    def second_derivative(self, theta: ArrayLike) -> Array:
        """Return f″(θ)."""
        centre, step = self._stencil(theta, 1e-4)
        return (self(centre + step) - 2 * self(centre) + self(centre - step)) / step**2

    def _stencil(self, theta: ArrayLike, size: float) -> tuple[Array, Array]:
        """Return a centre and a step for differences that stay within the bounds."""
        theta = np.asarray(theta, dtype=float)
        low, high = self.bounds
        room = np.minimum(theta - low, high - theta)
        step = size * np.minimum(np.maximum(np.abs(theta), 1), np.maximum(room, 1e-12))
        return np.clip(theta, low + step, high - step), step

    def _natural(self, theta: Array) -> Natural | None:
        """Return the natural parameter in closed form: exact even where x rounds to 0 or 1."""
        return None

    def _curvature_bound(self, largest: float) -> float:
        """Return L for one measurement a pixel, given the largest y. Infinite if none is known."""
        return np.inf


@dataclass(frozen=True)
class Identity(Reparameterization):
    """The baseline f(θ) = θ, on the noise's domain. Its curvature has no bound.

    With speckle the problem is not convex, and a solver finds a local minimum.
    """

    _builtin_name = "Identity"

    def __call__(self, theta: ArrayLike) -> Array:
        """Return θ."""
        return as_floats(theta).copy()

    def inverse(self, x: ArrayLike) -> Array:
        """Return x."""
        return as_floats(x).copy()

    def derivative(self, theta: ArrayLike) -> Array:
        """Return 1."""
        return np.ones_like(as_floats(theta))

    def second_derivative(self, theta: ArrayLike) -> Array:
        """Return 0."""
        return np.zeros_like(as_floats(theta))
