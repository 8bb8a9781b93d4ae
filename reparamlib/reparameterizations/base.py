"""The interface of a reparameterization, and the identity map."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import Array, as_floats
from .._util.subclassing import reset_derived_members

# The relative steps of the central differences. They are near the cube root and the fourth root of
# float64's precision, which balance the errors of truncation and rounding.
_FIRST_DERIVATIVE_STEP = 1e-6
_SECOND_DERIVATIVE_STEP = 1e-4
# The least distance from a bound that scales a step, so that the step is not zero on the bound.
_MIN_BOUND_DISTANCE = 1e-12


class Natural(NamedTuple):
    """The natural parameter η(θ) = g(f(θ)), where g is the link, and its derivatives in θ."""

    eta: Array
    eta_prime: Array
    eta_second: Array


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
    # The name of a built-in map, by which the solvers find its closed forms. None for other maps.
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
        centre, step = self._stencil(theta, _FIRST_DERIVATIVE_STEP)
        return (self(centre + step) - self(centre - step)) / (2 * step)

    def second_derivative(self, theta: ArrayLike) -> Array:
        """Return f″(θ)."""
        centre, step = self._stencil(theta, _SECOND_DERIVATIVE_STEP)
        return (self(centre + step) - 2 * self(centre) + self(centre - step)) / step**2

    def _stencil(self, theta: ArrayLike, relative_step: float) -> tuple[Array, Array]:
        """Return the centre and the step of a central difference that stays within the bounds."""
        theta = np.asarray(theta, dtype=float)
        low, high = self.bounds
        bound_distance = np.maximum(np.minimum(theta - low, high - theta), _MIN_BOUND_DISTANCE)
        step = relative_step * np.minimum(np.maximum(np.abs(theta), 1), bound_distance)
        return np.clip(theta, low + step, high - step), step

    def _natural(self, theta: Array) -> Natural | None:
        """Return the natural parameter in closed form, or None if the map has no such form.

        The closed form stays accurate where x rounds to 0 or 1.
        """
        return None

    def _curvature_bound(self, largest: float) -> float:
        """Return a bound L on the curvature of φ∘f, for one measurement and y ≤ `largest`.

        L is the Lipschitz constant of the gradient. It is infinite if no bound is known.
        """
        return np.inf


@dataclass(frozen=True)
class Identity(Reparameterization):
    """The baseline f(θ) = θ, on the noise's domain. The curvature of φ∘f is unbounded.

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
