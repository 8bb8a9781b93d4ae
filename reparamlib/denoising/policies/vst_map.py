"""The first stage's map for a noise model that the paper does not cover."""

from dataclasses import dataclass
from functools import cached_property

from numpy.typing import ArrayLike

from ..._util.checks import Array, as_floats, positive_number
from ...noise import NoiseModel
from ...noise.vst import VST
from ...reparameterizations import Reparameterization


@dataclass(frozen=True)
class Stabilising(Reparameterization):
    """The inverse of the variance-stabilising transform z(x) = ∫ dx/√V(x) (Bartlett, 1947).

    The noise of θ = z(x) has a constant variance, except where x is within k of the domain's edge.
    """

    noise: NoiseModel
    k: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", positive_number("k", self.k))

    @cached_property
    def _vst(self) -> VST:
        return VST(self.noise, self.k, 1.0)

    def __call__(self, theta: ArrayLike) -> Array:
        """Return z⁻¹(θ)."""
        return self._vst.inverse(as_floats(theta))

    def inverse(self, x: ArrayLike) -> Array:
        """Return z(x)."""
        return self._vst(as_floats(x))

    def derivative(self, theta: ArrayLike) -> Array:
        """Return √V(x)."""
        return self._vst.standard_deviation(self(theta))

    def second_derivative(self, theta: ArrayLike) -> Array:
        """Return a central difference of the exact derivative, as the map itself is a table."""
        centre, step = self._stencil(theta, 1e-3)
        return (self.derivative(centre + step) - self.derivative(centre - step)) / (2 * step)
