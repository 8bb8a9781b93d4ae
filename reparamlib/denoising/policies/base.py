"""The policy for any noise, which needs only its variance function."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ..._util.filters import local_mean
from ...noise import NoiseModel
from ...noise.vst import VST
from ...reparameterizations import Reparameterization
from .vst_map import Stabilising

# These three are judgements.
# `Policy.floor`, as a fraction of the mean's distance from the edge of the domain.
FLOOR_FRACTION = 0.02
# The σ, in pixels, of a blur that shows the scene's brightness even at one photon a pixel.
_BRIGHTNESS_SIGMA = 2
# The limits of the factor that restores the total flux. A larger loss is not due to smoothing.
_FLUX_CORRECTION_LIMITS = 0.8, 1.25


@dataclass(frozen=True)
class Policy:
    """A noise model, the statistics of a scene that set every scale, and the choices they imply.

    Everything is in working units, and arrays have their channels first.

    Attributes
    ----------
    noise : NoiseModel
        The noise of the measurements.
    mean : float
        The mean of the scene.
    level : float
        The typical x, at which errors matter most.
    floor : float
        The distance from the domain's edge within which x is as good as on it.
    k_grid : tuple of float
        The values of the map's k to try, in ascending order. The search starts at the second.
    flicker_tolerance : float
        The relative error in a frame's mean that a movie leaves uncorrected, however significant.
    counts_events : bool
        Whether x is a mean number of events, so that bright pixels hold more information than dark.
    """

    noise: NoiseModel
    mean: float
    level: float
    floor: float
    k_grid: tuple[float, ...]
    flicker_tolerance: ClassVar[float] = 0.0
    counts_events: ClassVar[bool] = False

    # Setting up

    @staticmethod
    def working_scale(data: Measurements) -> float:
        """Return one working unit, given a sample in model units."""
        return 1.0

    @classmethod
    def from_sample(cls, noise: NoiseModel, data: Measurements) -> Self:
        """Measure the scene in a sample. k runs from the floor to the whole scale of x."""
        mean, (low, high) = weighted_mean(data), noise.domain
        scale = min(abs(mean - low), abs(mean - high))
        if not 0 < scale < np.inf:
            scale = float(data.values.std()) or 1.0
        level = float(np.clip(mean, low + scale, high - scale))
        floor = FLOOR_FRACTION * scale
        return cls(noise, mean, level, floor, k_grid=(floor, 0.2 * scale, scale))

    # The first stage

    @staticmethod
    def make_map(noise: NoiseModel, k: float) -> Reparameterization:
        """Return the map x = f(θ) with this parameter."""
        return Stabilising(noise, k)

    @staticmethod
    def scale_k(k: float, factor: float) -> float:
        """Return the k for which the map gives `factor` times the x."""
        return k

    def theta_sigma(self, f: Reparameterization) -> float:
        """Return the noise's standard deviation in θ at the typical x: σ(x) / |f′(f⁻¹(x))|."""
        x = np.array(self.level)
        return float(np.sqrt(self.noise.variance(x)) / np.abs(f.derivative(f.inverse(x))))

    # Cross-validation

    def scorable_pixels(self, data: Measurements) -> Array:
        """Return the pixels whose held-out part is a fair test of an estimate."""
        return valid_pixels(data)

    def loss(self, x: Array, held_out: Array) -> Array:
        """Return a loss for each pixel whose expectation is least at the true x: (x − y)²."""
        return (x - held_out) ** 2

    def loss_curvature(self, x: Array) -> Array:
        """Return the expected second derivative of `loss`, up to a constant factor."""
        return np.ones_like(x)

    # The second stage

    def vst(self, relative_exposure: float) -> VST:
        """Return the variance-stabilising transform for measurements at this relative exposure."""
        return self.noise._vst(self.floor, self.noise.weight * relative_exposure)

    def remove_spikes(self, data: Measurements, x: Array) -> Array:
        """Remove the one-pixel spikes that a long-tailed noise leaves in the first stage."""
        return x

    def restore_peaks(self, data: Measurements, x: Array) -> Array:
        """Undo the smoothing of points that are far too bright to be noise."""
        return x

    def correct_local_bias(self, data: Measurements, x: Array) -> Array:
        """Remove the bias in brightness that smoothing leaves, and keep x in the domain."""
        return np.clip(x, *self.noise.domain)

    @property
    def flux_correction_limits(self) -> tuple[float, float]:
        """The limits of a last factor that gives the estimate the mean of the data."""
        return _FLUX_CORRECTION_LIMITS if self.noise.domain == (0, np.inf) else (1.0, 1.0)


def valid_pixels(data: Measurements) -> Array:
    """Return the valid pixels as an array, even if all are valid."""
    return np.ones(data.values.shape, bool) if data.valid is None else data.valid


def weighted_mean(data: Measurements) -> float:
    """Return Σ w y / Σ w, or one if there is nothing but zeros."""
    valid = valid_pixels(data)
    values = data.values[valid].astype(float)
    weights = None if data.weights is None else data.weights[valid]
    return float(np.average(values, weights=weights)) if values.any() else 1.0


def local_brightness(data: Measurements, mean: float) -> Array:
    """Return a local mean at each valid pixel, or a single one if all are zero."""
    blurred = local_mean(data.values.astype(float), data.weights, _BRIGHTNESS_SIGMA, mean)
    brightness = blurred[valid_pixels(data)]
    return brightness if brightness.any() else np.ones(1)
