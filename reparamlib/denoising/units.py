"""Working units, in which `denoise` does all its tuning and filtering.

They are model units divided by a scale that was chosen for the scene, with any read noise turned
into a shift. Counts are then photons at the typical exposure, and speckle has a median of one. So
no tuned constant depends on a calibration, and single precision is always enough.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._data.measurements import Measurements
from .._data.read_noise import add_shift, shifted_noise
from .._util.checks import Array
from ..noise import NoiseModel
from ..reparameterizations import Reparameterization
from .binning import Binning


@dataclass(frozen=True)
class WorkingUnits:
    """The conversion x ↦ x/scale + shift, and its inverse.

    Attributes
    ----------
    noise : NoiseModel
        The user's noise model.
    scale : float or None
        One working unit, in model units. A recipe that was built by hand has none. It then works
        in model units, and takes the typical exposure from the data, as `solve` does.
    binning : Binning or None
        For speckle with a coarse grain, the bins that take the place of pixels. The pipeline
        applies it, after the conversion.
    """

    noise: NoiseModel
    scale: float | None = None
    binning: Binning | None = None

    @property
    def working_noise(self) -> NoiseModel:
        """The noise model of data in working units."""
        return self.binning.binned_noise(self.noise) if self.binning else shifted_noise(self.noise)

    def from_model_units(self, data: Measurements) -> Measurements:
        """Return the measurements in working units."""
        typical_exposure = data.mean_weight if self.scale is None else 1 / self.scale
        return self.rescaled(add_shift(data, self.noise, typical_exposure))

    def to_model_units(self, x: Array, shift: float) -> Array:
        """Return an estimate in model units. `shift` is that of the measurements it came from."""
        if self.scale is None or self.scale == 1:
            return x - shift
        return x * np.float64(self.scale) - shift * self.scale

    def rescaled(self, data: Measurements) -> Measurements:
        """Divide the values by the scale. The weights of counts change so that the photons stay."""
        if self.scale is None or self.scale == 1:
            return data
        weights = data.weights
        if self.noise._takes_exposure:
            weights = np.ones_like(data.values) if weights is None else weights
            weights = (weights * self.scale).astype(np.float32)
        values, shift = data.values / self.scale, data.shift / self.scale
        return replace(data, values=values, weights=weights, shift=shift)


@dataclass(frozen=True)
class RescaledMap(Reparameterization):
    """The map θ ↦ f(θ)/scale, which gives in working units what any f gives in model units."""

    f: Reparameterization
    scale: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "bounds", self.f.bounds)

    def __call__(self, theta: ArrayLike) -> Array:
        """Return f(θ)/scale."""
        return self.f(theta) / self.scale

    def inverse(self, x: ArrayLike) -> Array:
        """Return f⁻¹(scale · x)."""
        return self.f.inverse(np.multiply(x, self.scale))

    def derivative(self, theta: ArrayLike) -> Array:
        """Return f′(θ)/scale."""
        return self.f.derivative(theta) / self.scale

    def second_derivative(self, theta: ArrayLike) -> Array:
        """Return f″(θ)/scale."""
        return self.f.second_derivative(theta) / self.scale
